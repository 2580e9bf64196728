//! Changing documents.

use hashbrown::HashMap;

use super::{Name, Node, Step};

/// Whether a value is written where there is none, where there is one, or both.
#[derive(Clone, Copy, PartialEq)]
pub enum Put {
    Insert,
    Replace,
    Set,
}

impl Put {
    pub fn name(self) -> &'static str {
        match self {
            Self::Insert => "json_insert",
            Self::Replace => "json_replace",
            Self::Set => "json_set",
        }
    }
}

impl Node<'_> {
    fn child_mut(&mut self, at: usize) -> Option<&mut Self> {
        match self {
            Self::Array(items) => items.get_mut(at),
            Self::Object(members) => members.get_mut(at).map(|(_, node)| node),
            Self::Scalar(_) => None,
        }
    }

    pub(super) fn put(&mut self, steps: &[Step], value: Self, how: Put) {
        let Some((step, rest)) = steps.split_first() else {
            if how != Put::Insert {
                *self = value;
            }
            return;
        };
        let Some(at) = step.position(self) else {
            return;
        };
        if let Some(child) = self.child_mut(at) {
            return child.put(rest, value, how);
        }
        match (
            self,
            step,
            if how == Put::Replace {
                None
            } else {
                value.wrapped(rest)
            },
        ) {
            (Self::Object(members), Step::Member(label), Some(new)) => {
                members.push((Name::new(label), new))
            }
            (Self::Array(items), _, Some(new)) => items.push(new),
            _ => {}
        }
    }

    /// This within new arrays and objects, so that `steps` lead to it, unless they skip an element.
    fn wrapped(self, steps: &[Step]) -> Option<Self> {
        steps.iter().rev().try_fold(self, |inner, step| match step {
            Step::Member(label) => Some(Self::Object(vec![(Name::new(label), inner)])),
            Step::Index(0) | Step::FromEnd(0) => Some(Self::Array(vec![inner])),
            _ => None,
        })
    }

    pub(super) fn remove(&mut self, parents: &[Step], last: &Step) {
        let parent = parents
            .iter()
            .try_fold(self, |node, step| node.child_mut(step.position(node)?));
        match parent.and_then(|parent| Some((last.position(parent)?, parent))) {
            Some((at, Self::Array(items))) if at < items.len() => drop(items.remove(at)),
            Some((at, Self::Object(members))) if at < members.len() => drop(members.remove(at)),
            _ => {}
        }
    }

    /// This after a merge patch, as RFC 7396 defines it.
    pub(super) fn patched(self, patch: Self) -> Self {
        let Self::Object(changes) = patch else {
            return patch;
        };
        let mut members: Vec<_> = match self {
            Self::Object(members) => members.into_iter().map(Some).collect(),
            _ => Vec::new(),
        };
        let mut positions = HashMap::new();
        for (at, (name, _)) in members.iter().flatten().enumerate() {
            positions.entry(name.text().into_owned()).or_insert(at);
        }
        for (name, change) in changes {
            let label = name.text().into_owned();
            let at = positions.remove(&label).unwrap_or_else(|| {
                members.push(None);
                members.len() - 1
            });
            let (name, old) = members[at].take().unwrap_or((name, Node::NULL));
            if change.type_name() != "null" {
                members[at] = Some((name, old.patched(change)));
                positions.insert(label, at);
            }
        }
        Self::Object(members.into_iter().flatten().collect())
    }
}

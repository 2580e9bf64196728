//! Changing documents, by cutting and inserting text.

use std::borrow::Cow;
use std::ops::Range;

use foldhash::HashMap;

use super::node::{Node, quoted, unquoted};
use super::path::{Sought, Step};
use super::tokens::Tokens;
use crate::error::{Result, bail};
use crate::limits::QUERY_MEMORY_BYTES;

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
    pub(super) fn put(&mut self, mut steps: &[Step], value: &Node, how: Put) -> Result<()> {
        let mut tokens = self.tokens();
        while let Some((step, rest)) = steps.split_first() {
            match step.seek(&mut tokens) {
                Sought::Found { .. } => steps = rest,
                Sought::AfterLast if how != Put::Replace => {
                    let end = tokens.position();
                    return match new_member(step, rest, value) {
                        Some(member) => self.splice(end..end, &member),
                        None => Ok(()),
                    };
                }
                _ => return Ok(()),
            }
        }
        if how == Put::Insert {
            return Ok(());
        }
        let start = tokens.position();
        let old = start..start + tokens.value().len();
        self.splice(old, value.text())
    }

    pub(super) fn remove(&mut self, steps: &[Step]) -> Result<()> {
        let mut tokens = self.tokens();
        let mut member_start = 0;
        for step in steps {
            match step.seek(&mut tokens) {
                Sought::Found { start, .. } => member_start = start,
                _ => return Ok(()),
            }
        }
        tokens.value();
        self.splice(member_start..tokens.position(), "")
    }

    /// This after a merge patch, as RFC 7396 defines it.
    pub(super) fn patched<'p>(&self, patch: &'p Node) -> Result<Node<'p>> {
        patched(self.text(), patch.text()).map(Node::trusted)
    }
}

/// The member that `step` adds to its array or object: `value`, within new arrays and objects so
/// that `rest` leads to it. There is none if `rest` skips an element.
fn new_member(step: &Step, rest: &[Step], value: &Node) -> Option<String> {
    let mut member = String::from(",");
    let mut closing = String::new();
    if let Step::Member(label) = step {
        member.extend([&quoted(label), ":"]);
    }
    for step in rest {
        match step {
            Step::Member(label) => {
                member.extend(["{", &quoted(label), ":"]);
                closing.insert(0, '}');
            }
            Step::Index(0) | Step::FromEnd(0) => {
                member.push('[');
                closing.insert(0, ']');
            }
            _ => return None,
        }
    }
    member.extend([value.text(), &closing]);
    Some(member)
}

/// The label and the value of each member of `text`, if it is an object, with the bytes that both take.
fn members(text: &str) -> impl Iterator<Item = (&str, &str, Range<usize>)> {
    let mut tokens = Tokens::new(text, 0);
    let is_object = tokens.token() == "{";
    std::iter::from_fn(move || {
        let start = tokens.position();
        (is_object && !tokens.is_at_close())
            .then(|| (tokens.token(), tokens.value(), start..tokens.position()))
    })
}

/// Only the members that the patch names are taken apart. Those between them are copied as text.
fn patched<'p>(target: &str, patch: &'p str) -> Result<Cow<'p, str>> {
    /// The memory that one member of a patch takes here, with room for its tables to grow.
    const MEMBER_BYTES: usize = 128;
    if !patch.starts_with('{') {
        return Ok(patch.into());
    }
    if members(patch)
        .nth(QUERY_MEMORY_BYTES / MEMBER_BYTES)
        .is_some()
    {
        bail!(
            Limit,
            "json_patch() needs more memory for this patch than the limit of {QUERY_MEMORY_BYTES} bytes"
        );
    }
    // A part is a label and its value, or no label and a run of whole members.
    let mut parts: Vec<(&str, Cow<str>)> = Vec::new();
    let mut places: HashMap<_, Option<usize>> = members(patch)
        .map(|(label, ..)| (unquoted(label), None))
        .collect();
    let mut run = 0..0;
    for (label, value, bytes) in members(target) {
        match places.get_mut(&*unquoted(label)) {
            Some(place @ None) => {
                parts.push(("", target[std::mem::take(&mut run)].into()));
                *place = Some(parts.len());
                parts.push((label, value.into()));
            }
            _ if run.is_empty() => run = bytes,
            _ => run.end = bytes.end,
        }
    }
    parts.push(("", target[run].into()));
    for (label, change, _) in members(patch) {
        let place = places.entry(unquoted(label)).or_default();
        let at = place.take().unwrap_or_else(|| {
            parts.push((label, "null".into()));
            parts.len() - 1
        });
        let (label, old) = std::mem::take(&mut parts[at]);
        if change != "null" {
            parts[at] = (label, patched(&old, change)?);
            *place = Some(at);
        }
    }
    let members = parts
        .iter()
        .flat_map(|(label, value)| [label, " ", value, " "]);
    Ok(std::iter::once("{").chain(members).chain(["}"]).collect())
}

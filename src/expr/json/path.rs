//! Paths into documents, such as `$.items[#-1]."unit price"`.

use smallvec::{SmallVec, smallvec};

use super::Node;
use super::node::{check_depth, string_length, unquoted};
use crate::error::{Result, err};
use crate::value::{Text, Value};

/// The way from the top of a document to one of its parts.
pub struct Path(SmallVec<[Step; 3]>);

#[derive(Clone, Debug)]
pub enum Step {
    Member(Text),
    Index(usize),
    /// `[#-n]`. With 0 it is the place after the last element.
    FromEnd(usize),
}

impl Path {
    pub fn parse(text: &str) -> Result<Self> {
        let bad = || {
            err!(
                Syntax,
                "bad JSON path: {}; a path is like '$.items[0]'",
                Value::from(text).brief()
            )
        };
        let mut rest = text.strip_prefix('$').ok_or_else(bad)?;
        let mut steps = SmallVec::new();
        while !rest.is_empty() {
            check_depth(steps.len())?;
            let step;
            (step, rest) = Step::parse(rest).ok_or_else(bad)?;
            steps.push(step);
        }
        Ok(Self(steps))
    }

    /// The right side of `->` or `->>`: a path, a label or an index.
    pub(super) fn abbreviated(operand: &Value) -> Result<Self> {
        let step = match operand {
            Value::Integer(index) => {
                let distance = usize::try_from(index.unsigned_abs()).unwrap_or(usize::MAX);
                if *index < 0 {
                    Step::FromEnd(distance)
                } else {
                    Step::Index(distance)
                }
            }
            _ => match operand.to_text() {
                path if path.starts_with('$') || path.is_empty() => return Self::parse(&path),
                index if index.starts_with('[') && index.ends_with(']') => {
                    return Self::parse(&format!("${index}"));
                }
                label => Step::Member(label.into()),
            },
        };
        Ok(Self(smallvec![step]))
    }

    /// The label or the index that each step comes to, as far as `document` has them.
    pub fn keys_within(&self, document: &Node) -> impl Iterator<Item = Value> {
        self.0.iter().scan(document, |node, step| {
            let position = step.position(node)?;
            *node = node.child(position)?;
            Some(match step {
                Step::Member(label) => label.into(),
                Step::Index(_) | Step::FromEnd(_) => Value::Integer(position as i64),
            })
        })
    }

    pub fn steps(&self) -> &[Step] {
        &self.0
    }
}

impl Step {
    /// The step that `text` starts with, and what follows it.
    fn parse(text: &str) -> Option<(Self, &str)> {
        if let Some(text) = text.strip_prefix('.') {
            if text.starts_with('"') {
                let (label, rest) = text.split_at(string_length(text)?);
                return Some((Self::Member(unquoted(label).into()), rest));
            }
            let (label, rest) = text.split_at(text.find(['.', '[']).unwrap_or(text.len()));
            return (!label.is_empty()).then(|| (Self::Member(label.into()), rest));
        }
        let (index, rest) = text.strip_prefix('[')?.split_once(']')?;
        let number = |digits: &str| {
            let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
            is_number.then(|| digits.parse().unwrap_or(usize::MAX))
        };
        let step = match index.strip_prefix('#') {
            None => Self::Index(number(index)?),
            Some("") => Self::FromEnd(0),
            Some(offset) => Self::FromEnd(number(offset.strip_prefix('-')?)?),
        };
        Some((step, rest))
    }

    /// Where among a node's children the step leads: their count, if to a new last one.
    pub fn position(&self, node: &Node) -> Option<usize> {
        match (self, node) {
            (Self::Member(label), Node::Object(members)) => {
                let found = members.iter().position(|(name, _)| name.text() == **label);
                Some(found.unwrap_or(members.len()))
            }
            (Self::Index(index), Node::Array(items)) => {
                Some(*index).filter(|index| *index <= items.len())
            }
            (Self::FromEnd(distance), Node::Array(items)) => items.len().checked_sub(*distance),
            _ => None,
        }
    }
}

impl<'a> Node<'a> {
    pub fn find(&self, path: &Path) -> Option<&Self> {
        path.steps()
            .iter()
            .try_fold(self, |node, step| node.child(step.position(node)?))
    }

    pub fn child(&self, at: usize) -> Option<&Self> {
        match self {
            Self::Array(items) => items.get(at),
            Self::Object(members) => members.get(at).map(|(_, node)| node),
            Self::Scalar(_) => None,
        }
    }
}

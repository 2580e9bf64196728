//! Paths into documents, such as `$.items[#-1]."unit price"`.

use smallvec::{SmallVec, smallvec};

use super::Node;
use super::node::{check_depth, unquoted};
use super::tokens::{Tokens, string_length};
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

/// Where a step has led.
pub enum Sought {
    /// To the value of the member at `index`. The member, with its label, starts at byte `start`.
    Found {
        index: usize,
        start: usize,
    },
    /// To the closing bracket, where it could add a last member.
    AfterLast,
    Nowhere,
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
            Value::Boolean(truth) => Step::Index((*truth).into()),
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

    /// Moves `tokens` from the start of a document to the part that this leads to, if it has one.
    /// Gives the label or the index that each step came to.
    pub fn follow(&self, tokens: &mut Tokens) -> Option<SmallVec<[Value; 3]>> {
        self.0
            .iter()
            .map(|step| match (step.seek(tokens), step) {
                (Sought::Found { .. }, Step::Member(label)) => Some(label.into()),
                (Sought::Found { index, .. }, _) => Some(Value::Integer(index as i64)),
                _ => None,
            })
            .collect()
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

    /// Takes the step from the value that `tokens` are at.
    pub fn seek(&self, tokens: &mut Tokens) -> Sought {
        let wanted = match (self, tokens.token()) {
            (Self::Member(_), "{") => None,
            (Self::Index(index), "[") => Some(*index),
            (Self::FromEnd(distance), "[")
                if let Some(index) = tokens.count_values().checked_sub(*distance) =>
            {
                Some(index)
            }
            _ => return Sought::Nowhere,
        };
        let mut index = 0;
        while !tokens.is_at_close() {
            let start = tokens.position();
            let is_wanted = match self {
                Self::Member(label) => unquoted(tokens.token()) == **label,
                _ => wanted == Some(index),
            };
            if is_wanted {
                return Sought::Found { index, start };
            }
            tokens.value();
            index += 1;
        }
        if wanted.is_none_or(|wanted| wanted == index) {
            Sought::AfterLast
        } else {
            Sought::Nowhere
        }
    }
}

impl Node<'_> {
    pub fn find(&self, path: &Path) -> Option<Node<'_>> {
        let mut tokens = self.tokens();
        let is_there = path
            .steps()
            .iter()
            .all(|step| matches!(step.seek(&mut tokens), Sought::Found { .. }));
        is_there.then(|| Node::trusted(tokens.value()))
    }
}

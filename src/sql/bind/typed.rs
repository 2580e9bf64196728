//! What SQLite's rules know of an expression besides its value.

use super::spelling::Spelling;
use crate::expr::{Comparer, Expr};
use crate::sql::plan::Collated;
use crate::value::{Affinity, Collation};

/// How an expression's value compares with others.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traits {
    /// Only a column or a CAST has one.
    pub affinity: Option<Affinity>,
    /// Only a column has one, or whatever holds a COLLATE.
    pub collation: Option<Collation>,
    /// Whether `collation` came from a COLLATE, which outranks a column's.
    pub is_explicit: bool,
    pub spelling: Option<Spelling>,
    /// Whether a JSON function may have built it. Another takes it as a document, and a result shows it as text.
    pub builds_json: bool,
}

impl Traits {
    /// The traits of an operator's or a function's result: the leftmost COLLATE carries over.
    pub(super) fn computed(operands: impl IntoIterator<Item = Traits>) -> Self {
        let mut result = Self::default();
        for operand in operands {
            if operand.is_explicit && !result.is_explicit {
                result.collation = operand.collation;
                result.is_explicit = true;
            }
            result.builds_json |= operand.builds_json;
        }
        result
    }

    /// The traits of this value once another query reads it as a column.
    pub(super) fn of_column(self) -> Self {
        Self {
            collation: Some(self.collation()),
            is_explicit: false,
            ..self
        }
    }

    /// The traits of a compound's column, whose values come from `self` and from `right`.
    pub(super) fn merged(self, right: Self) -> Self {
        // Converting to one side's affinity would misread the other side's values.
        let affinity = match (self.affinity, right.affinity) {
            (Some(a), Some(b)) if a == b => Some(a),
            (Some(a), Some(b)) if a.is_numeric() && b.is_numeric() => Some(Affinity::Numeric),
            (Some(_), Some(_)) => Some(Affinity::Blob),
            (a, b) => a.or(b).filter(|only| only.is_numeric()),
        };
        Self {
            affinity,
            collation: self.collation.or(right.collation),
            is_explicit: false,
            spelling: if self.spelling == right.spelling {
                self.spelling
            } else {
                None
            },
            builds_json: self.builds_json || right.builds_json,
        }
    }

    pub fn collation(self) -> Collation {
        self.collation.unwrap_or_default()
    }

    /// How this compares with an operand on its right.
    pub(super) fn comparer(self, right: Self) -> Comparer {
        let collation = match (self.is_explicit, right.is_explicit) {
            (false, true) => right.collation,
            _ => self.collation.or(right.collation),
        };
        Comparer::new(self.affinity, right.affinity, collation.unwrap_or_default())
    }
}

/// A bound expression and its traits.
#[derive(Clone, Debug)]
pub(super) struct Typed {
    pub expr: Expr,
    pub traits: Traits,
}

impl Typed {
    pub fn column(position: usize, traits: Traits) -> Self {
        let expr = Expr::Column(position);
        Self { expr, traits }
    }

    /// The result of an operator of one operand.
    pub fn map(self, operator: impl FnOnce(Expr) -> Expr) -> Self {
        Self {
            expr: operator(self.expr),
            traits: Traits::computed([self.traits]),
        }
    }

    /// The result of an operator of any number of operands.
    pub fn combine(operands: Vec<Typed>, operator: impl FnOnce(Vec<Expr>) -> Expr) -> Self {
        Self {
            traits: Traits::computed(operands.iter().map(|operand| operand.traits)),
            expr: operator(operands.into_iter().map(|operand| operand.expr).collect()),
        }
    }

    /// The value as a statement's result shows it.
    pub fn shown(self) -> Expr {
        if self.traits.builds_json {
            self.expr.json_as_text()
        } else {
            self.expr
        }
    }

    pub fn negated_if(self, negated: bool) -> Self {
        if negated {
            self.map(Expr::negated)
        } else {
            self
        }
    }
}

impl From<Expr> for Typed {
    fn from(expr: Expr) -> Self {
        let traits = Traits::default();
        Self { expr, traits }
    }
}

impl From<Typed> for Collated {
    fn from(Typed { expr, traits }: Typed) -> Self {
        let collation = traits.collation();
        Self { expr, collation }
    }
}

//! How a scan reaches its rows: through the key or an index, and between which bounds.

use std::sync::Arc;

use super::Scan;
use crate::expr::{Comparer, Expr, SubqueryId, ValueSet};
use crate::read::Path;

/// The part of a path that a scan reads. The default is the whole table, in key order.
#[derive(Clone, Debug)]
pub struct Access {
    pub path: Path,
    /// The values wanted of each of the path's leading parts.
    pub equal: Vec<Probe>,
    /// Bounds on the next part. With either, NULL is left out.
    pub lower: Option<Edge>,
    pub upper: Option<Edge>,
    pub reverse: bool,
    /// Whether a step above counts on the rows coming in the path's order.
    pub is_ordered: bool,
    /// Whether the table may be scanned instead, if the index turns out to lead to much of it.
    pub may_scan: bool,
}

impl Default for Access {
    fn default() -> Self {
        Self {
            path: Path::Key,
            equal: Vec::new(),
            lower: None,
            upper: None,
            reverse: false,
            is_ordered: false,
            may_scan: false,
        }
    }
}

impl Access {
    /// Whether every row of the path is read.
    pub fn is_unbounded(&self) -> bool {
        self.equal.is_empty() && !self.has_range()
    }

    pub fn has_range(&self) -> bool {
        self.lower.is_some() || self.upper.is_some()
    }
}

/// A value to look for, and how the comparison that it came from converts it.
#[derive(Clone, Debug)]
pub struct Term {
    pub expr: Expr,
    pub comparer: Comparer,
}

/// The values wanted of one column.
#[derive(Clone, Debug)]
pub enum Probe {
    Equal(Term),
    /// Like `Equal`, but NULL finds NULL.
    Is(Term),
    AnyOf(Vec<Term>),
    InSet(Arc<ValueSet>),
    /// The values that an uncorrelated subquery gives.
    InSubquery(SubqueryId, Comparer),
}

impl Probe {
    /// Whether it names one value at most.
    pub fn is_single(&self) -> bool {
        matches!(self, Self::Equal(_) | Self::Is(_))
    }
}

/// One end of a range.
#[derive(Clone, Debug)]
pub struct Edge {
    pub term: Term,
    pub inclusive: bool,
}

impl Scan {
    /// Whether each choice of the fixed values can be fetched without a cursor.
    pub fn is_lookup(&self) -> bool {
        let access = &self.access;
        match access.path {
            Path::Key => access.equal.len() == self.table.key.len(),
            Path::Index(_) => !access.equal.is_empty() && !access.has_range() && !access.reverse,
        }
    }
}

//! Comparisons under SQLite's rules of affinity and collation.

use std::borrow::Cow;
use std::cmp::Ordering;

use hashbrown::HashSet;

use crate::value::{Affinity, Collation, Value};

/// A comparison operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum CompareOp {
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    /// Equality under which NULL is a value like any other.
    Is,
    IsNot,
}

impl CompareOp {
    /// The operator that means the same with its operands swapped.
    pub fn flipped(self) -> Self {
        match self {
            Self::Lt => Self::Gt,
            Self::Le => Self::Ge,
            Self::Gt => Self::Lt,
            Self::Ge => Self::Le,
            symmetric => symmetric,
        }
    }

    /// The operator that is true where this one is false.
    pub fn negated(self) -> Self {
        match self {
            Self::Eq => Self::Ne,
            Self::Ne => Self::Eq,
            Self::Lt => Self::Ge,
            Self::Le => Self::Gt,
            Self::Gt => Self::Le,
            Self::Ge => Self::Lt,
            Self::Is => Self::IsNot,
            Self::IsNot => Self::Is,
        }
    }

    /// Whether operands in this order pass.
    #[inline]
    pub fn accepts(self, order: Ordering) -> bool {
        match self {
            Self::Eq | Self::Is => order.is_eq(),
            Self::Ne | Self::IsNot => order.is_ne(),
            Self::Lt => order.is_lt(),
            Self::Le => order.is_le(),
            Self::Gt => order.is_gt(),
            Self::Ge => order.is_ge(),
        }
    }

    /// Whether a NULL operand makes the result NULL.
    #[inline]
    pub fn propagates_null(self) -> bool {
        !matches!(self, Self::Is | Self::IsNot)
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::Eq => "=",
            Self::Ne => "<>",
            Self::Lt => "<",
            Self::Le => "<=",
            Self::Gt => ">",
            Self::Ge => ">=",
            Self::Is => "IS",
            Self::IsNot => "IS NOT",
        }
    }
}

/// How two operands are made comparable: a conversion applied to both, and an order for texts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Comparer {
    /// `Numeric`, `Text`, or `Blob` for no conversion.
    pub affinity: Affinity,
    pub collation: Collation,
}

impl Comparer {
    /// Compares values as they are.
    pub const PLAIN: Self = Self {
        affinity: Affinity::Blob,
        collation: Collation::Binary,
    };

    /// SQLite's choice for operands of these affinities. Only columns and casts have one.
    pub fn new(left: Option<Affinity>, right: Option<Affinity>, collation: Collation) -> Self {
        let affinity = match (left, right) {
            _ if left.into_iter().chain(right).any(Affinity::is_numeric) => Affinity::Numeric,
            (Some(only), None) | (None, Some(only)) => only,
            _ => Affinity::Blob,
        };
        Self {
            affinity,
            collation,
        }
    }

    /// The order of two values, with NULL first.
    #[inline]
    pub fn order(self, left: &Value, right: &Value) -> Ordering {
        match (left, right) {
            (Value::Integer(a), Value::Integer(b)) if self.affinity != Affinity::Text => a.cmp(b),
            _ => self
                .affinity
                .apply(left)
                .compare(&self.affinity.apply(right), self.collation),
        }
    }

    /// The truth of `left op right`; `None` for NULL.
    #[inline]
    pub fn test(self, op: CompareOp, left: &Value, right: &Value) -> Option<bool> {
        let is_unknown = op.propagates_null() && (left.is_null() || right.is_null());
        (!is_unknown).then(|| op.accepts(self.order(left, right)))
    }

    /// A value whose plain order, equality and hash are those of `value` under this comparer.
    #[inline]
    pub fn normalize(self, value: &Value) -> Cow<'_, Value> {
        match self.affinity.apply(value) {
            Cow::Borrowed(value) => self.collation.fold(value),
            Cow::Owned(value) => Cow::Owned(self.collation.fold(&value).into_owned()),
        }
    }
}

/// The right side of IN, hashed.
#[derive(Clone, Debug, PartialEq)]
pub struct ValueSet {
    comparer: Comparer,
    members: HashSet<Value>,
    has_null: bool,
}

impl ValueSet {
    pub fn new(comparer: Comparer, values: impl IntoIterator<Item = Value>) -> Self {
        let mut set = Self {
            comparer,
            members: HashSet::new(),
            has_null: false,
        };
        values.into_iter().for_each(|value| set.insert(&value));
        set
    }

    pub fn insert(&mut self, value: &Value) {
        if value.is_null() {
            self.has_null = true;
        } else {
            self.members
                .insert(self.comparer.normalize(value).into_owned());
        }
    }

    pub fn comparer(&self) -> Comparer {
        self.comparer
    }

    pub fn has_null(&self) -> bool {
        self.has_null
    }

    /// The number of distinct members, NULL aside.
    pub fn len(&self) -> usize {
        self.members.len()
    }

    /// The distinct members in ascending order, normalized by the comparer and without NULL.
    pub fn sorted(&self) -> Vec<Value> {
        let mut members: Vec<_> = self.members.iter().cloned().collect();
        members.sort_unstable();
        members
    }

    /// The truth of `value IN self`; `None` for NULL.
    #[inline]
    pub fn contains(&self, value: &Value) -> Option<bool> {
        if value.is_null() {
            return (self.members.is_empty() && !self.has_null).then_some(false);
        }
        let found = self.members.contains(&*self.comparer.normalize(value));
        (found || !self.has_null).then_some(found)
    }
}

//! The expression tree, and constructors that choose the cheapest form of each construct.

use std::sync::Arc;

use super::{BinaryOp, CompareOp, Comparer, ScalarFunction, UnaryOp, ValueSet};
use crate::value::{Affinity, Collation, Value};

/// A bound expression. `==` compares structure, so `1` and `1.0` differ.
#[derive(Clone, Debug)]
pub enum Expr {
    Literal(Value),
    /// A position in the input row.
    Column(usize),
    /// A statement's parameter, counted from 0.
    Parameter(usize),
    /// Within a subquery, the value of one of its `args`.
    Outer(usize),
    /// The binder's stand-in for an aggregate call, replaced by a column before evaluation.
    Aggregate(usize),
    /// The binder's stand-in for a window call, replaced by a column before evaluation.
    Window(usize),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Box<Expr>, Box<Expr>),
    Compare {
        op: CompareOp,
        comparer: Comparer,
        left: Box<Expr>,
        right: Box<Expr>,
    },
    /// Terms after the first false one are not evaluated.
    And(Vec<Expr>),
    /// Terms after the first true one are not evaluated.
    Or(Vec<Expr>),
    /// BETWEEN, where the operand is too dear to evaluate twice.
    Between {
        operand: Box<Expr>,
        low: Box<(Comparer, Expr)>,
        high: Box<(Comparer, Expr)>,
    },
    /// IN over constants. The set carries the comparer.
    InSet {
        operand: Box<Expr>,
        set: Arc<ValueSet>,
    },
    /// IN over a list that is not all constants.
    InList {
        operand: Box<Expr>,
        comparer: Comparer,
        items: Vec<Expr>,
    },
    Case(Box<Case>),
    /// The first value that is not NULL; later terms are not evaluated.
    Coalesce(Vec<Expr>),
    Cast(Box<Expr>, Affinity),
    /// A scalar function. LIKE, GLOB, REGEXP, `->` and `->>` are calls too.
    Call {
        function: ScalarFunction,
        args: Vec<Expr>,
        collation: Collation,
    },
    /// A subquery that the [`Context`](super::Context) runs, as a closure over `args`.
    Subquery {
        id: SubqueryId,
        kind: SubqueryKind,
        args: Vec<Expr>,
    },
}

/// Both forms of CASE.
#[derive(Clone, Debug, PartialEq)]
pub struct Case {
    /// In `CASE x WHEN ...`: `x`, and how it compares with each branch's first expression.
    pub operand: Option<(Expr, Vec<Comparer>)>,
    /// Each WHEN with its THEN.
    pub branches: Vec<(Expr, Expr)>,
    pub otherwise: Expr,
}

/// A subquery's position among those of its statement.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SubqueryId(pub usize);

/// What an expression wants from a subquery's rows.
#[derive(Clone, Debug, PartialEq)]
pub enum SubqueryKind {
    /// One column of the first row, or NULL.
    Scalar {
        column: usize,
    },
    Exists,
    /// Whether some row equals `operands`, column by column.
    In {
        operands: Vec<Expr>,
        comparers: Vec<Comparer>,
    },
}

impl Expr {
    pub const NULL: Expr = Expr::Literal(Value::Null);
    pub const TRUE: Expr = Expr::Literal(Value::Boolean(true));
    pub const FALSE: Expr = Expr::Literal(Value::Boolean(false));

    pub fn literal(value: impl Into<Value>) -> Self {
        Self::Literal(value.into())
    }

    pub fn unary(op: UnaryOp, operand: Expr) -> Self {
        Self::Unary(op, Box::new(operand))
    }

    pub fn binary(op: BinaryOp, left: Expr, right: Expr) -> Self {
        Self::Binary(op, Box::new(left), Box::new(right))
    }

    pub fn compare(op: CompareOp, comparer: Comparer, left: Expr, right: Expr) -> Self {
        Self::Compare {
            op,
            comparer,
            left: Box::new(left),
            right: Box::new(right),
        }
    }

    pub fn cast(self, to: Affinity) -> Self {
        Self::Cast(Box::new(self), to)
    }

    /// `NOT self`.
    pub fn negated(self) -> Self {
        Self::unary(UnaryOp::Not, self)
    }

    /// The flattened conjunction of `terms`. One term is returned as it is, and none gives true.
    pub fn and(terms: impl IntoIterator<Item = Expr>) -> Self {
        let split = |term| match term {
            Self::And(inner) => inner,
            other => vec![other],
        };
        Self::connect(terms, split, Self::And).unwrap_or(Self::TRUE)
    }

    /// The flattened disjunction of `terms`. One term is returned as it is, and none gives false.
    pub fn or(terms: impl IntoIterator<Item = Expr>) -> Self {
        let split = |term| match term {
            Self::Or(inner) => inner,
            other => vec![other],
        };
        Self::connect(terms, split, Self::Or).unwrap_or(Self::FALSE)
    }

    fn connect(
        terms: impl IntoIterator<Item = Expr>,
        split: fn(Expr) -> Vec<Expr>,
        join: fn(Vec<Expr>) -> Expr,
    ) -> Option<Self> {
        let mut terms = terms.into_iter().peekable();
        let first = terms.next()?;
        if terms.peek().is_none() {
            return Some(first);
        }
        let mut all = split(first);
        all.extend(terms.flat_map(split));
        Some(join(all))
    }

    /// `operand BETWEEN low AND high`: two comparisons, where the operand costs nothing to repeat.
    pub fn between(operand: Expr, low: (Comparer, Expr), high: (Comparer, Expr)) -> Self {
        if operand.is_leaf() {
            return Self::And(vec![
                Self::compare(CompareOp::Ge, low.0, operand.clone(), low.1),
                Self::compare(CompareOp::Le, high.0, operand, high.1),
            ]);
        }
        Self::Between {
            operand: Box::new(operand),
            low: Box::new(low),
            high: Box::new(high),
        }
    }

    /// `operand IN (items)`, hashed once where the items are all literals.
    pub fn in_list(operand: Expr, comparer: Comparer, items: Vec<Expr>) -> Self {
        let operand = Box::new(operand);
        if items.iter().all(|item| item.as_literal().is_some()) {
            let values = items.iter().filter_map(Expr::as_literal).cloned();
            let set = Arc::new(ValueSet::new(comparer, values));
            return Self::InSet { operand, set };
        }
        Self::InList {
            operand,
            comparer,
            items,
        }
    }

    /// `CASE WHEN ... THEN ... ELSE otherwise END`.
    pub fn case(branches: Vec<(Expr, Expr)>, otherwise: Expr) -> Self {
        Self::Case(Box::new(Case {
            operand: None,
            branches,
            otherwise,
        }))
    }

    /// A call of `function`. `collation` is that of the first argument that has one.
    ///
    /// Lazy functions such as `coalesce` and `iif` become the nodes that they stand for.
    pub fn call(function: ScalarFunction, args: Vec<Expr>, collation: Collation) -> Self {
        function.into_expr(args, collation)
    }

    pub fn as_literal(&self) -> Option<&Value> {
        match self {
            Self::Literal(value) => Some(value),
            _ => None,
        }
    }

    pub fn as_column(&self) -> Option<usize> {
        match self {
            Self::Column(position) => Some(*position),
            _ => None,
        }
    }

    /// Whether this only names a value.
    pub fn is_leaf(&self) -> bool {
        use Expr::*;
        matches!(
            self,
            Literal(_) | Column(_) | Parameter(_) | Outer(_) | Aggregate(_) | Window(_)
        )
    }

    /// Whether the two nodes agree in everything but their children.
    fn is_same_node(&self, other: &Self) -> bool {
        use Expr::*;
        match (self, other) {
            (Literal(a), Literal(b)) => a.is_identical(b),
            (Column(a), Column(b))
            | (Parameter(a), Parameter(b))
            | (Outer(a), Outer(b))
            | (Aggregate(a), Aggregate(b))
            | (Window(a), Window(b)) => a == b,
            (Unary(a, _), Unary(b, _)) => a == b,
            (Binary(a, ..), Binary(b, ..)) => a == b,
            (
                Compare { op, comparer, .. },
                Compare {
                    op: o, comparer: c, ..
                },
            ) => (op, comparer) == (o, c),
            (And(_), And(_)) | (Or(_), Or(_)) | (Coalesce(_), Coalesce(_)) => true,
            (
                Between { low, high, .. },
                Between {
                    low: l, high: h, ..
                },
            ) => (low.0, high.0) == (l.0, h.0),
            (InSet { set: a, .. }, InSet { set: b, .. }) => a == b,
            (InList { comparer: a, .. }, InList { comparer: b, .. }) => a == b,
            (Case(a), Case(b)) => {
                a.operand.as_ref().map(|a| &a.1) == b.operand.as_ref().map(|b| &b.1)
            }
            (Cast(_, a), Cast(_, b)) => a == b,
            (
                Call {
                    function,
                    collation,
                    ..
                },
                Call {
                    function: f,
                    collation: c,
                    ..
                },
            ) => (function, collation) == (f, c),
            (Subquery { id, kind, .. }, Subquery { id: i, kind: k, .. }) => (id, kind) == (i, k),
            _ => false,
        }
    }
}

impl PartialEq for Expr {
    fn eq(&self, other: &Self) -> bool {
        self.is_same_node(other) && self.children() == other.children()
    }
}

impl Default for Expr {
    fn default() -> Self {
        Self::NULL
    }
}

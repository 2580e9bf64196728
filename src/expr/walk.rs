//! Walking, questioning and rewriting expressions.

use std::mem;

use smallvec::{SmallVec, smallvec};

use super::{Expr, NoContext, SubqueryKind};
use crate::limits::VALUE_BYTES;

/// Runs one level of a recursion with large frames, on a new stack if this one is nearly full.
#[inline]
pub(super) fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 2 << 20, level)
}

/// Lists a node's children in order of evaluation, by shared or by exclusive reference.
macro_rules! children {
    ($node:expr, $iter:ident $(, $mutable:tt)?) => {
        match $node {
            Expr::Literal(_)
            | Expr::Column(_)
            | Expr::Parameter(_)
            | Expr::Outer(_)
            | Expr::Aggregate(_)
            | Expr::Window(_) => SmallVec::new(),
            Expr::Unary(_, operand) | Expr::Cast(operand, _) | Expr::InSet { operand, .. } => {
                smallvec![&$($mutable)? **operand]
            }
            Expr::Binary(_, left, right) | Expr::Compare { left, right, .. } => {
                smallvec![&$($mutable)? **left, &$($mutable)? **right]
            }
            Expr::Between { operand, low, high } => {
                smallvec![&$($mutable)? **operand, &$($mutable)? low.1, &$($mutable)? high.1]
            }
            Expr::InList { operand, items, .. } => {
                [&$($mutable)? **operand].into_iter().chain(items).collect()
            }
            Expr::Case(case) => {
                let case = &$($mutable)? **case;
                let operand = case.operand.$iter().map(|(operand, _)| operand);
                let branches = case.branches.$iter().flat_map(|(when, then)| [when, then]);
                operand.chain(branches).chain([&$($mutable)? case.otherwise]).collect()
            }
            Expr::Subquery { kind: SubqueryKind::In { operands, .. }, args, .. } => {
                operands.$iter().chain(args).collect()
            }
            Expr::And(args)
            | Expr::Or(args)
            | Expr::Coalesce(args)
            | Expr::Call { args, .. }
            | Expr::Subquery { args, .. } => args.$iter().collect(),
        }
    };
}

impl Expr {
    /// The direct children. A subquery's are its operands and its `args`.
    pub fn children(&self) -> SmallVec<[&Expr; 4]> {
        children!(self, iter)
    }

    pub fn children_mut(&mut self) -> SmallVec<[&mut Expr; 4]> {
        children!(self, iter_mut, mut)
    }

    /// Every node, parents first.
    pub fn nodes(&self) -> impl Iterator<Item = &Expr> {
        let mut stack: SmallVec<[&Expr; 8]> = smallvec![self];
        std::iter::from_fn(move || {
            let node = stack.pop()?;
            stack.extend(node.children().into_iter().rev());
            Some(node)
        })
    }

    /// Whether any node passes `test`.
    pub fn any(&self, test: impl FnMut(&Expr) -> bool) -> bool {
        self.nodes().any(test)
    }

    /// The columns that are read, with repeats.
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.nodes().filter_map(Expr::as_column)
    }

    /// Replaces each outermost node for which `replacement` gives another. Those are not revisited.
    pub fn replace(&mut self, replacement: &mut impl FnMut(&Expr) -> Option<Expr>) {
        match replacement(self) {
            Some(new) => *self = new,
            None => {
                for child in self.children_mut() {
                    child.replace(replacement);
                }
            }
        }
    }

    /// Lets `change` alter every node, children first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Expr)) {
        for child in self.children_mut() {
            child.rewrite(change);
        }
        change(self);
    }

    /// Moves every column to the position that `to` gives.
    pub fn map_columns(&mut self, mut to: impl FnMut(usize) -> usize) {
        self.replace(&mut |node| Some(Expr::Column(to(node.as_column()?))));
    }

    /// The terms that must all be true for this to be true.
    pub fn conjuncts(&self) -> &[Expr] {
        match self {
            Expr::And(terms) => terms,
            other => std::slice::from_ref(other),
        }
    }

    pub fn into_conjuncts(self) -> Vec<Expr> {
        match self {
            Expr::And(terms) => terms.into_iter().flat_map(Expr::into_conjuncts).collect(),
            other => vec![other],
        }
    }

    /// Whether equal inputs give equal results within one statement, so that the expression may be
    /// moved, repeated or evaluated once. It does not look inside subqueries.
    pub fn is_deterministic(&self) -> bool {
        !self.any(|node| matches!(node, Expr::Call { function, .. } if function.is_volatile()))
    }

    /// The name of a function that keeps this expression from giving the same value for the same
    /// row on every copy and at every time, as CHECK, generated and index expressions must.
    pub fn impure_function(&self) -> Option<&str> {
        self.nodes().find_map(|node| match node {
            Expr::Call { function, args, .. } if !function.is_pure(args) => Some(function.name()),
            _ => None,
        })
    }

    /// Whether the value is the same for every row of one run of its query.
    pub fn is_row_independent(&self) -> bool {
        self.is_deterministic()
            && !self
                .any(|node| matches!(node, Expr::Column(_) | Expr::Aggregate(_) | Expr::Window(_)))
    }

    /// Evaluates whatever is constant. A part that fails is left to fail if a row reaches it.
    pub fn fold_constants(&mut self) {
        self.fold_constants_counting(&mut 0);
    }

    /// As [`Self::fold_constants`], and adds the bytes of what it evaluates to `folded`. A plan keeps
    /// its constants, so folding stops once they are as large together as one value may be.
    pub fn fold_constants_counting(&mut self, folded: &mut usize) {
        self.rewrite(&mut |node| node.fold_node(folded));
    }

    fn fold_node(&mut self, folded: &mut usize) {
        if self.is_foldable() {
            if *folded < VALUE_BYTES
                && let Ok(value) = self.eval(&[], &NoContext)
            {
                *folded += value.payload_size();
                *self = Expr::Literal(value);
            }
            return;
        }
        match self {
            Expr::InList {
                operand,
                comparer,
                items,
            } => {
                *self = Expr::in_list(mem::take(operand), *comparer, mem::take(items));
            }
            Expr::And(terms) => {
                if let Some(decided) = fold_terms(terms, false) {
                    *self = decided;
                }
            }
            Expr::Or(terms) => {
                if let Some(decided) = fold_terms(terms, true) {
                    *self = decided;
                }
            }
            _ => {}
        }
    }

    fn is_foldable(&self) -> bool {
        let is_closed = match self {
            Expr::Call { function, args, .. } => function.is_pure(args),
            Expr::Subquery { .. } => false,
            other => !other.is_leaf(),
        };
        is_closed
            && self
                .children()
                .iter()
                .all(|child| child.as_literal().is_some())
    }
}

/// Drops the terms of an AND or OR that cannot matter, and gives its value if one term settles it.
fn fold_terms(terms: &mut Vec<Expr>, settling: bool) -> Option<Expr> {
    let is = |term: &Expr, truth| {
        term.as_literal()
            .is_some_and(|value| value.truth() == Some(truth))
    };
    if terms.iter().any(|term| is(term, settling)) {
        return Some(Expr::literal(settling));
    }
    terms.retain(|term| !is(term, !settling));
    None
}

//! Walking, questioning and rewriting plans.

use std::sync::{Arc, LazyLock};

use smallvec::{SmallVec, smallvec};

use super::{CteId, FrameBound, Inner, JoinKind, Plan, Probe};
use crate::expr::{Expr, SubqueryId};

/// Runs one level of a recursive walk, on a new stack if this one is nearly full.
pub fn with_stack<T>(level: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(512 << 10, 4 << 20, level)
}

/// Tells a node from the others of its query, for as long as the query is not changed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NodeId(usize);

/// Defines the methods that list a node's parts, by shared or by exclusive reference.
macro_rules! parts {
    ($inputs:ident, $exprs:ident, $open:path, $iter:ident $(, $mutable:tt)?) => {
        /// The plans that this one reads. A `With` has its definition first.
        pub fn $inputs(&$($mutable)? self) -> SmallVec<[&$($mutable)? Plan; 2]> {
            macro_rules! fields {
                ($node:ident: $first:ident) => { smallvec![&$($mutable)? $open($node).$first] };
                ($node:ident: $first:ident, $second:ident) => {{
                    let node = $open($node);
                    smallvec![&$($mutable)? node.$first, &$($mutable)? node.$second]
                }};
            }
            match self {
                Plan::Values(_) | Plan::Scan(_) | Plan::Count(_) | Plan::Source(_) | Plan::Cte(_) => {
                    SmallVec::new()
                }
                Plan::Filter(node) => fields!(node: input),
                Plan::Project(node) => fields!(node: input),
                Plan::Lateral(node) => fields!(node: input),
                Plan::Aggregate(node) => fields!(node: input),
                Plan::Window(node) => fields!(node: input),
                Plan::Sort(node) => fields!(node: input),
                Plan::Limit(node) => fields!(node: input),
                Plan::Distinct(node) => fields!(node: input),
                Plan::Join(node) => fields!(node: left, right),
                Plan::With(node) => fields!(node: definition, body),
                Plan::Recursive(node) => fields!(node: initial, step),
                Plan::Concat(node) => $open(node).inputs.$iter().collect(),
            }
        }

        /// The expressions of this node alone.
        pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
            type List<'a> = Vec<&'a $($mutable)? Expr>;
            fn of_probe<'a>(probe: &'a $($mutable)? Probe, all: &mut List<'a>) {
                match probe {
                    Probe::Equal(term) | Probe::Is(term) => all.push(&$($mutable)? term.expr),
                    Probe::AnyOf(terms) => all.extend(terms.$iter().map(|term| &$($mutable)? term.expr)),
                    Probe::InSet(_) | Probe::InSubquery(..) => {}
                }
            }
            fn of_scan<'a>(scan: &'a $($mutable)? super::Scan, all: &mut List<'a>) {
                let access = &$($mutable)? scan.access;
                all.extend(&$($mutable)? scan.as_of);
                access.equal.$iter().for_each(|probe| of_probe(probe, all));
                let edges = access.lower.$iter().chain(&$($mutable)? access.upper);
                all.extend(edges.map(|edge| &$($mutable)? edge.term.expr));
            }
            fn of_source<'a>(source: &'a $($mutable)? super::Source, all: &mut List<'a>) {
                all.extend(source.arguments.$iter().chain(&$($mutable)? source.as_of));
                source.hints.$iter().for_each(|hint| of_probe(&$($mutable)? hint.values, all));
            }
            fn of_order<'a>(keys: &'a $($mutable)? [super::SortKey], all: &mut List<'a>) {
                all.extend(keys.$iter().map(|key| &$($mutable)? key.expr));
            }
            fn of_span<'a>(span: &'a $($mutable)? super::Span, all: &mut List<'a>) {
                all.push(&$($mutable)? span.limit);
                all.extend(&$($mutable)? span.offset);
            }
            let mut all = List::new();
            match self {
                Plan::Values(node) => all.extend($open(node).rows.$iter().flatten()),
                Plan::Scan(node) | Plan::Count(node) => of_scan($open(node), &mut all),
                Plan::Source(node) => of_source($open(node), &mut all),
                Plan::Filter(node) => all.push(&$($mutable)? $open(node).predicate),
                Plan::Project(node) => all.extend(&$($mutable)? $open(node).exprs),
                Plan::Join(node) => {
                    let node = $open(node);
                    for key in &$($mutable)? node.keys {
                        all.extend([&$($mutable)? key.left, &$($mutable)? key.right]);
                    }
                    all.extend(&$($mutable)? node.on);
                }
                Plan::Lateral(node) => {
                    let node = $open(node);
                    match &$($mutable)? node.inner {
                        Inner::Scan(scan) => of_scan($open(scan), &mut all),
                        Inner::Source(source) => of_source($open(source), &mut all),
                    }
                    all.extend(&$($mutable)? node.on);
                }
                Plan::Aggregate(node) => {
                    let node = $open(node);
                    all.extend(node.group_by.$iter().map(|key| &$($mutable)? key.expr));
                    for call in &$($mutable)? node.calls {
                        all.extend(call.arguments.$iter().chain(&$($mutable)? call.filter));
                        of_order(&$($mutable)? call.order_by, &mut all);
                    }
                    all.extend(&$($mutable)? node.bare);
                }
                Plan::Window(node) => {
                    let node = $open(node);
                    all.extend(node.partition_by.$iter().map(|key| &$($mutable)? key.expr));
                    of_order(&$($mutable)? node.order_by, &mut all);
                    for call in &$($mutable)? node.calls {
                        all.extend(call.arguments.$iter().chain(&$($mutable)? call.filter));
                        for bound in [&$($mutable)? call.frame.start, &$($mutable)? call.frame.end] {
                            if let FrameBound::Preceding(offset) | FrameBound::Following(offset) = bound {
                                all.push(offset);
                            }
                        }
                    }
                }
                Plan::Sort(node) => {
                    let node = $open(node);
                    of_order(&$($mutable)? node.keys, &mut all);
                    node.top.$iter().for_each(|span| of_span(span, &mut all));
                }
                Plan::Limit(node) => of_span(&$($mutable)? $open(node).span, &mut all),
                Plan::Recursive(node) => of_order(&$($mutable)? $open(node).order_by, &mut all),
                Plan::Distinct(_) | Plan::Concat(_) | Plan::With(_) | Plan::Cte(_) => {}
            }
            all
        }
    };
}

impl Plan {
    parts!(inputs, exprs, Arc::as_ref, iter);
    parts!(inputs_mut, exprs_mut, Arc::make_mut, iter_mut, mut);

    pub fn id(&self) -> NodeId {
        macro_rules! address {
            ($($kind:ident),*) => {
                match self { $(Plan::$kind(node) => Arc::as_ptr(node).addr(),)* }
            };
        }
        NodeId(address!(
            Values, Scan, Count, Source, Filter, Project, Join, Lateral, Aggregate, Window, Sort,
            Limit, Distinct, Concat, With, Cte, Recursive
        ))
    }

    /// How many columns each row has.
    pub fn width(&self) -> usize {
        let mut plan = self;
        let mut added = 0;
        loop {
            let right = |kind: JoinKind, width: &dyn Fn() -> usize| {
                if kind.gives_right_columns() {
                    with_stack(width)
                } else {
                    0
                }
            };
            let (input, more) = match plan {
                Plan::Values(node) => return added + node.width,
                Plan::Scan(node) => return added + node.columns.len(),
                Plan::Count(_) => return added + 1,
                Plan::Source(node) => return added + node.columns.len(),
                Plan::Project(node) => return added + node.exprs.len(),
                Plan::Cte(node) => return added + node.width,
                Plan::Aggregate(node) => {
                    return added + node.group_by.len() + node.calls.len() + node.bare.len();
                }
                Plan::Join(node) => (&node.left, right(node.kind, &|| node.right.width())),
                Plan::Lateral(node) => (&node.input, right(node.kind, &|| node.inner.width())),
                Plan::Window(node) => (&node.input, node.calls.len()),
                Plan::With(node) => (&node.body, 0),
                other => (other.inputs()[0], 0),
            };
            plan = input;
            added += more;
        }
    }

    /// Every node, parents first. Subqueries are not entered.
    pub fn nodes(&self) -> impl Iterator<Item = &Plan> {
        let mut stack: SmallVec<[&Plan; 8]> = smallvec![self];
        std::iter::from_fn(move || {
            let node = stack.pop()?;
            stack.extend(node.inputs().into_iter().rev());
            Some(node)
        })
    }

    /// The number of steps from here to the furthest leaf.
    pub fn depth(&self) -> usize {
        let inputs = self.inputs().into_iter();
        1 + inputs
            .map(|input| with_stack(|| input.depth()))
            .max()
            .unwrap_or(0)
    }

    /// The subqueries that this node alone runs, with repeats.
    pub fn subqueries(&self) -> Vec<SubqueryId> {
        let in_exprs =
            self.exprs()
                .into_iter()
                .flat_map(Expr::nodes)
                .filter_map(|node| match node {
                    Expr::Subquery { id, .. } => Some(*id),
                    _ => None,
                });
        let inner = match self {
            Plan::Lateral(node) => Some(Plan::from(node.inner.clone())),
            _ => None,
        };
        let probes: Vec<&Probe> = match inner.as_ref().unwrap_or(self) {
            Plan::Scan(scan) => scan.access.equal.iter().collect(),
            Plan::Source(source) => source.hints.iter().map(|hint| &hint.values).collect(),
            _ => Vec::new(),
        };
        let probed = probes.into_iter().filter_map(|probe| match probe {
            Probe::InSubquery(id, _) => Some(*id),
            _ => None,
        });
        in_exprs.chain(probed).collect()
    }

    /// The same node over inputs that `change` has rewritten.
    pub fn map_inputs(mut self, mut change: impl FnMut(Plan) -> Plan) -> Plan {
        for input in self.inputs_mut() {
            *input = with_stack(|| change(std::mem::take(input)));
        }
        self
    }

    /// Lets `change` replace every node, inputs first.
    pub fn rewrite(self, change: &mut impl FnMut(Plan) -> Plan) -> Plan {
        let plan = self.map_inputs(|input| input.rewrite(change));
        change(plan)
    }

    /// Whether running this on several rows of `id` gives just what running it on each in turn does.
    pub fn streams_from(&self, id: CteId) -> bool {
        match self {
            Plan::Cte(node) => node.id == id,
            Plan::Join(node) if node.kind.keeps_unmatched_right() => false,
            Plan::Filter(_) | Plan::Project(_) | Plan::Lateral(_) | Plan::Join(_) => {
                with_stack(|| self.inputs()[0].streams_from(id))
            }
            _ => false,
        }
    }

    /// The input and the columns taken from it, if this does no more than choose columns.
    pub fn as_choice(&self) -> Option<(&Plan, Vec<usize>)> {
        let Plan::Project(node) = self else {
            return None;
        };
        Some((
            &node.input,
            node.exprs
                .iter()
                .map(Expr::as_column)
                .collect::<Option<_>>()?,
        ))
    }
}

impl Default for Plan {
    /// No rows and no columns.
    fn default() -> Self {
        static NOTHING: LazyLock<Plan> = LazyLock::new(|| Plan::values(0, Vec::new()));
        NOTHING.clone()
    }
}

impl Inner {
    pub fn width(&self) -> usize {
        match self {
            Inner::Scan(scan) => scan.columns.len(),
            Inner::Source(source) => source.columns.len(),
        }
    }
}

impl From<Inner> for Plan {
    fn from(inner: Inner) -> Self {
        match inner {
            Inner::Scan(scan) => Plan::Scan(scan),
            Inner::Source(source) => Plan::Source(source),
        }
    }
}

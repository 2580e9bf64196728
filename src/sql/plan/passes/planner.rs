//! What the passes know of a query beyond the plan in hand.

use std::cell::RefCell;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use crate::expr::{Expr, SubqueryId, SubqueryKind};
use crate::read::Reader;
use crate::schema::Table;
use crate::sql::plan::{CteId, Dependence, Plan, Query};

/// What the reader of a plan wants from it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    /// The root, or a subquery that only a write's own expressions run.
    Apart,
    Exists,
    FirstRow,
    Members,
}

pub(super) struct Planner<'a> {
    pub reader: Reader<'a>,
    pub subqueries: Vec<Plan>,
    /// The role of the plan in hand.
    pub role: Role,
    roles: HashMap<SubqueryId, Role>,
    /// How many nodes the plain query has.
    pub size: usize,
    pub cte_readers: HashMap<CteId, usize>,
    pub cte_rows: HashMap<CteId, f64>,
    pub member_rows: RefCell<HashMap<SubqueryId, f64>>,
    /// What recursive steps call their current rows.
    pub current_rows: HashSet<CteId>,
    /// The CTEs whose rows may change in the course of the statement.
    varying_ctes: HashSet<CteId>,
    /// The sizes of tables that some choice rests on.
    pub sizes: RefCell<Vec<(Arc<Table>, u64)>>,
}

impl<'a> Planner<'a> {
    pub fn new(query: &Query, reader: Reader<'a>) -> Self {
        let mut planner = Self {
            reader,
            subqueries: query.subqueries.clone(),
            role: Role::Apart,
            roles: HashMap::default(),
            size: 0,
            cte_readers: HashMap::default(),
            cte_rows: HashMap::default(),
            member_rows: RefCell::default(),
            current_rows: HashSet::default(),
            varying_ctes: HashSet::default(),
            sizes: RefCell::default(),
        };
        query.root.nodes().for_each(|node| planner.note(node));
        for plan in &query.subqueries {
            plan.nodes().for_each(|node| planner.note(node));
            planner.note_varying(plan);
        }
        planner
    }

    fn note(&mut self, node: &Plan) {
        self.size += 1;
        match node {
            Plan::Cte(cte) => *self.cte_readers.entry(cte.id).or_default() += 1,
            Plan::With(with) => {
                let rows = self.rows(&with.definition);
                self.cte_rows.insert(with.id, rows);
            }
            Plan::Recursive(recursive) => {
                self.cte_rows.insert(recursive.id, 1.0);
                self.current_rows.insert(recursive.id);
                self.varying_ctes.insert(recursive.id);
                self.note_varying(&recursive.step);
            }
            _ => {}
        }
        if self.subqueries.is_empty() {
            return;
        }
        for expr in node.exprs().into_iter().flat_map(Expr::nodes) {
            if let Expr::Subquery { id, kind, .. } = expr {
                let role = match kind {
                    SubqueryKind::Exists => Role::Exists,
                    SubqueryKind::Scalar { .. } => Role::FirstRow,
                    SubqueryKind::In { .. } => Role::Members,
                };
                self.roles.insert(*id, role);
            }
        }
    }

    /// Notes the CTEs that are defined within a plan that runs many times.
    fn note_varying(&mut self, plan: &Plan) {
        self.varying_ctes
            .extend(plan.nodes().filter_map(|node| match node {
                Plan::With(with) => Some(with.id),
                _ => None,
            }));
    }

    /// Runs a pass on each subquery, the innermost first, and then on `root`.
    pub fn run(&mut self, pass: fn(Plan, &Planner) -> Plan, root: Plan) -> Plan {
        for at in 0..self.subqueries.len() {
            self.role = self
                .roles
                .get(&SubqueryId(at))
                .copied()
                .unwrap_or(Role::Apart);
            let plan = std::mem::take(&mut self.subqueries[at]);
            self.subqueries[at] = pass(plan, self);
        }
        self.role = Role::Apart;
        pass(root, self)
    }

    pub fn finish(self, root: Plan) -> Query {
        Query {
            root,
            subqueries: self.subqueries,
            sizes: self.sizes.into_inner(),
        }
    }

    pub fn dependence(&self, plan: &Plan) -> Dependence {
        Dependence::of(plan, &self.subqueries)
    }

    /// Whether two runs of `plan` within the statement may give different rows.
    pub fn varies(&self, plan: &Plan) -> bool {
        let Dependence {
            reads_outer,
            is_volatile,
            ctes,
        } = self.dependence(plan);
        reads_outer || is_volatile || !ctes.is_disjoint(&self.varying_ctes)
    }

    /// Whether `expr` may be evaluated earlier, later or more often than it is written.
    pub fn is_movable(&self, expr: &Expr) -> bool {
        let is_volatile = |node: &Expr| match node {
            Expr::Subquery { id, args, .. } if !args.is_empty() => {
                self.dependence(&self.subqueries[id.0]).is_volatile
            }
            _ => false,
        };
        expr.is_deterministic() && !expr.any(is_volatile)
    }
}

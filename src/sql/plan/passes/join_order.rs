//! Choosing the order in which a nest's members are joined, and the method of each join.
//!
//! A *nest* is a run of joins that may be reordered, and a *member* is one of its tables or
//! subqueries. Plans are left-deep: members join the rows so far one at a time.
//!
//! Trying every order takes exponential time, so the search is greedy. It starts from each of the
//! few smallest members, and from the largest. At each step it considers the members whose needs
//! are met (an outer join or a lateral member must follow those it reads), and adds the one that
//! leaves the fewest rows, avoiding a cross product while it can. `Costs::step` picks the cheapest
//! `Method` for that join. The best order found replaces the written one only if it is clearly
//! cheaper, since the costs are estimates.
//!
//! Each start takes time as the square of the number of members, which is at most 64.

use foldhash::HashMap;

use super::Planner;
use super::estimate::FETCH;
use super::join_graph::{Graph, Member, Members};
use super::restrictions::Restrictions;
use super::terms::{joining, moved, reads_outer, unfiltered};
use crate::expr::Expr;
use crate::sql::plan::{JoinKind, Plan};

/// Costs for each row: putting it in a hash table, looking it up there, and making a pair of it.
const BUILD: f64 = 8.0;
const PROBE: f64 = 2.0;
const PAIR: f64 = 3.0;

/// Opening a source that reads the log, and reading one of its rows.
const SOURCE_OPEN: f64 = 20.0 * FETCH;
const SOURCE_ROW: f64 = FETCH;

/// How often a subquery or a recursive step is taken to run.
const REPEATS: f64 = 20.0;

/// How many of the smallest members are tried first, beside the largest.
const STARTS: usize = 6;

/// How one member is joined to those before it.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// The member is held in memory.
    Hold,
    /// The rows so far are held in memory, and the member streams past them.
    HoldEarlier,
    /// The member is searched for each row so far.
    Search,
}

/// Each member's position, and how it is joined. The first's method means nothing.
pub(super) type Order = Vec<(usize, Method)>;

pub(super) fn cheapest(graph: &Graph, planner: &Planner) -> Order {
    let mut costs = Costs::new(graph, planner);
    let mut written = costs.start(0);
    for member in 1..graph.members.len() {
        let step = costs.step(&written, member);
        written.take(step);
    }
    let tried: Vec<_> = costs
        .starts()
        .into_iter()
        .map(|first| costs.greedy(first))
        .collect();
    match tried.into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost)) {
        // The written order stays unless another is clearly better: its rows come as people expect.
        Some(best) if best.cost < 0.7 * written.cost || costs.current_row().is_some() => best.order,
        _ => written.order,
    }
}

/// The terms that a join of `member` to `placed` checks, in the graph's columns.
pub(super) fn terms_joining(graph: &Graph, member: usize, placed: Members) -> Vec<Expr> {
    match graph.members[member].kind {
        JoinKind::Inner => terms_completed(graph, member, placed),
        _ => graph.members[member].on.clone(),
    }
}

/// The nest's conditions that can be checked once `member` has followed `placed`, and not before.
pub(super) fn terms_completed(graph: &Graph, member: usize, placed: Members) -> Vec<Expr> {
    let is_due = |reads: Members| reads & !placed == 1 << member || reads == 0 && placed == 0;
    let due = graph
        .conditions
        .iter()
        .filter(|condition| is_due(condition.reads));
    due.map(|condition| condition.term.clone()).collect()
}

/// What is known of a member on its own.
struct Alone {
    rows: f64,
    cost: f64,
    varies: bool,
    /// The members that share a condition with it.
    neighbours: Members,
}

/// What the conditions say of joining a member to some others.
#[derive(Clone, Copy)]
struct Link {
    /// The member's rows that match each row so far.
    matches: f64,
    is_connected: bool,
    has_key: bool,
    search_cost: Option<f64>,
}

/// Some members, joined.
struct Partial {
    order: Order,
    placed: Members,
    rows: f64,
    cost: f64,
    varies: bool,
}

struct Step {
    member: usize,
    method: Method,
    rows: f64,
    cost: f64,
    varies: bool,
    is_product: bool,
}

impl Partial {
    fn take(&mut self, step: Step) {
        debug_assert!(
            self.placed & (1 << step.member) == 0,
            "a member is joined once"
        );
        self.order.push((step.member, step.method));
        self.placed |= 1 << step.member;
        self.rows = step.rows;
        self.cost += step.cost;
        self.varies |= step.varies;
    }
}

struct Costs<'a> {
    graph: &'a Graph,
    planner: &'a Planner<'a>,
    alone: Vec<Alone>,
    /// By member, and by which of its neighbours are placed.
    links: HashMap<(usize, Members), Link>,
}

impl<'a> Costs<'a> {
    fn new(graph: &'a Graph, planner: &'a Planner) -> Self {
        let alone = |(at, member): (usize, &Member)| {
            let shared = graph
                .conditions
                .iter()
                .map(|condition| condition.reads)
                .filter(|reads| reads >> at & 1 == 1);
            let rows = planner.rows(&member.plan);
            Alone {
                rows,
                cost: reading_cost(&member.plan, planner).max(rows),
                varies: planner.varies(&member.plan) || member.on.iter().any(reads_outer),
                neighbours: shared.fold(member.needs, |all, reads| all | reads),
            }
        };
        Self {
            graph,
            planner,
            alone: graph.members.iter().enumerate().map(alone).collect(),
            links: HashMap::default(),
        }
    }

    /// The member that is the current row of a recursive step, which must drive the step.
    fn current_row(&self) -> Option<usize> {
        let is_it = |member: &Member| matches!(unfiltered(&member.plan).0, Plan::Cte(cte) if self.planner.current_rows.contains(&cte.id));
        self.graph
            .members
            .iter()
            .position(|member| member.kind == JoinKind::Inner && is_it(member))
    }

    fn starts(&self) -> Vec<usize> {
        if let Some(member) = self.current_row() {
            return vec![member];
        }
        let members = self.graph.members.iter().enumerate();
        let mut free: Vec<_> = members
            .filter(|(_, member)| member.kind == JoinKind::Inner && !member.is_lateral)
            .map(|(at, _)| at)
            .collect();
        free.sort_by(|a, b| self.alone[*a].rows.total_cmp(&self.alone[*b].rows));
        if free.len() > STARTS + 1 {
            free.drain(STARTS..free.len() - 1);
        }
        free.sort_unstable();
        free
    }

    fn start(&self, member: usize) -> Partial {
        let Alone {
            rows, cost, varies, ..
        } = self.alone[member];
        Partial {
            order: vec![(member, Method::Hold)],
            placed: 1 << member,
            rows,
            cost,
            varies,
        }
    }

    fn greedy(&mut self, first: usize) -> Partial {
        let mut partial = self.start(first);
        let members = &self.graph.members;
        loop {
            let is_ready = |at: &usize| {
                partial.placed >> at & 1 == 0 && members[*at].needs & !partial.placed == 0
            };
            let steps = (0..members.len())
                .filter(is_ready)
                .map(|member| self.step(&partial, member));
            let better = |a: &Step, b: &Step| {
                a.is_product
                    .cmp(&b.is_product)
                    .then(a.rows.total_cmp(&b.rows))
                    .then(a.cost.total_cmp(&b.cost))
            };
            match steps.min_by(better) {
                Some(step) => partial.take(step),
                None => return partial,
            }
        }
    }

    fn step(&mut self, before: &Partial, member: usize) -> Step {
        let link = self.link(member, before.placed);
        let own = &self.alone[member];
        let Member {
            kind, is_lateral, ..
        } = &self.graph.members[member];
        let share = match kind {
            JoinKind::Inner => link.matches,
            JoinKind::Semi => link.matches.min(0.9),
            JoinKind::Anti => 0.5,
            _ => link.matches.max(1.0),
        };
        let rows = (before.rows * share).clamp(1.0, 1e100);
        let pairs = if link.has_key {
            0.0
        } else {
            PAIR * before.rows * own.rows
        };
        let is_built_once = before.varies && !own.varies;
        let hold = (own.cost + BUILD * own.rows) / if is_built_once { REPEATS } else { 1.0 }
            + PROBE * before.rows;
        let may_swap = *kind == JoinKind::Inner
            && !is_built_once
            && own.rows > (2.0 * before.rows).max(1_000.0);
        let methods = [
            (Method::Hold, (!is_lateral).then_some(hold + pairs)),
            (
                Method::HoldEarlier,
                (may_swap && !is_lateral)
                    .then_some(BUILD * before.rows + own.cost + PROBE * own.rows + pairs),
            ),
            (
                Method::Search,
                link.search_cost.map(|cost| cost * before.rows),
            ),
        ];
        let possible = methods
            .into_iter()
            .filter_map(|(method, cost)| Some((method, cost?)));
        let (method, cost) = possible
            .min_by(|a, b| a.1.total_cmp(&b.1))
            .unwrap_or((Method::Search, FETCH * before.rows));
        Step {
            member,
            method,
            rows,
            cost: cost + PAIR * rows,
            varies: own.varies,
            is_product: !link.is_connected && own.rows > 1.0,
        }
    }

    fn link(&mut self, member: usize, placed: Members) -> Link {
        let key = (member, placed & self.alone[member].neighbours);
        if let Some(link) = self.links.get(&key) {
            return *link;
        }
        let graph = self.graph;
        let planner = self.planner;
        let own = &self.graph.members[member];
        let terms = terms_joining(graph, member, placed);
        let spread = |column: usize| {
            let owner = graph.owner(column);
            planner.spread(
                &graph.members[owner].plan,
                self.alone[owner].rows,
                column - graph.members[owner].columns.start,
            )
        };
        let link = Link {
            matches: terms.iter().fold(self.alone[member].rows, |rows, term| {
                rows * planner.selectivity(term, &spread)
            }),
            is_connected: !terms.is_empty() || own.is_lateral,
            has_key: terms
                .iter()
                .any(|term| joining(term, &own.columns).is_some()),
            search_cost: search_cost(own, terms, planner),
        };
        self.links.insert(key, link);
        link
    }
}

/// The cost of finding the rows of `member` that match one row of the others, if they can be found.
fn search_cost(member: &Member, mut terms: Vec<Expr>, planner: &Planner) -> Option<f64> {
    if terms.is_empty() {
        return None;
    }
    let (leaf, own) = unfiltered(&member.plan);
    terms.extend(
        own.iter()
            .map(|term| moved(term.clone(), |at| at + member.columns.start)),
    );
    let restrictions = || Restrictions::of(&terms, member.columns.clone(), planner);
    match leaf {
        _ if planner.dependence(&member.plan).is_volatile => None,
        Plan::Scan(scan) => restrictions()
            .search(&scan.table)
            .filter(|search| search.joins)
            .map(|search| search.cost),
        Plan::Source(source) => restrictions().hints(source).1.then_some(SOURCE_OPEN),
        _ => None,
    }
}

/// The cost of reading a member once, if it is a table or a source.
fn reading_cost(plan: &Plan, planner: &Planner) -> f64 {
    let (leaf, terms) = unfiltered(plan);
    let restrictions = || Restrictions::of(terms, 0..leaf.width(), planner);
    let rows = planner.rows(leaf);
    match leaf {
        Plan::Scan(scan) => restrictions()
            .search(&scan.table)
            .map_or(rows, |search| search.cost.min(rows)),
        Plan::Source(source) if !restrictions().hints(source).0.is_empty() => {
            SOURCE_ROW * planner.rows(plan)
        }
        Plan::Source(source) if source.source.reads_database() => SOURCE_ROW * rows,
        _ => rows,
    }
}

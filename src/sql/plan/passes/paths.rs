//! Finding the cheapest way to the rows of one table or source that pass some terms.

use super::estimate::{FETCH, ONE_SIDED, indexed_values};
use super::restrictions::{Restrictions, Wanted};
use super::terms::moved;
use crate::expr::CompareOp;
use crate::expr::{Comparer, Expr, UnaryOp};
use crate::read::Path;
use crate::schema::ColumnType;
use crate::schema::{Index, Table};
use crate::sql::plan::Plan;
use crate::sql::plan::{Access, Edge, Hint, Probe, Source};
use crate::sql::source::Comparison;
use crate::value::{Affinity, Collation};

/// A list on a later part is read in full for each value of the earlier, so it has to be short.
const MOST_COMBINATIONS: f64 = 1024.0;

/// One of the values by which a path is ordered.
pub(super) struct Part {
    /// It reads the table's columns.
    pub expr: Expr,
    pub collation: Collation,
    /// What its values are known to be.
    affinity: Option<Affinity>,
}

impl Part {
    /// The parts of a path. Those of an index are not followed by the key's.
    pub fn all(table: &Table, path: Path) -> Vec<Self> {
        let part = |expr: Expr, collation| Self {
            affinity: match expr {
                Expr::Column(at) => Some(table.columns[at].affinity()),
                Expr::Cast(_, to) => Some(to),
                _ => None,
            },
            expr,
            collation,
        };
        match path {
            Path::Key => table
                .key
                .iter()
                .map(|at| part(Expr::Column(*at), Collation::Binary))
                .collect(),
            Path::Index(at) => table.indexes[at]
                .parts
                .iter()
                .map(|own| part(own.value.expr.clone(), own.collation))
                .collect(),
        }
    }

    /// Whether its order is also that of `collation`.
    pub fn sorts_by(&self, collation: Collation) -> bool {
        self.collation == collation || self.affinity.is_some_and(Affinity::is_numeric)
    }

    /// Whether a seek on this part finds the rows that comparing `operand` by `comparer` would.
    fn answers(&self, operand: &Expr, comparer: Comparer) -> bool {
        *operand == self.expr
            && self.sorts_by(comparer.collation)
            && leaves_alone(comparer, self.affinity)
    }
}

/// Whether a comparison takes the values of a column of this affinity as they are stored.
fn leaves_alone(comparer: Comparer, column: Option<Affinity>) -> bool {
    match comparer.affinity {
        Affinity::Blob => true,
        Affinity::Text => column == Some(Affinity::Text),
        _ => column.is_some_and(Affinity::is_numeric),
    }
}

/// Gives what each key column must equal, if `chosen` is a filter on `table` that says that and
/// no more. A write can then go straight to its one row, with no plan.
pub fn exact_key(table: &Table, chosen: &Plan) -> Option<Vec<Expr>> {
    let Plan::Filter(filter) = chosen else {
        return None;
    };
    let terms = filter.predicate.conjuncts();
    // In a column of any type, one value can equal two keys: 1 and 1.0.
    let has_any_type = table
        .key
        .iter()
        .any(|at| table.columns[*at].kind == ColumnType::Any);
    if terms.len() != table.key.len() || has_any_type {
        return None;
    }
    let value_for = |part: &Part, term: &Expr| {
        let Expr::Compare {
            op: CompareOp::Eq,
            comparer,
            left,
            right,
        } = term
        else {
            return None;
        };
        let (_, value) = [(left, right), (right, left)]
            .into_iter()
            .find(|(operand, _)| part.answers(operand, *comparer))?;
        let has_subquery = value.any(|node| matches!(node, Expr::Subquery { .. }));
        (value.is_row_independent() && !has_subquery).then(|| Expr::clone(value))
    };
    Part::all(table, Path::Key)
        .iter()
        .map(|part| terms.iter().find_map(|term| value_for(part, term)))
        .collect()
}

/// A way to read less than a whole table.
pub(super) struct Search {
    pub access: Access,
    /// The positions of the terms that all the rows it reaches pass.
    pub settled: Vec<usize>,
    pub cost: f64,
    /// Whether it reads another table's columns.
    pub joins: bool,
}

impl Search {
    /// The terms that are still to be checked.
    pub fn rest(&self, terms: &[Expr]) -> Vec<Expr> {
        let rest = terms
            .iter()
            .enumerate()
            .filter(|(at, _)| !self.settled.contains(at));
        rest.map(|(_, term)| term.clone()).collect()
    }
}

impl Restrictions<'_> {
    /// The cheapest search of `table`, if any path has a use for the restrictions.
    pub fn search(&self, table: &Table) -> Option<Search> {
        if self.restrictions.is_empty() {
            return None;
        }
        let usable = table
            .indexes
            .iter()
            .enumerate()
            .filter(|(_, index)| self.is_covered_by(index));
        let paths = [Path::Key]
            .into_iter()
            .chain(usable.map(|(at, _)| Path::Index(at)));
        let rows = self.planner.present_rows(table);
        paths
            .filter_map(|path| self.search_by(table, path, rows))
            .min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// Whether every row that passes the terms has its one entry in `index`.
    fn is_covered_by(&self, index: &Index) -> bool {
        let is_implied = |needed: &Expr| match needed {
            _ if self
                .terms
                .contains(&moved(needed.clone(), |at| at + self.columns.start)) =>
            {
                true
            }
            Expr::Unary(UnaryOp::IsNotNull, operand) => {
                self.restrictions.iter().any(|restriction| {
                    restriction.operand == **operand
                        && !matches!(restriction.wanted, Wanted::Among(Probe::Is(_)))
                })
            }
            _ => false,
        };
        !index.per_element
            && index
                .predicate
                .iter()
                .flat_map(|predicate| predicate.expr.conjuncts())
                .all(is_implied)
    }

    fn search_by(&self, table: &Table, path: Path, table_rows: f64) -> Option<Search> {
        let parts = Part::all(table, path);
        let mut access = Access {
            path,
            ..Access::default()
        };
        let mut used = Vec::new();
        let mut probes = 1.0;
        for part in &parts {
            let restrictions = || {
                self.restrictions
                    .iter()
                    .filter(|restriction| part.answers(&restriction.operand, restriction.comparer))
            };
            let among = restrictions().filter_map(|restriction| match &restriction.wanted {
                Wanted::Among(probe) => Some((restriction, probe, self.count_of(probe))),
                _ => None,
            });
            let fewest = among.min_by(|a, b| a.2.total_cmp(&b.2));
            let is_affordable = |count: f64| {
                access.equal.is_empty() || count <= 1.0 || probes * count <= MOST_COMBINATIONS
            };
            if let Some((restriction, probe, count)) =
                fewest.filter(|(.., count)| is_affordable(*count))
            {
                access.equal.push(probe.clone());
                used.push(restriction);
                probes *= count;
                continue;
            }
            for restriction in restrictions() {
                match &restriction.wanted {
                    Wanted::Above(edge) if access.lower.is_none() => {
                        access.lower = Some(edge.clone())
                    }
                    Wanted::Below(edge) if access.upper.is_none() => {
                        access.upper = Some(edge.clone())
                    }
                    _ => continue,
                }
                used.push(restriction);
            }
            break;
        }
        (!used.is_empty()).then(|| Search {
            cost: probes * cost_of_one(&access, table, parts.len(), table_rows),
            settled: used
                .iter()
                .filter_map(|restriction| restriction.term)
                .collect(),
            joins: used.iter().any(|restriction| restriction.joins),
            access,
        })
    }

    fn count_of(&self, probe: &Probe) -> f64 {
        match probe {
            Probe::Equal(_) | Probe::Is(_) => 1.0,
            Probe::AnyOf(terms) => terms.len() as f64,
            Probe::InSet(set) => set.len() as f64,
            // Its length is only a guess, so it is never taken to be short.
            Probe::InSubquery(id, _) => self.planner.members(*id).max(MOST_COMBINATIONS + 1.0),
        }
    }

    /// The hints that `source` has a use for, and whether one equates it with another table.
    pub fn hints(&self, source: &Source) -> (Vec<Hint>, bool) {
        let mut hints = Vec::new();
        let mut joins = false;
        for restriction in &self.restrictions {
            let (comparison, values) = match restriction.wanted.clone() {
                Wanted::Among(Probe::Is(_)) => continue,
                Wanted::Among(probe) => (Comparison::Equal, probe),
                Wanted::Above(Edge {
                    term,
                    inclusive: true,
                }) => (Comparison::GreaterOrEqual, Probe::Equal(term)),
                Wanted::Above(Edge { term, .. }) => (Comparison::Greater, Probe::Equal(term)),
                Wanted::Below(Edge {
                    term,
                    inclusive: true,
                }) => (Comparison::LessOrEqual, Probe::Equal(term)),
                Wanted::Below(Edge { term, .. }) => (Comparison::Less, Probe::Equal(term)),
            };
            if let Some(column) = restriction.operand.as_column()
                && source.source.uses(column, comparison)
                && restriction.comparer.collation == Collation::Binary
                && leaves_alone(
                    restriction.comparer,
                    source.source.columns()[column].affinity,
                )
            {
                joins |= restriction.joins && comparison == Comparison::Equal;
                hints.push(Hint {
                    column,
                    comparison,
                    values,
                });
            }
        }
        (hints, joins)
    }
}

/// The cost of reading the range for one choice of the fixed values, on a path of so many parts.
fn cost_of_one(access: &Access, table: &Table, parts: usize, table_rows: f64) -> f64 {
    let (is_unique, each) = match access.path {
        Path::Key => (true, 1.0),
        Path::Index(at) => (table.indexes[at].unique, FETCH),
    };
    let finds_null = access
        .equal
        .iter()
        .any(|probe| matches!(probe, Probe::Is(_)));
    let rows = match access.equal.len() {
        0 => table_rows,
        fixed if fixed == parts && is_unique && !finds_null => 1.0,
        fixed => 1.0 + table_rows / indexed_values(table_rows) / (fixed * fixed) as f64,
    };
    let edges = access.lower.iter().chain(&access.upper).count();
    FETCH + each * rows * ONE_SIDED.powi(edges as i32)
}

//! Finding the cheapest way to the rows of one table or source that pass some terms.

use std::ops::Range;

use super::Planner;
use super::estimate::{FETCH, ONE_SIDED, indexed_values};
use super::terms::{moved, reads_any, reads_columns, reads_only};
use crate::expr::{CompareOp, Comparer, Expr, ScalarFunction, SubqueryKind, UnaryOp};
use crate::schema::{Index, Table};
use crate::sql::plan::{Access, Edge, Hint, Probe, Source, Term};
use crate::sql::sources::Comparison;
use crate::value::{Affinity, Collation, Value};
use crate::view::Path;

/// Lists on several parts are each read in full, so only short ones are combined.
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

    fn answers(&self, test: &Test) -> bool {
        test.operand == self.expr
            && self.sorts_by(test.comparer.collation)
            && leaves_alone(test.comparer, self.affinity)
    }
}

/// Whether a comparison takes the values of a column of this affinity as they are kept.
fn leaves_alone(comparer: Comparer, column: Option<Affinity>) -> bool {
    match comparer.affinity {
        Affinity::Blob => true,
        Affinity::Text => column == Some(Affinity::Text),
        _ => column.is_some_and(Affinity::is_numeric),
    }
}

/// What a term says of one value of a table's rows, in terms that do not read those rows.
struct Test {
    /// It reads the table's columns, counted from 0.
    operand: Expr,
    comparer: Comparer,
    wanted: Wanted,
    /// The position of the term, if the test says all that it does.
    term: Option<usize>,
    /// Whether it reads another table's columns.
    joins: bool,
}

#[derive(Clone)]
enum Wanted {
    Among(Probe),
    Above(Edge),
    Below(Edge),
}

/// The tests that some terms make of a table or source whose columns they read at `columns`.
pub(super) struct Tests<'a> {
    planner: &'a Planner<'a>,
    terms: &'a [Expr],
    columns: Range<usize>,
    tests: Vec<Test>,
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

impl<'a> Tests<'a> {
    pub fn of(terms: &'a [Expr], columns: Range<usize>, planner: &'a Planner) -> Self {
        let mut all = Self {
            planner,
            terms,
            columns,
            tests: Vec::new(),
        };
        for (at, term) in terms
            .iter()
            .enumerate()
            .filter(|(_, term)| planner.is_movable(term))
        {
            let found = all.exact(term).map(|test| Test {
                term: Some(at),
                ..test
            });
            all.tests.extend(found);
            let implied = all.prefix_range(term);
            all.tests.extend(implied.into_iter().flatten());
        }
        all
    }

    fn test(
        &self,
        operand: &Expr,
        comparer: Comparer,
        wanted: Wanted,
        values: &[&Expr],
    ) -> Option<Test> {
        let is_own = reads_columns(operand) && reads_only(operand, &self.columns);
        (is_own && !values.iter().any(|value| reads_any(value, &self.columns))).then(|| Test {
            operand: moved(operand.clone(), |at| at - self.columns.start),
            comparer,
            wanted,
            term: None,
            joins: values.iter().any(|value| reads_columns(value)),
        })
    }

    /// A test that is true just where `term` is.
    fn exact(&self, term: &Expr) -> Option<Test> {
        let among =
            |operand, comparer, probe| self.test(operand, comparer, Wanted::Among(probe), &[]);
        match term {
            Expr::Compare {
                op,
                comparer,
                left,
                right,
            } => self
                .comparison(*op, *comparer, left, right)
                .or_else(|| self.comparison(op.flipped(), *comparer, right, left)),
            Expr::Unary(UnaryOp::IsNull, operand) => {
                self.comparison(CompareOp::Is, Comparer::PLAIN, operand, &Expr::NULL)
            }
            Expr::InSet { operand, set } => {
                among(operand, set.comparer(), Probe::InSet(set.clone()))
            }
            Expr::InList {
                operand,
                comparer,
                items,
            } => {
                let terms = items.iter().map(|item| Term {
                    expr: item.clone(),
                    comparer: *comparer,
                });
                self.test(
                    operand,
                    *comparer,
                    Wanted::Among(Probe::AnyOf(terms.collect())),
                    &items.iter().collect::<Vec<_>>(),
                )
            }
            Expr::Subquery {
                id,
                kind:
                    SubqueryKind::In {
                        operands,
                        comparers,
                    },
                args,
            } if args.is_empty() && operands.len() == 1 => among(
                &operands[0],
                comparers[0],
                Probe::InSubquery(*id, comparers[0]),
            ),
            Expr::Or(branches) => self.any_of(branches),
            _ => None,
        }
    }

    fn comparison(
        &self,
        op: CompareOp,
        comparer: Comparer,
        operand: &Expr,
        value: &Expr,
    ) -> Option<Test> {
        let term = Term {
            expr: value.clone(),
            comparer,
        };
        let inclusive = matches!(op, CompareOp::Le | CompareOp::Ge);
        let wanted = match op {
            CompareOp::Eq => Wanted::Among(Probe::Equal(term)),
            CompareOp::Is => Wanted::Among(Probe::Is(term)),
            CompareOp::Gt | CompareOp::Ge => Wanted::Above(Edge { term, inclusive }),
            CompareOp::Lt | CompareOp::Le => Wanted::Below(Edge { term, inclusive }),
            CompareOp::Ne | CompareOp::IsNot => return None,
        };
        self.test(operand, comparer, wanted, &[value])
    }

    /// `a = x OR a = y` as `a IN (x, y)`.
    fn any_of(&self, branches: &[Expr]) -> Option<Test> {
        let (mut all, mut terms) = (self.exact(branches.first()?)?, Vec::new());
        for branch in branches {
            let test = self
                .exact(branch)
                .filter(|test| test.operand == all.operand && test.comparer == all.comparer)?;
            let Wanted::Among(Probe::Equal(term)) = test.wanted else {
                return None;
            };
            terms.push(term);
            all.joins |= test.joins;
        }
        Some(Test {
            wanted: Wanted::Among(Probe::AnyOf(terms)),
            ..all
        })
    }

    /// The range of texts within which `LIKE 'abc%'` or `GLOB 'abc*'` can be true.
    fn prefix_range(&self, term: &Expr) -> Option<Vec<Test>> {
        let Expr::Call { function, args, .. } = term else {
            return None;
        };
        let [
            Expr::Literal(Value::Text(pattern)),
            operand @ Expr::Column(_),
        ] = &args[..]
        else {
            return None;
        };
        let is = |name| ScalarFunction::builtin(name, 2).is_ok_and(|builtin| builtin == *function);
        let (wildcards, collation) = match () {
            _ if is("like") => ("%_\0", Collation::NoCase),
            _ if is("glob") => ("*?[\0", Collation::Binary),
            _ => return None,
        };
        let prefix = pattern
            .split(|c| wildcards.contains(c))
            .next()
            .filter(|prefix| !prefix.is_empty())?;
        let has_case = prefix.contains(|c: char| c.is_ascii_alphabetic());
        let collation = if has_case {
            collation
        } else {
            Collation::Binary
        };
        let least = collation.fold(&prefix.into()).to_text().into_owned();
        let mut beyond = least.clone();
        // A capital would be folded, which only widens the range.
        let next = char::from_u32(u32::from(beyond.pop()?) + 1)?;
        beyond.push(next);
        let comparer = Comparer {
            affinity: Affinity::Text,
            collation,
        };
        let ends = [(CompareOp::Ge, least), (CompareOp::Lt, beyond)].into_iter();
        ends.map(|(op, end)| self.comparison(op, comparer, operand, &Expr::literal(end)))
            .collect()
    }

    /// The cheapest search of `table`, if any path has a use for the tests.
    pub fn search(&self, table: &Table) -> Option<Search> {
        if self.tests.is_empty() {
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
            Expr::Unary(UnaryOp::IsNotNull, operand) => self.tests.iter().any(|test| {
                test.operand == **operand && !matches!(test.wanted, Wanted::Among(Probe::Is(_)))
            }),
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
        let (mut access, mut used, mut probes) = (
            Access {
                path,
                ..Access::default()
            },
            Vec::new(),
            1.0,
        );
        for part in &parts {
            let tests = || self.tests.iter().filter(|test| part.answers(test));
            let among = tests().filter_map(|test| match &test.wanted {
                Wanted::Among(probe) => Some((test, probe, self.count_of(probe))),
                _ => None,
            });
            let fewest = among.min_by(|a, b| a.2.total_cmp(&b.2));
            let is_affordable =
                |count: f64| probes <= 1.0 || count <= 1.0 || probes * count <= MOST_COMBINATIONS;
            if let Some((test, probe, count)) = fewest.filter(|(.., count)| is_affordable(*count)) {
                access.equal.push(probe.clone());
                used.push(test);
                probes *= count;
                continue;
            }
            for test in tests() {
                match &test.wanted {
                    Wanted::Above(edge) if access.lower.is_none() => {
                        access.lower = Some(edge.clone())
                    }
                    Wanted::Below(edge) if access.upper.is_none() => {
                        access.upper = Some(edge.clone())
                    }
                    _ => continue,
                }
                used.push(test);
            }
            break;
        }
        (!used.is_empty()).then(|| Search {
            cost: probes * cost_of_one(&access, table, parts.len(), table_rows),
            settled: used.iter().filter_map(|test| test.term).collect(),
            joins: used.iter().any(|test| test.joins),
            access,
        })
    }

    fn count_of(&self, probe: &Probe) -> f64 {
        match probe {
            Probe::Equal(_) | Probe::Is(_) => 1.0,
            Probe::AnyOf(terms) => terms.len() as f64,
            Probe::InSet(set) => set.len() as f64,
            // Whatever the guess, it is never combined with another list.
            Probe::InSubquery(id, _) => self.planner.members(*id).max(MOST_COMBINATIONS / 1.5),
        }
    }

    /// The hints that `source` has a use for, and whether one equates it with another table.
    pub fn hints(&self, source: &Source) -> (Vec<Hint>, bool) {
        let (mut hints, mut joins) = (Vec::new(), false);
        for test in &self.tests {
            let (comparison, values) = match test.wanted.clone() {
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
            if let Some(column) = test.operand.as_column()
                && source.source.uses(column, comparison)
                && test.comparer.collation == Collation::Binary
                && leaves_alone(test.comparer, source.source.columns()[column].affinity)
            {
                joins |= test.joins && comparison == Comparison::Equal;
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

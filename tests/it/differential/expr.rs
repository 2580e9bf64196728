//! Random expressions over the terms in scope. `depth` is how many more levels they may have.

use super::schema::{Kind, SHOWN, Term};
use super::{Generator, list};

const COMPARISONS: &str = "=|=|=|<>|<|<=|>|>=|IS|IS NOT";

impl Generator {
    pub fn expr(&self, kind: Kind, scope: &[Term], depth: usize) -> String {
        if depth == 0 || self.one_in(3) {
            return self.leaf(kind, scope);
        }
        let same = || self.expr(kind, scope, depth - 1);
        match self.below(14) {
            0 => format!(
                "{}({}, {})",
                self.word("coalesce|ifnull|nullif|min|max"),
                same(),
                same()
            ),
            1 => format!(
                "CASE WHEN {} THEN {} ELSE {} END",
                self.condition(scope, depth - 1),
                same(),
                same()
            ),
            2 => {
                let (operand, when) = self.comparands(scope, depth - 1);
                format!("CASE {operand} WHEN {when} THEN {} END", same())
            }
            3 if depth > 1 => self.scalar_subquery(kind, scope),
            _ => self.operation(kind, scope, depth - 1),
        }
    }

    /// Calls `expr` for a kind that a query may show.
    pub fn term(&self, scope: &[Term], depth: usize) -> Term {
        let kind = *self.pick(&SHOWN);
        Term {
            sql: self.expr(kind, scope, depth),
            kind,
        }
    }

    fn leaf(&self, kind: Kind, scope: &[Term]) -> String {
        let shown_as = |term: &Term| match (term.kind, kind) {
            (Kind::Caseless, Kind::Text) => Some(format!("lower({})", term.sql)),
            (own, wanted) => (own == wanted).then(|| term.sql.clone()),
        };
        let terms: Vec<String> = scope.iter().filter_map(shown_as).collect();
        match self.below(20) {
            0 => "NULL".to_owned(),
            5.. if !terms.is_empty() => self.pick(&terms).clone(),
            _ => self.literal(kind),
        }
    }

    fn operation(&self, kind: Kind, scope: &[Term], depth: usize) -> String {
        let of = |kind| self.expr(kind, scope, depth);
        let integer = || of(Kind::Integer);
        let real = || of(Kind::Real);
        let text = || of(Kind::Text);
        let mixed = || of(Kind::Mixed);
        match (kind, self.below(8)) {
            (Kind::Integer, 0..3) => format!(
                "({} {} {})",
                integer(),
                self.word("+|+|-|*|/|%|&"),
                integer()
            ),
            (Kind::Integer, 3) => format!("{}({})", self.word("-|+|~|abs|sign"), integer()),
            (Kind::Integer, 4) => format!("CAST({} AS INTEGER)", self.term(scope, depth).sql),
            (Kind::Integer, 5) => format!("{}({})", self.word("length|unicode"), text()),
            (Kind::Integer, _) => format!("({})", self.condition(scope, depth)),
            (Kind::Real, 0..3) => format!("({} {} {})", real(), self.word("+|-"), real()),
            (Kind::Real, 3) => format!("({} + {})", real(), integer()),
            (Kind::Real, 4 | 5) => format!("CAST({} AS REAL)", mixed()),
            (Kind::Real, _) => format!("{}({})", self.word("abs|round|+"), real()),
            (Kind::Text | Kind::Caseless, 0 | 1) => format!("({} || {})", text(), mixed()),
            (Kind::Text | Kind::Caseless, 2) => format!("substr({}, {}, 2)", text(), integer()),
            (Kind::Text | Kind::Caseless, 3) => format!("CAST({} AS TEXT)", mixed()),
            (Kind::Text | Kind::Caseless, 4) => format!("typeof({})", self.term(scope, depth).sql),
            (Kind::Text | Kind::Caseless, _) => {
                format!("{}({})", self.word("lower|upper|trim|hex|+"), text())
            }
            (Kind::Mixed, _) => format!(
                "coalesce({}, {})",
                of(*self.pick(&[Kind::Integer, Kind::Text])),
                mixed()
            ),
        }
    }

    /// A bare column more often than not, since that is what indexes and joins work on.
    pub fn operand(&self, scope: &[Term], depth: usize) -> Term {
        if scope.is_empty() || self.one_in(4) {
            self.term(scope, depth)
        } else {
            self.pick(scope).clone()
        }
    }

    /// Mostly of the same kind as `other`, and else of any, to try the rules of affinity.
    pub fn comparand(&self, other: &Term, scope: &[Term], depth: usize) -> String {
        match self.below(8) {
            0 => self.operand(scope, depth).sql,
            1 => self.literal(*self.pick(&SHOWN)),
            2..5 => self.literal(other.kind),
            _ => self.expr(other.kind, scope, depth),
        }
    }

    fn comparands(&self, scope: &[Term], depth: usize) -> (String, String) {
        let first = self.operand(scope, depth);
        let second = self.comparand(&first, scope, depth);
        if self.one_in(4) {
            (second, first.sql)
        } else {
            (first.sql, second)
        }
    }

    pub fn condition(&self, scope: &[Term], depth: usize) -> String {
        let below = depth.saturating_sub(1);
        let inner = || self.condition(scope, below);
        match self.below(12) {
            0..3 if depth > 0 => format!("({} {} {})", inner(), self.word("AND|AND|OR"), inner()),
            3 if depth > 0 => format!("NOT ({})", inner()),
            4 | 5 if depth > 1 => self.subquery_condition(scope),
            _ => self.test(scope, below),
        }
    }

    /// A condition that is not part of an expression. Only here may it hold a COLLATE, which would
    /// carry over to the value around it, and make equal what is not the same.
    pub fn filter(&self, scope: &[Term], depth: usize) -> String {
        let collated = self.maybe(8, || {
            let (left, right) = self.comparands(scope, 0);
            let collation = self.word("NOCASE|BINARY|RTRIM");
            format!(
                "{left} {} {right} COLLATE {collation} {} ",
                self.word(COMPARISONS),
                self.word("AND|OR")
            )
        });
        collated + &self.condition(scope, depth)
    }

    fn test(&self, scope: &[Term], depth: usize) -> String {
        let operand = self.operand(scope, depth);
        let not = self.word("||NOT ");
        let left = &operand.sql;
        let other = || self.comparand(&operand, scope, depth);
        match self.below(16) {
            0 => format!(
                "{left} {}",
                self.word("IS NULL|IS NOT NULL|ISNULL|NOT NULL|IS TRUE|IS NOT FALSE")
            ),
            1 | 2 => format!("{left} {not}BETWEEN {} AND {}", other(), other()),
            3 | 4 => format!("{left} {not}IN ({})", list(0..self.below(5), |_| other())),
            5 => format!(
                "{} {not}{}",
                self.expr(Kind::Text, scope, depth),
                self.word("LIKE 'a%'|LIKE '_'|LIKE '%B%'|GLOB 'a*'|GLOB '[0-9]*'")
            ),
            6 => {
                let (second, against) = self.comparands(scope, depth);
                format!(
                    "({left}, {second}) {} ({}, {against})",
                    self.word(COMPARISONS),
                    other()
                )
            }
            _ => {
                let (left, right) = self.comparands(scope, depth);
                format!("{left} {} {right}", self.word(COMPARISONS))
            }
        }
    }

    pub fn aggregate(&self, kind: Kind, scope: &[Term], distinct: &str) -> String {
        let argument = |kind| self.expr(kind, scope, 1);
        let call = match (kind, self.below(4)) {
            (Kind::Integer, 0) => "count(*)".to_owned(),
            (Kind::Integer, 1) => format!("count({distinct}{})", self.operand(scope, 1).sql),
            (Kind::Integer | Kind::Real, 2) => format!("sum({distinct}{})", argument(kind)),
            (Kind::Real, 0) => format!("total({distinct}{})", argument(Kind::Integer)),
            (Kind::Real, 1) => format!("avg({distinct}{})", argument(Kind::Integer)),
            _ => format!("{}({})", self.word("min|max"), argument(kind)),
        };
        call + &self.maybe(6, || {
            format!(" FILTER (WHERE {})", self.condition(scope, 0))
        })
    }
}

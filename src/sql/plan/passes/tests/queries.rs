//! Random rows and queries, drawn from few values so that comparisons often hold.

use fastrand::Rng;

pub const TABLES: [&str; 3] = ["a", "b", "c"];
const COLUMNS: [&str; 8] = ["k", "i", "j", "r", "t", "n", "x", "u"];
/// Those whose equal values cannot be told apart, so that any of them may stand for a group.
const EXACT: [&str; 6] = ["k", "i", "j", "r", "t", "u"];
const INTEGERS: [&str; 7] = ["0", "1", "2", "3", "4", "-1", "NULL"];
const REALS: [&str; 5] = ["1.0", "1.5", "2.0", "-0.5", "NULL"];
const TEXTS: [&str; 9] = [
    "'a'", "'A'", "'ab'", "'Ab'", "'b'", "'1'", "'2'", "''", "NULL",
];

fn pick<'a>(random: &mut Rng, choices: &[&'a str]) -> &'a str {
    choices[random.usize(..choices.len())]
}

fn literal(random: &mut Rng) -> &'static str {
    let kinds: [&[&str]; 4] = [&INTEGERS, &INTEGERS, &REALS, &TEXTS];
    let kind = kinds[random.usize(..kinds.len())];
    pick(random, kind)
}

pub fn row(random: &mut Rng, key: usize, unique: usize) -> String {
    let [i, j, r, t, n] =
        [&INTEGERS[..], &INTEGERS[..4], &REALS, &TEXTS, &TEXTS].map(|kind| pick(random, kind));
    format!(
        "({key}, {i}, {j}, {r}, {t}, {n}, {}, {unique})",
        literal(random)
    )
}

pub struct Generator {
    random: Rng,
    aliases: usize,
}

impl Generator {
    pub fn new(random: Rng) -> Self {
        Self { random, aliases: 0 }
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        pick(&mut self.random, choices)
    }

    fn list(
        &mut self,
        most: usize,
        between: &str,
        mut item: impl FnMut(&mut Self) -> String,
    ) -> String {
        (0..self.random.usize(1..=most))
            .map(|_| item(self))
            .collect::<Vec<_>>()
            .join(between)
    }

    fn column_of(&mut self, scope: &[String], names: &[&str]) -> String {
        let table = &scope[self.random.usize(..scope.len())];
        format!("{table}.{}", self.pick(names))
    }

    fn column(&mut self, scope: &[String]) -> String {
        self.column_of(scope, &COLUMNS)
    }

    fn constant(&mut self) -> String {
        match self.random.u8(..10) {
            0 => self.pick(&["?1", "?2", "?3", "1 + 1"]).into(),
            _ => literal(&mut self.random).into(),
        }
    }

    fn operand(&mut self, scope: &[String]) -> String {
        match self.random.u8(..14) {
            0 => format!("{0}.i + {0}.j", scope[0]),
            1 => format!(
                "{} COLLATE {}",
                self.column(scope),
                self.pick(&["NOCASE", "BINARY"])
            ),
            2 => format!("coalesce({}, 1)", self.column(scope)),
            _ => self.column(scope),
        }
    }

    /// A condition with subqueries up to `depth` deep.
    fn term(&mut self, scope: &[String], depth: usize) -> String {
        let operand = self.operand(scope);
        let comparison = self.pick(&["=", "=", "=", "=", "<", "<=", ">", ">=", "<>", "IS"]);
        let not = self.pick(&["", "", "NOT "]);
        match self.random.u8(..if depth > 0 { 22 } else { 16 }) {
            0..=4 => format!("{operand} {comparison} {}", self.constant()),
            5 => format!("{} {comparison} {operand}", self.constant()),
            6 | 7 => format!("{operand} {comparison} {}", self.operand(scope)),
            8 => format!("{operand} IS {not}NULL"),
            9 => format!("{operand} {not}IN ({})", self.list(4, ", ", Self::constant)),
            10 => format!(
                "{operand} {not}BETWEEN {} AND {}",
                self.constant(),
                self.constant()
            ),
            11 => format!(
                "{operand} {}",
                self.pick(&[
                    "LIKE 'a%'",
                    "LIKE 'Ab%'",
                    "LIKE '1%'",
                    "GLOB 'A*'",
                    "GLOB 'a?'"
                ])
            ),
            12 => format!(
                "({})",
                self.list(3, " OR ", |this| format!("{operand} = {}", this.constant()))
            ),
            13 => format!("{0}.i > 2 AND {0}.r {comparison} 1.5", scope[0]),
            14 => format!(
                "{not}({} OR {})",
                self.condition(scope, 0),
                self.term(scope, 0)
            ),
            15 => format!(
                "({0} AND {1} OR {2} AND {0})",
                self.term(scope, 0),
                self.term(scope, 0),
                self.term(scope, 0)
            ),
            16..=18 => format!("{not}EXISTS ({})", self.subquery("", scope, depth)),
            19 | 20 => format!("{operand} {not}IN ({})", self.subquery("", scope, depth)),
            _ => format!(
                "{operand} {comparison} ({})",
                self.subquery("count", scope, depth)
            ),
        }
    }

    fn condition(&mut self, scope: &[String], depth: usize) -> String {
        self.list(2, " AND ", |this| this.term(scope, depth))
    }

    fn equality(&mut self, left: &[String], right: &[String]) -> String {
        format!(
            "{} {} {}",
            self.operand(left),
            self.pick(&["=", "=", "=", "IS"]),
            self.operand(right)
        )
    }

    fn subquery(&mut self, function: &str, outer: &[String], depth: usize) -> String {
        let (from, mut scope) = self.from(1, depth - 1);
        let result = self.column(&scope);
        let mut terms = vec![self.term(&scope, depth - 1)];
        if self.random.u8(..3) > 0 {
            terms = vec![self.equality(&scope, outer)];
            scope.extend_from_slice(outer);
            if self.random.bool() {
                terms.push(self.term(&scope, depth - 1));
            }
        }
        format!(
            "SELECT {function}({result}) FROM {from} WHERE {}",
            terms.join(" AND ")
        )
    }

    /// A table, or a query with the same columns.
    fn table(&mut self, depth: usize) -> String {
        let table = self.pick(&TABLES);
        if depth == 0 || self.random.u8(..3) > 0 {
            return table.into();
        }
        let (from, scope) = self.from(2, depth - 1);
        let own = &scope[0];
        let filter = self.term(&scope, depth - 1);
        let key = self.pick(&EXACT);
        let keys = format!("{own}.i, {own}.j, {own}.r, {own}.t");
        match self.random.u8(..9) {
            0 => format!("(SELECT {own}.* FROM {from} WHERE {filter})"),
            1 => format!(
                "(SELECT * FROM {table} UNION ALL SELECT {own}.* FROM {from} WHERE {filter})"
            ),
            2 => format!(
                "(SELECT * FROM {table} {} SELECT {own}.* FROM {from})",
                self.pick(&["UNION", "EXCEPT", "INTERSECT"])
            ),
            3 => format!(
                "(SELECT count(*) k, {keys}, 'a' n, 1 x, max({own}.u) u FROM {from} GROUP BY {keys})"
            ),
            4 => format!("(SELECT DISTINCT {own}.i + 1 k, {keys}, 'a' n, NULL x, 1 u FROM {from})"),
            5 => format!(
                "(SELECT k, i, j, r, t, n, x, sum(u) OVER (PARTITION BY {key}) u FROM {table})"
            ),
            6 => format!("(SELECT * FROM {table} ORDER BY {key}, k LIMIT 5)"),
            7 => format!(
                "(WITH w AS (SELECT {own}.* FROM {from} WHERE {filter}) SELECT * FROM w WHERE {})",
                self.pick(&["1", "i IN (SELECT j FROM w)"])
            ),
            _ => format!(
                "(WITH RECURSIVE w AS (SELECT * FROM {table} WHERE k < 2 UNION SELECT s.* FROM {table} s JOIN w ON s.{key} = w.j) SELECT * FROM w)"
            ),
        }
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("t{}", self.aliases)
    }

    fn from(&mut self, most: usize, depth: usize) -> (String, Vec<String>) {
        let mut scope = vec![self.alias()];
        let mut text = format!("{} {}", self.table(depth), scope[0]);
        for _ in 1..self.random.usize(1..=most) {
            let table = self.table(depth);
            let alias = self.alias();
            let kind = self.pick(&["", "", "", "", "LEFT", "LEFT", "RIGHT", "FULL"]);
            let mut terms = vec![self.equality(&scope, std::slice::from_ref(&alias))];
            scope.push(alias.clone());
            if self.random.u8(..3) == 0 {
                terms.truncate(self.random.usize(..3));
                terms.push(self.term(&scope, 0));
            }
            text += &format!(" {kind} JOIN {table} {alias} ON {}", terms.join(" AND "));
        }
        if self.random.u8(..12) == 0 {
            let end = self.column_of(&scope, &["i", "j"]);
            let alias = self.alias();
            let kind = self.pick(&["", "LEFT"]);
            text +=
                &format!(" {kind} JOIN generate_series(1, {end}) {alias} ON {alias}.value <> 2");
        }
        (text, scope)
    }

    /// A query, and whether the order of its rows is fixed.
    fn query(&mut self, from: &str, scope: &[String], depth: usize) -> (String, bool) {
        let filter = match self.random.u8(..5) {
            0 => String::new(),
            _ => format!("WHERE {}", self.condition(scope, depth)),
        };
        let first = self.column(scope);
        let second = self.column(scope);
        let direction = self.pick(&["", "", "DESC", "DESC", "NULLS LAST", "DESC NULLS FIRST"]);
        let limit = self.pick(&["", "LIMIT 1", "LIMIT 3 OFFSET 2", "LIMIT ?1"]);
        let then = if self.random.bool() { direction } else { "" };
        match self.random.u8(..9) {
            0..=2 => (
                format!(
                    "SELECT {}.k, {first}, {second} FROM {from} {filter}",
                    scope[0]
                ),
                false,
            ),
            3 => (
                format!("SELECT {first} FROM {from} {filter} ORDER BY 1 {direction} {limit}"),
                true,
            ),
            4 => (
                format!(
                    "SELECT {first}, {second} FROM {from} {filter} ORDER BY 1 {direction}, 2 {then} {limit}"
                ),
                true,
            ),
            5 => (
                format!(
                    "SELECT {0}.* FROM {from} {filter} ORDER BY {0}.{1} {direction}, {0}.k {then} {limit}",
                    scope[0],
                    self.pick(&COLUMNS)
                ),
                true,
            ),
            6 => (
                format!(
                    "SELECT {}({first}) FROM {from} {filter}",
                    self.pick(&["min", "max"])
                ),
                true,
            ),
            7 => (format!("SELECT count(*) FROM {from} {filter}"), true),
            _ => (
                format!(
                    "SELECT {first}, count({second}) FROM {from} {filter} GROUP BY 1 ORDER BY 1 {direction}"
                ),
                true,
            ),
        }
    }

    pub fn single_table(&mut self) -> (String, bool) {
        let table = self.pick(&TABLES);
        self.query(table, &[table.into()], 0)
    }

    pub fn nested(&mut self) -> (String, bool) {
        let depth = self.random.usize(..3);
        let (from, scope) = self.from(4 - depth, depth);
        self.query(&from, &scope, depth)
    }
}

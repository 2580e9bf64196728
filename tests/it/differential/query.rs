//! Random queries.

use super::schema::{Kind, SHOWN, Term};
use super::{Generator, list};

/// A FROM clause, or one item of it, and the columns that it offers.
struct Tables {
    sql: String,
    scope: Vec<Term>,
}

const DIRECTIONS: &str = "|| DESC| DESC| NULLS LAST| DESC NULLS FIRST";

impl Generator {
    /// A query, and whether the order of its rows is defined.
    pub fn query(&self) -> (String, bool) {
        self.has_read_large.set(false);
        let kinds = self.kinds();
        let body = match self.below(12) {
            0 => self.compound(&kinds),
            1 => return (self.windows(), false),
            2 => return (self.with_ctes(), false),
            3..6 => return self.table_in_order(),
            _ => self.select(&kinds, 2),
        };
        match self.one_in(2) {
            true => (body + &self.total_order(kinds.len()), true),
            false => (body, false),
        }
    }

    fn kinds(&self) -> Vec<Kind> {
        self.several(3, || *self.pick(&SHOWN))
    }

    fn total_order(&self, width: usize) -> String {
        let mut numbers: Vec<usize> = (1..=width).collect();
        self.rng.borrow_mut().shuffle(&mut numbers);
        format!(
            " ORDER BY {}{}",
            list(numbers, |number| format!(
                "{number}{}",
                self.word(DIRECTIONS)
            )),
            self.limit()
        )
    }

    fn limit(&self) -> String {
        self.maybe(2, || {
            format!(
                " LIMIT {}{}",
                self.below(8),
                self.word("|| OFFSET 1| OFFSET 3")
            )
        })
    }

    /// The plain kind of query in which a key or an index can do the filtering and the sorting.
    fn table_in_order(&self) -> (String, bool) {
        let table = self.table();
        let filter = self
            .several(2, || self.filter(&table.columns, 1))
            .join(" AND ");
        let sql = format!(
            "SELECT * FROM {}{}",
            table.name,
            if self.one_in(4) {
                String::new()
            } else {
                format!(" WHERE {filter}")
            }
        );
        if table.key == 0 {
            return (sql, false);
        }
        let direction = self.word(DIRECTIONS);
        let leading = (0..self.below(3)).map(|_| self.pick(&table.columns));
        let order = list(leading.chain(&table.columns[..table.key]), |column| {
            format!("{}{direction}", column.sql)
        });
        (format!("{sql} ORDER BY {order}{}", self.limit()), true)
    }

    /// A SELECT with columns `c0`, `c1` and so on, of these kinds.
    fn select(&self, kinds: &[Kind], depth: usize) -> String {
        let Tables { sql: from, scope } = self.from(depth);
        let filter = self.maybe(2, || format!(" WHERE {}", self.filter(&scope, depth + 1)));
        let (depth, (scope, grouping)) = match self.one_in(3) {
            true => (depth.min(1), self.grouping(&scope)),
            false => (depth, (scope, String::new())),
        };
        let results = list(kinds.iter().enumerate(), |(at, kind)| {
            format!("{} AS c{at}", self.expr(*kind, &scope, depth))
        });
        format!(
            "SELECT {}{results} FROM {from}{filter}{grouping}",
            self.word("||||DISTINCT ")
        )
    }

    /// What the results of a grouped query may read, and its GROUP BY and HAVING.
    fn grouping(&self, rows: &[Term]) -> (Vec<Term>, String) {
        let keys: Vec<Term> = (0..self.below(3))
            .map(|_| self.pick(rows).clone())
            .collect();
        let group_by = list(&keys, |key| key.sql.clone());
        let shown = |key: Term| match key.kind {
            Kind::Caseless => Term {
                sql: format!("lower({})", key.sql),
                kind: Kind::Text,
            },
            _ => key,
        };
        let aggregates = SHOWN.map(|kind| Term {
            sql: self.aggregate(kind, rows, self.word("||DISTINCT ")),
            kind,
        });
        let scope: Vec<Term> = keys.into_iter().map(shown).chain(aggregates).collect();
        if group_by.is_empty() {
            return (scope, String::new());
        }
        let having = self.maybe(3, || format!(" HAVING {}", self.filter(&scope, 1)));
        (scope, format!(" GROUP BY {group_by}{having}"))
    }

    fn compound(&self, kinds: &[Kind]) -> String {
        let later = self.several(2, || {
            format!(
                " {} {}",
                self.word("UNION|UNION ALL|INTERSECT|EXCEPT"),
                self.select(kinds, 0)
            )
        });
        self.select(kinds, 1) + &later.concat()
    }

    fn from(&self, depth: usize) -> Tables {
        let mut from = self.item(depth);
        for _ in 0..self.below(depth + 1) {
            let right = self.item(depth - 1);
            let own = self.pick(&from.scope).clone();
            let other = &right.scope;
            let equality = format!("{} = {}", own.sql, self.partner(&own, other));
            from.scope.extend(right.scope);
            let on = match self.below(6) {
                0 => self.filter(&from.scope, 1),
                1 | 2 => format!(
                    "{equality} {} {}",
                    self.word("AND|AND|OR"),
                    self.condition(&from.scope, 2)
                ),
                _ => equality,
            };
            let join = self.word("JOIN|JOIN|CROSS JOIN|LEFT JOIN|LEFT JOIN|RIGHT JOIN|FULL JOIN");
            from.sql += &format!(" {join} {} ON {on}", right.sql);
        }
        from
    }

    /// A column of `scope` that is likely to match `term`.
    fn partner(&self, term: &Term, scope: &[Term]) -> String {
        let alike: Vec<&Term> = scope
            .iter()
            .filter(|other| other.kind == term.kind)
            .collect();
        if alike.is_empty() || self.one_in(5) {
            self.pick(scope)
        } else {
            *self.pick(&alike)
        }
        .sql
        .clone()
    }

    fn item(&self, depth: usize) -> Tables {
        let alias = self.alias();
        let kinds = self.kinds();
        let (query, prefix) = match self.below(12) {
            0 | 1 if depth > 0 => (self.select(&kinds, depth - 1), ""),
            2 if depth > 0 => (
                self.select(&kinds, depth - 1) + &self.total_order(kinds.len()),
                "",
            ),
            // SQLite leaves the affinity of a compound's column undefined, and `+` takes it away.
            3 if depth > 0 => (self.compound(&kinds), "+"),
            4 if depth > 0 => return self.joined_by_name(&alias),
            _ => {
                let table = self.table();
                return Tables {
                    sql: format!("{} AS {alias}", table.name),
                    scope: table.terms(&alias),
                };
            }
        };
        Tables {
            sql: format!("({query}) AS {alias}"),
            scope: numbered(&format!("{prefix}{alias}"), &kinds),
        }
    }

    fn joined_by_name(&self, alias: &str) -> Tables {
        let left = self.table();
        let right = self.table();
        let is_shared = |column: &&Term| right.columns.iter().any(|other| other.sql == column.sql);
        let join = self.word("JOIN|LEFT JOIN|RIGHT JOIN|FULL JOIN");
        let (join, using) = match left.columns.iter().find(is_shared) {
            Some(shared) if self.one_in(2) => (join.to_owned(), format!(" USING ({})", shared.sql)),
            _ => (format!("NATURAL {join}"), String::new()),
        };
        let first = &left.columns[0];
        let shown = if using.is_empty() || using.contains(&first.sql) {
            first.sql.clone()
        } else {
            format!("l.{}", first.sql)
        };
        let last = &right.columns[right.key];
        let sql = format!(
            "(SELECT {shown} AS c0, r.{} AS c1 FROM {} AS l {join} {} AS r{using}) AS {alias}",
            last.sql, left.name, right.name
        );
        Tables {
            sql,
            scope: numbered(&format!("+{alias}"), &[first.kind, last.kind]),
        }
    }

    /// The FROM and WHERE of a subquery that may read `outer`, with the columns of its own.
    fn correlated(&self, outer: &[Term]) -> Tables {
        let Tables { sql, scope } = self.item(0);
        let link = self.maybe(1 + self.below(2), || {
            let own = self.pick(&scope);
            let other = if outer.is_empty() {
                self.literal(own.kind)
            } else {
                self.partner(own, outer)
            };
            format!(" AND {} {} {other}", own.sql, self.word("=|=|=|<|>="))
        });
        let more = self.maybe(2, || {
            format!(
                " AND {}",
                self.condition(&[&scope, outer].concat(), 1 + self.below(8) / 7)
            )
        });
        Tables {
            sql: format!("{sql} WHERE 1{link}{more}"),
            scope,
        }
    }

    pub fn scalar_subquery(&self, kind: Kind, outer: &[Term]) -> String {
        let Tables { sql, scope } = self.correlated(outer);
        match self.one_in(3) {
            true => format!(
                "(SELECT {} FROM {sql} ORDER BY 1{})",
                self.expr(kind, &scope, 1),
                self.word(DIRECTIONS)
            ),
            false => format!("(SELECT {} FROM {sql})", self.aggregate(kind, &scope, "")),
        }
    }

    pub fn subquery_condition(&self, outer: &[Term]) -> String {
        let Tables { sql, scope } = self.correlated(outer);
        let not = self.word("|NOT ");
        let [first, second] = [(); 2].map(|()| self.operand(outer, 1));
        let [one, other] = [&first, &second].map(|operand| self.partner(operand, &scope));
        match self.below(5) {
            0 | 1 => format!("{not}EXISTS (SELECT 1 FROM {sql})"),
            2 => format!(
                "({}, {}) {not}IN (SELECT {one}, {other} FROM {sql})",
                first.sql, second.sql
            ),
            _ => format!("{} {not}IN (SELECT {one} FROM {sql})", first.sql),
        }
    }

    fn with_ctes(&self) -> String {
        let kinds = [Kind::Integer, *self.pick(&SHOWN)];
        let query = self.select(&kinds, 1);
        let near = numbered("x", &kinds);
        let far = numbered("y", &kinds);
        if self.one_in(2) {
            let hint = self.word("|MATERIALIZED |NOT MATERIALIZED ");
            let filter = self.filter(&[near, far].concat(), 1);
            return format!(
                "WITH w AS {hint}({query}) SELECT * FROM w AS x {} JOIN w AS y ON x.c0 = y.c0 WHERE {filter}",
                self.word("|LEFT")
            );
        }
        let table = self.table();
        let step = &table.columns[table.key].sql;
        let next = self.expr(Kind::Integer, &table.terms("y"), 1);
        format!(
            "WITH RECURSIVE w(n, depth) AS (SELECT c0, 0 FROM ({query}) {} \
             SELECT {next}, depth + 1 FROM w JOIN {} AS y ON y.{step} = n WHERE depth < 2) SELECT * FROM w",
            self.word("UNION|UNION ALL"),
            table.name,
        )
    }

    fn windows(&self) -> String {
        let table = self.table();
        let calls = self.several(3, || {
            self.window_call(&table.columns, &table.columns[..table.key])
        });
        let filter = self.maybe(3, || format!(" WHERE {}", self.filter(&table.columns, 1)));
        format!("SELECT *, {} FROM {}{filter}", calls.join(", "), table.name)
    }

    /// What counts rows needs an order without ties, which only a `key` can give.
    fn window_call(&self, scope: &[Term], key: &[Term]) -> String {
        let partition = self.maybe(2, || format!("PARTITION BY {} ", self.pick(scope).sql));
        let order = format!(
            "{partition}ORDER BY {}{}",
            self.pick(scope).sql,
            self.word(DIRECTIONS)
        );
        let total = format!("{order}, {}", list(key, |column| column.sql.clone()));
        let value = self.term(scope, 1).sql;
        let aggregate = self.aggregate(*self.pick(&SHOWN), scope, "");
        match self.below(if key.is_empty() { 4 } else { 8 }) {
            0 => format!(
                "{}() OVER ({order})",
                self.word("rank|dense_rank|percent_rank|cume_dist")
            ),
            1 => format!(
                "{aggregate} OVER ({})",
                if self.one_in(2) { partition } else { order }
            ),
            2 | 3 => format!(
                "{aggregate} OVER ({order} {})",
                self.frame(self.word("RANGE|GROUPS"))
            ),
            4 => format!("{} OVER ({total})", self.word("row_number()|ntile(3)")),
            5 => format!(
                "{}({value}{}) OVER ({total})",
                self.word("lag|lead"),
                self.word("|, 2|, 1, 0|, 0")
            ),
            6 => {
                let (function, more) = *self.pick(&[
                    ("first_value", ""),
                    ("last_value", ""),
                    ("nth_value", ", 2"),
                    ("group_concat", ""),
                ]);
                format!(
                    "{function}({value}{more}) OVER ({total} {})",
                    self.frame("ROWS")
                )
            }
            _ => format!("{aggregate} OVER ({total} {})", self.frame("ROWS")),
        }
    }

    fn frame(&self, unit: &str) -> String {
        const BOUNDS: [&str; 7] = [
            "UNBOUNDED PRECEDING",
            "3 PRECEDING",
            "1 PRECEDING",
            "CURRENT ROW",
            "1 FOLLOWING",
            "2 FOLLOWING",
            "UNBOUNDED FOLLOWING",
        ];
        let start = self.below(BOUNDS.len() - 1);
        let exclusion = self.word("|||| EXCLUDE CURRENT ROW| EXCLUDE GROUP| EXCLUDE TIES");
        format!(
            "{unit} BETWEEN {} AND {}{exclusion}",
            BOUNDS[start],
            self.pick(&BOUNDS[start.max(1)..])
        )
    }
}

/// The columns of a [`Generator::select`] that is called `alias`.
fn numbered(alias: &str, kinds: &[Kind]) -> Vec<Term> {
    let term = |(at, &kind): (usize, &Kind)| Term {
        sql: format!("{alias}.c{at}"),
        kind,
    };
    kinds.iter().enumerate().map(term).collect()
}

//! Random writes.
//!
//! SQLite checks keys a row at a time, in the order of its plan. So a statement that could make two
//! rows clash either lists its rows or changes only one.

use super::schema::{Kind, Table, Term};
use super::{Generator, list};

impl Generator {
    /// A run of writes, which may be a transaction. The first fills the tables.
    pub fn writes(&self, is_first: bool) -> Vec<String> {
        if is_first {
            let fill = |table| (0..4).map(move |_| self.insert(table, "OR IGNORE", ""));
            let bulk = self.large().map(|table| self.bulk_insert(table));
            return self.tables.iter().flat_map(fill).chain(bulk).collect();
        }
        let some = || self.several(4, || self.write());
        match self.below(3) {
            0 => [some(), some(), some()].concat(),
            _ => {
                let steps = [
                    "BEGIN",
                    "SAVEPOINT s",
                    self.word("ROLLBACK TO s|RELEASE s"),
                    self.word("COMMIT|COMMIT|ROLLBACK"),
                ];
                steps
                    .into_iter()
                    .flat_map(|step| [some(), vec![step.to_owned()]])
                    .flatten()
                    .collect()
            }
        }
    }

    fn write(&self) -> String {
        self.has_read_large.set(false);
        let table = self.table();
        let name = &table.name;
        let scope = table.terms(&table.name);
        let sql = match self.below(10) {
            0..3 => self.insert(table, self.word("|OR IGNORE|OR REPLACE"), ""),
            3 if table.key > 0 => self.insert(table, "", &self.upsert(table)),
            4 => self.insert_select(table),
            7 => self.update_from(table),
            5 => format!(
                "DELETE FROM {name} WHERE {} AND {}",
                self.filter(&scope, 2),
                self.condition(&scope, 0)
            ),
            6 if table.key > 0 => {
                let is_it =
                    |column: &Term| format!("{} = {}", column.sql, self.literal(column.kind));
                let key: Vec<String> = table.columns[..table.key].iter().map(is_it).collect();
                let or = self.word("|OR IGNORE|OR REPLACE");
                format!(
                    "UPDATE {or} {name} SET {} WHERE {}",
                    is_it(self.pick(&table.columns)),
                    key.join(" AND ")
                )
            }
            _ => format!(
                "UPDATE {name} SET {} WHERE {}",
                self.assignment(table, &scope),
                self.filter(&scope, 1)
            ),
        };
        sql + self.word("|| RETURNING *")
    }

    fn insert(&self, table: &Table, or: &str, upsert: &str) -> String {
        let width = table.columns.len() - usize::from(self.one_in(3));
        let columns = &table.columns[..width];
        let rows = self.several(7, || {
            format!(
                "({})",
                list(columns.iter().enumerate(), |(at, column)| self
                    .cell(column.kind, at < table.key))
            )
        });
        format!(
            "INSERT {or} INTO {} ({}) VALUES {}{upsert}",
            table.name,
            list(columns, |column| column.sql.clone()),
            rows.join(", ")
        )
    }

    /// More rows than fit in a batch, with columns of few values and of many.
    fn bulk_insert(&self, table: &Table) -> String {
        let values = list(table.columns.iter().enumerate(), |(at, column)| {
            let number = match at < table.key || table.unique == Some(at) {
                true => "i".to_owned(),
                false => format!("nullif(i * 37 % {}, 4)", self.word("7|50|50|999")),
            };
            match column.kind {
                Kind::Integer | Kind::Mixed => number,
                Kind::Real => format!("{number} / 4.0"),
                Kind::Text | Kind::Caseless => format!("{number} || substr('aA', i % 5, 1)"),
            }
        });
        let numbers = "WITH n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1200)";
        format!(
            "{numbers} INSERT OR IGNORE INTO {} SELECT {values} FROM n",
            table.name
        )
    }

    /// The source is grouped, so that no row is matched twice.
    fn update_from(&self, table: &Table) -> String {
        let source = self.table();
        let name = &table.name;
        let link = &source.columns[source.key].sql;
        let own = &table.columns[table.key].sql;
        let count = Term {
            sql: "s.n".to_owned(),
            kind: Kind::Integer,
        };
        let assignment = self.assignment(table, &[table.terms(name), vec![count]].concat());
        let counts = format!(
            "SELECT {link} AS link, count(*) AS n FROM {} GROUP BY 1",
            source.name
        );
        format!("UPDATE {name} SET {assignment} FROM ({counts}) AS s WHERE s.link = {name}.{own}")
    }

    /// A value for a column, now and then of a type that both engines convert.
    fn cell(&self, kind: Kind, is_key: bool) -> String {
        match (self.below(12), kind) {
            (0 | 1, _) if !is_key => "NULL".to_owned(),
            (4, Kind::Text | Kind::Mixed) if !is_key => "''".to_owned(),
            (2, Kind::Integer | Kind::Real) => format!("'{}'", self.literal(kind)),
            (3, Kind::Real | Kind::Text) => self.literal(Kind::Integer),
            _ => self.literal(kind),
        }
    }

    fn upsert(&self, table: &Table) -> String {
        let key = list(&table.columns[..table.key], |column| column.sql.clone());
        let scope = [table.terms(&table.name), table.terms("excluded")].concat();
        let filter = self.maybe(3, || format!(" WHERE {}", self.filter(&scope, 1)));
        let otherwise = self.word("| ON CONFLICT DO NOTHING");
        format!(
            " ON CONFLICT ({key}) DO UPDATE SET {}{filter}{otherwise}",
            self.assignment(table, &scope)
        )
    }

    fn insert_select(&self, table: &Table) -> String {
        let source = self.table();
        let value = |(at, column): (usize, &Term)| {
            let value = self.expr(shown(column.kind), &source.columns, 1);
            match at < table.key {
                true => format!(
                    "coalesce(nullif({value}, ''), {})",
                    self.literal(column.kind)
                ),
                false => value,
            }
        };
        let values = list(table.columns.iter().enumerate(), value);
        let order = list(1..=table.columns.len(), |number| number.to_string());
        format!(
            "INSERT OR IGNORE INTO {} SELECT {values} FROM {} ORDER BY {order} LIMIT 4",
            table.name, source.name
        )
    }

    /// Sets a column that is neither part of the key nor unique.
    fn assignment(&self, table: &Table, scope: &[Term]) -> String {
        let free: Vec<usize> = (table.key..table.columns.len())
            .filter(|at| table.unique != Some(*at))
            .collect();
        let column = &table.columns[*self.pick(&free)];
        format!(
            "{} = {}",
            column.sql,
            self.expr(shown(column.kind), scope, 1)
        )
    }
}

fn shown(kind: Kind) -> Kind {
    if kind == Kind::Caseless {
        Kind::Text
    } else {
        kind
    }
}

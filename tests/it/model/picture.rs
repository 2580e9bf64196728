//! All that a database shows, as lines of text, from the engine and from the model.

use std::collections::BTreeSet;

use rhizome::{Database, Value};
use serde_json::Value as Json;

use super::log::{Model, Viewpoint};
use super::rows::violations_among;

/// A line for each table, row, rival claim, kind of violation in a row, and delta.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Picture(BTreeSet<String>);

fn json<'a>(values: impl IntoIterator<Item = &'a Value>) -> Json {
    values.into_iter().map(Value::to_json).collect()
}

fn select(db: &Database, sql: &str) -> Vec<Vec<Value>> {
    let rows = db
        .query(sql, ())
        .and_then(|rows| rows.map(|row| Ok(row?.values().to_vec())).collect());
    rows.unwrap_or_else(|error| panic!("{sql}: {error}"))
}

fn tables(db: &Database) -> Vec<String> {
    db.table_names().unwrap()
}

impl Picture {
    fn add(&mut self, what: &str, table: &str, content: Json) {
        self.0.insert(format!("{what} {table} {content}"));
    }

    fn add_all(&mut self, what: &str, table: &str, rows: Vec<Vec<Value>>) {
        rows.iter().for_each(|row| self.add(what, table, json(row)));
    }

    /// The rows of every table. `clause` follows each table's name.
    pub fn of_rows(db: &Database, clause: &str) -> Self {
        let mut picture = Self::default();
        for table in tables(db) {
            let rows = select(db, &format!("SELECT * FROM {table} {clause}"));
            let before = picture.0.len();
            let numbered = rows.iter().enumerate();
            // Rows with a hidden key may be alike.
            numbered.for_each(|(at, row)| {
                picture.add_row(
                    &table,
                    json(row),
                    rows[..at].iter().filter(|earlier| *earlier == row).count(),
                )
            });
            assert_eq!(picture.0.len() - before, rows.len());
        }
        picture
    }

    fn add_row(&mut self, table: &str, cells: Json, twins: usize) {
        self.add(&format!("row{}", "'".repeat(twins)), table, cells);
    }

    pub fn of_database(db: &Database) -> Self {
        let mut picture = Self::of_rows(db, "");
        for table in tables(db) {
            let star = db.prepare(&format!("SELECT * FROM {table}")).unwrap();
            picture.add(
                "table",
                &table,
                star.columns().iter().map(|name| name.to_string()).collect(),
            );
            picture.add_all(
                "rival",
                &table,
                select(
                    db,
                    &format!("SELECT key, property, value, delta FROM conflicts('{table}')"),
                ),
            );
            let kinds = "'type', 'missing', 'check', 'unique', 'dangling', 'cardinality'";
            picture.add_all(
                "violation",
                &table,
                select(
                    db,
                    &format!("SELECT key, kind FROM violations('{table}') WHERE kind IN ({kinds})"),
                ),
            );
        }
        picture.add_all("delta", "", select(db, "SELECT id, state FROM _deltas"));
        picture
    }

    /// What the model leaves open, and copies have to agree on all the same.
    pub fn of_details(db: &Database) -> Self {
        let mut picture = Self::default();
        for table in tables(db) {
            for source in ["conflicts", "violations", "history"] {
                picture.add_all(
                    source,
                    &table,
                    select(db, &format!("SELECT * FROM {source}('{table}')")),
                );
            }
        }
        picture.add_all("conflicts", "", select(db, "SELECT * FROM conflicts()"));
        picture.add_all("index", "", select(db, "SELECT * FROM _indexes"));
        picture
    }

    pub fn of_model(model: &Model, viewpoint: &Viewpoint) -> Self {
        let mut picture = Self::default();
        let schema = model.tables();
        let states = model.states(viewpoint);
        let tables: Vec<_> = schema
            .iter()
            .map(|table| (table, model.rows(table, viewpoint, &states)))
            .collect();
        for (table, rows) in &tables {
            let name = &table.head.name;
            let visible = || (0..table.columns.len()).filter(|&at| !table.columns[at].is("hidden"));
            picture.add(
                "table",
                name,
                visible()
                    .map(|at| table.columns[at].name.as_str())
                    .collect(),
            );
            let mut shown: Vec<Json> = Vec::new();
            for row in rows {
                let mut violations = row.violations.clone();
                if let Some(cells) = &row.cells {
                    violations.extend(violations_among(table, cells, &tables));
                    let cells = json(visible().map(|at| &cells[at]));
                    picture.add_row(
                        name,
                        cells.clone(),
                        shown.iter().filter(|earlier| **earlier == cells).count(),
                    );
                    shown.push(cells);
                }
                for kind in violations {
                    picture.add("violation", name, serde_json::json!([row.key, kind]));
                }
                for (property, value, delta) in &row.rivals {
                    picture.add(
                        "rival",
                        name,
                        serde_json::json!([row.key, property, value.to_json(), delta]),
                    );
                }
            }
        }
        for (id, state) in states {
            picture.add("delta", "", serde_json::json!([id, state]));
        }
        picture
    }

    /// The lines that start with `prefix`.
    pub fn count(&self, prefix: &str) -> usize {
        self.0
            .iter()
            .filter(|line| line.starts_with(prefix))
            .count()
    }
}

/// Fails with the lines that differ.
#[track_caller]
pub fn assert_same(found: &Picture, expected: &Picture, what: impl std::fmt::Display) {
    let lines = |sign: char, a: &Picture, b: &Picture| -> String {
        a.0.difference(&b.0)
            .map(|line| format!("{sign} {line}\n"))
            .collect()
    };
    assert!(
        found == expected,
        "{what} (+ found, - expected)\n{}{}",
        lines('+', found, expected),
        lines('-', expected, found)
    );
}

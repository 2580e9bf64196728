//! Random SQL over a small schema, with so few keys and values that copies often collide.
//!
//! A column's first letter says what it holds, whatever it is renamed to: `k` is a key, `t` text,
//! `n` an integer, `a` an array, `g` generated, `p` a person, and `x` one type or another.

use fastrand::Rng;
use rhizome::Database;

use crate::model::{RESOLVERS, pick};

pub const CREATORS: [&str; 4] = ["ann", "bo", "cy", "di"];

/// A resolver that suits a column of this letter.
fn resolver(rng: &mut Rng, letter: char) -> &'static str {
    let unfit: &[&str] = match letter {
        'n' => &["average", "running_average", "concatenation"],
        _ => &["average", "running_average", "sum", "count"],
    };
    let fit = RESOLVERS
        .iter()
        .filter(|resolver| !unfit.iter().any(|name| resolver.starts_with(name)));
    if rng.bool() {
        RESOLVERS[0]
    } else {
        pick(rng, &fit.copied().collect::<Vec<_>>())
    }
}

fn policy(rng: &mut Rng) -> String {
    format!(
        "WITH (concurrent_delete = '{}')",
        pick(rng, &["delete_wins", "update_wins"])
    )
}

/// What every copy starts with.
pub fn common_start(rng: &mut Rng) -> String {
    let text = resolver(rng, 't');
    let number = resolver(rng, 'n');
    let policies = [policy(rng), policy(rng)];
    format!(
        "BEGIN;
         CREATE TABLE person (kname TEXT PRIMARY KEY, tname TEXT NOT NULL, tcode TEXT UNIQUE, atags TEXT ARRAY,
           nscore INTEGER RESOLVE sum CHECK (nscore >= 0), gscore REAL GENERATED ALWAYS AS (nscore * 2)) {};
         CREATE TABLE task (knumber INTEGER PRIMARY KEY, powner TEXT REFERENCES person,
           t0 TEXT DEFAULT 'new' RESOLVE {text}, n0 INTEGER RESOLVE {number}) {};
         CREATE INDEX by_t0 ON task (t0);
         CREATE TABLE grid (knumber INTEGER, kname TEXT, n0 INTEGER, PRIMARY KEY (knumber, kname));
         CREATE RELATION works FROM person TO task (t0 TEXT) WITH (max_per_target = 1);
         INSERT INTO person (kname, tname, nscore, atags) VALUES ('k0', 'v0', 2, array('v0')), ('k1', 'v1', 1, NULL);
         INSERT INTO task (knumber, n0) VALUES (0, 1), (1, 2);
         COMMIT",
        policies[0], policies[1]
    )
}

/// A literal for a column.
pub fn literal(rng: &mut Rng, column: &str) -> String {
    let word = |rng: &mut Rng| format!("'v{}'", rng.u8(..4));
    match column {
        "id" => format!("'w{}'", rng.u8(..3)),
        "kname" | "source" | "powner" => format!("'k{}'", rng.u8(..3)),
        "knumber" | "target" => rng.u8(..3).to_string(),
        _ if rng.u8(..16) == 0 => "NULL".to_owned(),
        _ if column.starts_with('a') => format!(
            "array({})",
            (0..rng.u8(..4))
                .map(|_| word(rng))
                .collect::<Vec<_>>()
                .join(", ")
        ),
        _ if column.starts_with('n') || (column.starts_with('x') && rng.bool()) => {
            rng.u8(..4).to_string()
        }
        _ => word(rng),
    }
}

/// A table as one copy has it now.
pub struct Shape {
    pub table: String,
    keys: Vec<String>,
    /// The other columns that can be written.
    pub columns: Vec<String>,
}

impl Shape {
    pub fn any(rng: &mut Rng, db: &Database) -> Self {
        let table = pick(rng, &db.table_names().unwrap());
        let star = db.prepare(&format!("SELECT * FROM {table}")).unwrap();
        let names = star.columns().iter().map(|name| name.to_string());
        let writable =
            names.filter(|name| !name.starts_with(['g', '_']) && !name.ends_with("_table"));
        let (keys, columns) = writable.partition(|name| name.starts_with('k') || name == "id");
        Self {
            table,
            keys,
            columns,
        }
    }

    fn condition(&self, rng: &mut Rng) -> String {
        match self.keys.first() {
            Some(key) if rng.u8(..6) > 0 => format!("WHERE {key} = {}", literal(rng, key)),
            _ => String::new(),
        }
    }

    fn insert(&self, rng: &mut Rng, verb: &str) -> String {
        let is_required =
            |name: &str| ["tname", "source", "target"].contains(&name) && verb != "CLAIM";
        let others = self
            .columns
            .iter()
            .filter(|name| is_required(name) || rng.bool());
        let names: Vec<&str> = self.keys.iter().chain(others).map(String::as_str).collect();
        if names.is_empty() {
            return format!("INSERT INTO {} DEFAULT VALUES", self.table);
        }
        let values: Vec<String> = names.iter().map(|name| literal(rng, name)).collect();
        format!(
            "{verb} INTO {} ({}) VALUES ({})",
            self.table,
            names.join(", "),
            values.join(", ")
        )
    }

    fn column(&self, rng: &mut Rng) -> String {
        rng.choice(&self.columns)
            .map_or("t0", String::as_str)
            .to_owned()
    }

    /// An INSERT, CLAIM, UPDATE or DELETE.
    pub fn write(&self, rng: &mut Rng) -> String {
        let table = &self.table;
        let column = self.column(rng);
        let condition = self.condition(rng);
        match rng.u8(..20) {
            0..=4 => self.insert(rng, "INSERT"),
            5 => self.insert(rng, "REPLACE"),
            6..=7 => self.insert(rng, "CLAIM"),
            8..=10 => format!("DELETE FROM {table} {condition}"),
            11 if !self.keys.is_empty() => format!(
                "UPDATE {table} SET {} = {} {condition}",
                self.keys[0],
                literal(rng, &self.keys[0])
            ),
            12..=15 if column.starts_with('n') => format!(
                "UPDATE {table} SET {column} = {column} + {} {condition}",
                pick(rng, &[-2, -1, 1])
            ),
            _ => format!(
                "UPDATE {table} SET {column} = {} {condition}",
                literal(rng, &column)
            ),
        }
    }

    pub fn erase(&self, rng: &mut Rng) -> String {
        format!("ERASE FROM {} {}", self.table, self.condition(rng))
    }

    /// A change of schema. What the references and formulas rest on is never dropped.
    pub fn alter(&self, rng: &mut Rng) -> String {
        let table = &self.table;
        let column = self.column(rng);
        let letter = column.chars().next().unwrap();
        let is_spare = column.contains(|c: char| c.is_ascii_digit());
        let is_spare_table = !["person", "task", "works"].contains(&table.as_str());
        let spare_table = pick(rng, &["grid", "extra"]);
        match rng.u8(..12) {
            0 | 1 if is_spare => format!("ALTER TABLE {table} DROP COLUMN {column}"),
            2 | 3 if is_spare => format!(
                "ALTER TABLE {table} RENAME COLUMN {column} TO {letter}{}",
                rng.u8(..2)
            ),
            4 | 5 if is_spare && "nt".contains(letter) => format!(
                "ALTER TABLE {table} ALTER COLUMN {column} SET RESOLVE {}",
                resolver(rng, letter)
            ),
            6 if letter != 'a' => format!(
                "CREATE {} INDEX i{} ON {table} ({column})",
                pick(rng, &["", "UNIQUE"]),
                rng.u8(..3)
            ),
            7 | 8 if is_spare_table => format!("DROP TABLE {table}"),
            9 if is_spare_table => format!("ALTER TABLE {table} RENAME TO {spare_table}"),
            7..=10 => {
                let key = pick(
                    rng,
                    &[
                        "kname TEXT PRIMARY KEY",
                        "knumber INTEGER PRIMARY KEY",
                        "n1 INTEGER",
                    ],
                );
                format!(
                    "CREATE TABLE {spare_table} ({key}, x0 {}) {}",
                    pick(rng, &["TEXT", "INTEGER"]),
                    policy(rng)
                )
            }
            _ => {
                let added = [
                    "x0 TEXT",
                    "x0 INTEGER",
                    "t1 TEXT NOT NULL DEFAULT 'v0'",
                    "t0 TEXT",
                    "n1 INTEGER RESOLVE sum",
                    "a0 TEXT ARRAY",
                ];
                format!("ALTER TABLE {table} ADD COLUMN {}", pick(rng, &added))
            }
        }
    }
}

pub fn undo(rng: &mut Rng) -> String {
    match rng.u8(..8) {
        0 => format!("UNDO WHERE creator = '{}'", pick(rng, &CREATORS)),
        1..=3 => "UNDO; REDO".to_owned(),
        4 => "REDO".to_owned(),
        _ => "UNDO".to_owned(),
    }
}

//! Generated applications give the same in compatible mode as on SQLite: loose values, upserts,
//! triggers that write one another's tables, cascades, and ALTERs between the writes.
//!
//! Every trigger logs that it ran, so the order of firing is compared as well as the rows.

use rhizome::Database;

use super::{Generator, list, seeds, shown};
use crate::oracle::{self, Sqlite};

/// A table as it is now. Its first column is its key, if it has one.
struct Table {
    name: String,
    columns: Vec<String>,
    has_key: bool,
}

struct Application {
    random: Generator,
    tables: Vec<Table>,
}

impl Application {
    fn value(&self) -> &'static str {
        self.random
            .word("1|2|3|4|'2'|'03'|2.0|2.5|'1e1'|'a'|'A'|''|x'31'|NULL|-1|1 > 0|9e999")
    }

    fn key(&self) -> &'static str {
        self.random.word("1|2|3|4|5|6|'2'")
    }

    fn definition(&self) -> &'static str {
        self.random.word("|INT|TEXT|REAL|NUMERIC|BLOB|DATETIME|VARCHAR(2)|BOOLEAN|TEXT COLLATE NOCASE|INTEGER DEFAULT '7'|BLOB DEFAULT '[]'")
    }

    fn create_table(&mut self) -> String {
        let random = &self.random;
        let name = format!("{}{}", random.word("|_"), random.alias());
        let columns: Vec<_> = (0..3)
            .map(|_| format!("{}{}", random.word("||_"), random.alias()))
            .collect();
        let key = random.word("INTEGER PRIMARY KEY|INTEGER PRIMARY KEY AUTOINCREMENT|TEXT PRIMARY KEY NOT NULL|INT NOT NULL PRIMARY KEY|INT");
        let second = match self.tables.last().filter(|parent| parent.has_key) {
            Some(parent) if random.one_in(2) => format!(
                "INT REFERENCES {} ON DELETE {} ON UPDATE CASCADE",
                parent.name,
                random.word("CASCADE|SET NULL")
            ),
            _ => format!(
                "{} {}",
                self.definition(),
                random.word("|||UNIQUE|NOT NULL")
            ),
        };
        let sql = format!(
            "CREATE TABLE {name} ({} {key}, {} {second}, {} {})",
            columns[0],
            columns[1],
            columns[2],
            self.definition()
        );
        self.tables.push(Table {
            name,
            columns,
            has_key: key.contains("KEY"),
        });
        sql
    }

    /// `operand` gives a value that the statement can read.
    fn write(&self, operand: &dyn Fn() -> String) -> String {
        let random = &self.random;
        let Table {
            name,
            columns,
            has_key,
        } = random.pick(&self.tables);
        let key = &columns[0];
        let other = random.pick(&columns[1..]);
        let or = random.word("|||OR IGNORE|OR REPLACE|OR FAIL");
        let filter = format!(
            "+{} {} {}",
            random.pick(columns),
            random.word("=|>|<>|<="),
            operand()
        );
        match random.below(8) {
            0..3 => format!(
                "INSERT {or} INTO {name} ({key}, {other}) VALUES {}",
                random
                    .several(2, || format!("({}, {})", self.key(), operand()))
                    .join(", ")
            ),
            3 if *has_key => format!(
                "INSERT INTO {name} ({key}, {other}) VALUES ({}, {}) ON CONFLICT ({key}) DO UPDATE SET {other} = excluded.{other} || 'u'",
                self.key(),
                operand()
            ),
            4 => format!("DELETE FROM {name} WHERE {filter}"),
            5 => format!(
                "UPDATE {or} {name} SET {key} = {} WHERE {key} = {}",
                self.key(),
                self.key()
            ),
            _ => format!(
                "UPDATE {or} {name} SET {other} = {} WHERE {filter}",
                operand()
            ),
        }
    }

    /// SQLite leaves undefined what follows from a BEFORE trigger that changes its own table, so those only log and raise.
    fn create_trigger(&self) -> String {
        let random = &self.random;
        let table = random.pick(&self.tables);
        let name = random.alias();
        let timing = random.word("BEFORE|AFTER|AFTER");
        let (event, rows) = match random.below(4) {
            0 => ("INSERT".to_owned(), "new"),
            1 => ("DELETE".to_owned(), "old"),
            2 => (
                format!("UPDATE OF {}", random.pick(&table.columns)),
                "old|new",
            ),
            _ => ("UPDATE".to_owned(), "old|new"),
        };
        let column = || format!("{}.{}", random.word(rows), random.pick(&table.columns));
        let operand = || {
            if random.one_in(2) {
                column()
            } else {
                self.value().to_owned()
            }
        };
        let when = random.maybe(3, || format!("WHEN {} > {}", column(), self.key()));
        let step = match random.below(4) {
            0 => format!(
                "SELECT RAISE({}) WHERE {} = {};",
                random.word("IGNORE|ABORT, 'no'|FAIL, 'no'"),
                column(),
                self.key()
            ),
            _ if timing == "AFTER" => format!("{};", self.write(&operand)),
            _ => String::new(),
        };
        format!(
            "CREATE TRIGGER {name} {timing} {event} ON {} {when} BEGIN INSERT INTO log VALUES ('{name}', {}); {step} END",
            table.name,
            column()
        )
    }

    fn alter(&mut self) -> String {
        let new = self.random.alias();
        let definition = self.definition();
        let choice = self.random.below(3);
        let at = self.random.below(self.tables.len());
        let table = &mut self.tables[at];
        let start = format!("ALTER TABLE {}", table.name);
        match choice {
            0 => {
                table.name.clone_from(&new);
                format!("{start} RENAME TO {new}")
            }
            1 => {
                let column = self.random.below(table.columns.len());
                format!(
                    "{start} RENAME {} TO {new}",
                    std::mem::replace(&mut table.columns[column], new.clone())
                )
            }
            _ => {
                table.columns.push(new.clone());
                format!("{start} ADD {new} {definition}")
                    .trim_end()
                    .to_owned()
            }
        }
    }

    /// Queries that show all there is to compare.
    fn state(&self) -> Vec<String> {
        let mut queries: Vec<_> = self
            .tables
            .iter()
            .map(|table| {
                format!(
                    "SELECT rowid, {} FROM {} ORDER BY rowid",
                    list(&table.columns, Clone::clone),
                    table.name
                )
            })
            .collect();
        queries.push("SELECT * FROM log".to_owned());
        queries
    }
}

/// Gives how many statements were accepted, and how many times a trigger ran.
fn run(seed: u64) -> Result<(usize, usize), String> {
    let sqlite = Sqlite::new();
    let db = Database::options()
        .compatible(true)
        .open_in_memory()
        .unwrap();
    db.execute_batch("PRAGMA generated_keys = sequential; PRAGMA foreign_keys = ON")
        .unwrap();
    let mut history = Vec::new();
    let mut compare = |sql: &str, is_kept: bool| {
        let (given, wanted) = (oracle::ask(&db, sql), sqlite.ask(sql));
        match (&given, &wanted) {
            (Ok(given), Ok(wanted)) if given.has_rows_of(wanted) => {}
            (Err(_), Err(_)) => {}
            _ => {
                return Err(format!(
                    "seed {seed}:\n{};\n{sql};\nSQLite: {}\nRhizome: {}",
                    history.join(";\n"),
                    shown(&wanted),
                    shown(&given)
                ));
            }
        }
        if is_kept {
            history.push(sql.to_owned());
        }
        Ok(given.ok().map(|answer| answer.rows.len()))
    };

    let mut app = Application {
        random: Generator::new(seed),
        tables: Vec::new(),
    };
    compare("CREATE TABLE log (source, value)", true)?;
    for _ in 0..3 {
        compare(&app.create_table(), true)?;
    }
    let mut accepted = 0;
    for step in 0..60 {
        let sql = match step % 12 {
            2 | 7 => app.create_trigger(),
            11 => app.alter(),
            _ => app.write(&|| app.value().to_owned()),
        };
        accepted += usize::from(compare(&sql, true)?.is_some());
        for query in app.state() {
            compare(&query, false)?;
        }
    }
    compare("SELECT type, name, tbl_name, sql FROM sqlite_master", false)?;
    let fired = compare("SELECT * FROM log", false)?.unwrap_or(0);
    db.check()
        .map_err(|error| format!("seed {seed}: {error}"))?;
    Ok((accepted, fired))
}

#[test]
fn generated_applications_give_what_sqlite_gives() {
    let (tallies, faults): (Vec<_>, Vec<_>) = seeds().map(run).partition(Result::is_ok);
    let faults: Vec<_> = faults.into_iter().filter_map(Result::err).collect();
    assert!(
        faults.is_empty(),
        "{} seeds fail\n\n{}",
        faults.len(),
        faults.join("\n\n")
    );
    let (accepted, fired): (Vec<_>, Vec<_>) = tallies.into_iter().flatten().unzip();
    assert!(
        accepted.iter().sum::<usize>() > 30 * accepted.len()
            && fired.iter().sum::<usize>() > 5 * fired.len(),
        "too little was compared: {accepted:?}, {fired:?}"
    );
}

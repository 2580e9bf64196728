//! An app for the fleet: a random list of the migrations that apps really ship.

use fastrand::Rng;
use rhizome::{Database, Value};

/// What a column holds, whatever it is called in some version.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cell {
    Title,
    Amount,
    Note,
    Theme,
}

impl Cell {
    /// A value that no other write has. An amount is in units of `scale`.
    pub fn value(self, write: usize, scale: i64) -> Value {
        match self {
            Cell::Amount => ((write as i64 * 10 + 1) * scale).into(),
            _ => format!("{self:?} {write}").into(),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Migration {
    Create,
    AddNote,
    DropNote,
    RenameTitle,
    RenameTable,
    Scale,
    /// A rebuild that drops the old table first, one that renames it aside first, and one that scales.
    Rebuild,
    RebuildAside,
    RebuildScaling,
    ReplaceColumn,
    /// Drops the table and creates it empty, in two transactions.
    StartOver,
}

pub struct App {
    migrations: Vec<Migration>,
    pub scripts: Vec<String>,
    policy: &'static str,
}

impl App {
    pub fn new(rng: &mut Rng) -> Self {
        use Migration::*;
        let mut optional = vec![
            AddNote,
            RenameTitle,
            RenameTable,
            if rng.bool() { Scale } else { RebuildScaling },
            Rebuild,
            RebuildAside,
            ReplaceColumn,
            StartOver,
        ];
        rng.shuffle(&mut optional);
        optional.truncate(rng.usize(2..8));
        if let Some(added) = optional.iter().position(|migration| *migration == AddNote)
            && rng.bool()
        {
            optional.insert(rng.usize(added + 1..=optional.len()), DropNote);
        }
        let policy = if rng.u8(..4) == 0 {
            "update_wins"
        } else {
            "delete_wins"
        };
        let mut app = Self {
            migrations: [vec![Create], optional].concat(),
            scripts: Vec::new(),
            policy,
        };
        app.scripts = (0..app.migrations.len()).map(|at| app.script(at)).collect();
        app
    }

    fn has_run(&self, version: usize, migration: Migration) -> bool {
        self.migrations[..version].contains(&migration)
    }

    /// The name of the table, and its cells with their names.
    pub fn shape(&self, version: usize) -> (&'static str, Vec<(Cell, &'static str)>) {
        let title = if self.has_run(version, Migration::RenameTitle) {
            "label"
        } else {
            "title"
        };
        let mut cells = vec![(Cell::Title, title), (Cell::Amount, "amount")];
        if self.has_run(version, Migration::AddNote) && !self.has_run(version, Migration::DropNote)
        {
            cells.push((Cell::Note, "note"));
        }
        (
            if self.has_run(version, Migration::RenameTable) {
                "entry"
            } else {
                "item"
            },
            cells,
        )
    }

    pub fn scale(&self, version: usize) -> i64 {
        if self.has_run(version, Migration::Scale)
            || self.has_run(version, Migration::RebuildScaling)
        {
            100
        } else {
            1
        }
    }

    /// The cell whose data a migration takes away or overwrites; `Some(None)` for all of them.
    pub fn removal(&self, at: usize) -> Option<Option<Cell>> {
        match self.migrations[at] {
            Migration::DropNote => Some(Some(Cell::Note)),
            Migration::Scale | Migration::RebuildScaling => Some(Some(Cell::Amount)),
            Migration::StartOver => Some(None),
            _ => None,
        }
    }

    fn script(&self, at: usize) -> String {
        let (table, cells) = self.shape(at);
        let title = cells[0].1;
        let create = |name: &str| {
            let note = if cells.len() > 2 { ", note TEXT" } else { "" };
            format!(
                "CREATE TABLE {name} (id TEXT PRIMARY KEY, {title} TEXT DEFAULT 'untitled {at}', amount INTEGER{note}) WITH (concurrent_delete = '{}')",
                self.policy
            )
        };
        let columns = cells
            .iter()
            .fold("id".to_owned(), |list, (_, name)| format!("{list}, {name}"));
        let rebuild = |values: &str| {
            format!(
                "{}; INSERT INTO new_table ({columns}) SELECT {values} FROM {table}; DROP TABLE {table}; ALTER TABLE new_table RENAME TO {table}",
                create("new_table")
            )
        };
        match self.migrations[at] {
            Migration::Create => format!(
                "{}; CREATE TABLE setting (name TEXT PRIMARY KEY, value TEXT, uses INTEGER RESOLVE sum); INSERT INTO setting VALUES ('theme', 'light', 100); CREATE TABLE folder (id INTEGER PRIMARY KEY, name TEXT); INSERT INTO folder (name) VALUES ('Inbox'), ('Done')",
                create(table)
            ),
            Migration::AddNote => format!("ALTER TABLE {table} ADD note TEXT"),
            Migration::DropNote => format!("ALTER TABLE {table} DROP note"),
            Migration::RenameTitle => format!("ALTER TABLE {table} RENAME title TO label"),
            Migration::RenameTable => "ALTER TABLE item RENAME TO entry".to_owned(),
            Migration::Scale => format!("UPDATE {table} SET amount = amount * 100"),
            Migration::Rebuild => rebuild(&columns),
            Migration::RebuildScaling => rebuild(&columns.replace("amount", "amount * 100")),
            Migration::RebuildAside => format!(
                "ALTER TABLE {table} RENAME TO old_table; {}; INSERT INTO {table} ({columns}) SELECT {columns} FROM old_table; DROP TABLE old_table",
                create(table)
            ),
            Migration::ReplaceColumn => format!(
                "ALTER TABLE {table} ADD spare TEXT; UPDATE {table} SET spare = {title}; ALTER TABLE {table} DROP {title}; ALTER TABLE {table} RENAME spare TO {title}"
            ),
            Migration::StartOver => format!("DROP TABLE {table}; {}", create(table)),
        }
    }

    /// Takes a file to `version`, by `Database::migrate` or as an app does that sets the pragma itself.
    pub fn migrate(&self, db: &Database, version: usize, uses_migrate: bool) {
        // Some apps run all that a new install lacks in one transaction.
        if !uses_migrate
            && db.table_names().unwrap().is_empty()
            && !self.has_run(version, Migration::StartOver)
        {
            db.execute_batch(&format!(
                "BEGIN; {}; PRAGMA user_version = {version}; COMMIT",
                self.scripts[..version].join("; ")
            ))
            .unwrap();
        }
        for at in db.query_one::<usize>("PRAGMA user_version", ()).unwrap()..version {
            let script = &self.scripts[at];
            if self.migrations[at] == Migration::StartOver {
                // The handle stands for a new process, which no longer has the older app's version.
                db.migrate(&self.scripts[..at]).unwrap();
                db.execute_batch(&format!("{script}; PRAGMA user_version = {}", at + 1))
                    .unwrap();
            } else if uses_migrate {
                db.migrate(&self.scripts[..=at]).unwrap();
            } else {
                db.execute_batch(&format!(
                    "BEGIN; {script}; PRAGMA user_version = {}; COMMIT",
                    at + 1
                ))
                .unwrap();
            }
        }
        assert_eq!(db.migrate(&self.scripts[..version]).unwrap(), 0);
    }
}

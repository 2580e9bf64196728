//! Reading CSV, TSV, JSON and JSON Lines into a table.
//!
//! A file is read twice, so that every guess rests on all of it and memory on none:
//!
//! 1. `source` gives rows of text. `survey` notes what each column's cells could be, `conventions`
//!    settles decimal marks and the order of dates, and `plan` finds or declares the columns.
//! 2. `source` gives the rows again, `convert` makes values of them, and `load` writes those with
//!    ordinary SQL, in one transaction.

mod conventions;
mod convert;
mod csv;
mod date;
mod delimited;
mod delimiter;
mod first_pass;
mod infer;
mod json;
mod layout;
mod load;
mod names;
mod number;
mod options;
mod plan;
mod record;
mod ring;
mod sample;
mod shape;
mod source;
mod spellings;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use conventions::Conventions;
use first_pass::FileProfile;
use infer::Profile;
use load::Load;
pub use options::{DateOrder, DecimalMark, ImportOptions};
use plan::Planner;
use record::{Cell, Form};
use source::Source;
use spellings::Aliases;

use super::{FileFormat, file};
use crate::db::{Database, Task};
use crate::error::Result;
use crate::platform::temp;
use crate::schema::Link;
use crate::sql::plan::counted;
use crate::value::Value;

/// About how much longer it takes to write a file's rows than to survey them.
const LOAD_WEIGHT: u64 = 4;

/// What an import did, and what it guessed.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportReport {
    /// The rows that were written, which leaves out those that `ON CONFLICT IGNORE` passed over.
    pub rows: u64,
    /// The `CREATE TABLE` statement, if the table was missing.
    pub created: Option<String>,
    /// How the file was read, where that was not plain, each with the option that says otherwise.
    pub notes: Vec<String>,
    /// What deserves a look, such as the one cell that made a column of numbers TEXT.
    pub warnings: Vec<String>,
}

impl Database {
    /// Reads a file of CSV, TSV, JSON or JSON Lines into `table`, all or nothing, in flat memory.
    ///
    /// A missing table is created, with types that fit the whole file.
    pub fn import_file(
        &self,
        path: impl AsRef<Path>,
        table: &str,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        let path = path.as_ref();
        let options = ImportOptions {
            ending: FileFormat::of_path(path),
            ..options.clone()
        };
        let input = file::open(path)?;
        let report = if input.metadata()?.is_file() {
            self.import_seekable(&input, table, &options)
        } else {
            self.import(input, table, &options)
        };
        report.map_err(|error| error.context(path.display()))
    }

    /// As [`import_file`](Self::import_file), from a stream, which is copied to a temporary file.
    ///
    /// ```
    /// use rhizome::{Database, ImportOptions};
    ///
    /// let db = Database::open_in_memory()?;
    /// let file = "plot;sown;kilos\n007;25.03.2026;1.204,5\n";
    /// db.import(file.as_bytes(), "harvest", &ImportOptions::new().key("plot"))?;
    ///
    /// let row: (String, String, f64) = db.query_one("SELECT * FROM harvest", ())?;
    /// assert_eq!(row, ("007".into(), "2026-03-25".into(), 1204.5));
    /// # Ok::<(), rhizome::Error>(())
    /// ```
    pub fn import(
        &self,
        mut input: impl Read,
        table: &str,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        let mut copy = temp::file()?;
        io::copy(&mut input, &mut copy)?;
        self.import_seekable(&copy, table, options)
    }

    fn import_seekable(
        &self,
        file: &File,
        table: &str,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        let size = file.metadata()?.len();
        let is_alone = !self.in_transaction();
        self.with_progress(Task::Import, |progress| {
            let transaction = self.transaction()?;
            let report = run(
                &transaction,
                file,
                table,
                options,
                is_alone,
                &mut |surveyed, loaded| {
                    progress(surveyed + LOAD_WEIGHT * loaded, (1 + LOAD_WEIGHT) * size)
                },
            )?;
            transaction.commit()?;
            Ok(report)
        })
    }
}

/// `is_alone` says that the transaction is the import's own. `progress` is told how many bytes each pass has read.
fn run(
    db: &Database,
    file: &File,
    name: &str,
    options: &ImportOptions,
    is_alone: bool,
    progress: &mut dyn FnMut(u64, u64) -> Result<()>,
) -> Result<ImportReport> {
    let existing = db.catalog()?.table(name).cloned();
    let known: Vec<_> = existing
        .iter()
        .flat_map(|table| table.visible_columns())
        .map(|(_, column)| column.name.as_str())
        .collect();
    let mut aliases = Aliases::default();
    let (source, profiles, mut report) = loop {
        let mut report = ImportReport::default();
        let mut source = Source::open(file, options, &known, &aliases, &mut report)?;
        let profiles = survey(&mut source, &mut report, &mut |bytes| progress(bytes, 0))?;
        let found = source.found_aliases();
        if found.is_empty() || !aliases.is_empty() {
            break (source, profiles, report);
        }
        // Fields that turn out to be one column are surveyed again as one.
        aliases = found;
    };

    let mut planner = Planner {
        fields: plan::fields(
            source.names(),
            &profiles,
            source.is_positional(),
            options.flatten,
        ),
        conventions: Conventions::new(options, source.delimiter(), source.is_utf8(), &profiles),
        options,
        report: &mut report,
    };
    let columns = match &existing {
        Some(table) => planner.matching(table, source.is_positional())?,
        None => {
            let (sql, columns) = planner.creation(name)?;
            db.execute(&sql, ()).map_err(|error| error.unplaced())?;
            planner.report.created = Some(sql);
            columns
        }
    };
    let catalog = db.catalog()?;
    let table = catalog.require_table(name)?;
    let targets = planner.targets(table, &columns)?;

    // A row may refer to one further down the file.
    let refers_to_itself = |link: &Link| {
        link.parent
            .as_ref()
            .is_ok_and(|parent| parent.table.stable == table.stable)
    };
    if is_alone && catalog.links_from(table).iter().any(refers_to_itself) {
        db.execute("PRAGMA defer_foreign_keys = ON", ())?;
    }
    let surveyed = source.bytes_read();
    let source = Source::open(
        file,
        options,
        &known,
        &aliases,
        &mut ImportReport::default(),
    )?;
    let load = Load {
        db,
        table: name,
        targets: &targets,
        claims: options.claim,
        raw: options.raw,
    };
    let written = load.run(source, &mut |bytes| progress(surveyed, bytes))?;
    if written < report.rows {
        report.note(format!(
            "left out {}, by the table's ON CONFLICT IGNORE",
            counted(report.rows - written, "row")
        ));
    }
    report.rows = written;
    Ok(report)
}

fn survey(
    source: &mut Source,
    report: &mut ImportReport,
    progress: &mut dyn FnMut(u64) -> Result<()>,
) -> Result<Vec<Profile>> {
    let FileProfile {
        profiles,
        rows,
        last,
    } = FileProfile::of(source, progress)?;
    report.rows = rows;
    source.remark(report);
    let holds_rows = |at: &usize| {
        let Cell { form, text } = last.cell(*at);
        form == Form::Nested
            && text
                .strip_prefix('[')
                .is_some_and(|rest| rest.trim_start().starts_with('{'))
    };
    match rows {
        0 => report.warn("the file has no rows".to_owned()),
        1 => {
            if let Some(name) = (0..last.width())
                .find(holds_rows)
                .map(|at| &source.names()[at])
            {
                report.warn(format!("the file is one object, so it is one row; --rows-in {name} takes the rows from that member"));
            }
        }
        _ if !source.is_json() && last.filled().next().is_some_and(is_total) => {
            report.warn(format!(
                "{} looks like a row of totals, and is imported; --skip-last 1 leaves it out",
                last.place
            ));
        }
        _ => {}
    }
    Ok(profiles)
}

fn is_total(label: &str) -> bool {
    [
        "total",
        "totals",
        "grandtotal",
        "sum",
        "summe",
        "gesamt",
        "totale",
    ]
    .contains(&names::loose(label).as_str())
}

impl ImportReport {
    fn note(&mut self, note: String) {
        self.notes.push(note);
    }

    fn warn(&mut self, warning: String) {
        self.warnings.push(warning);
    }
}

/// A cell as a message quotes it.
fn brief(text: &str) -> String {
    Value::from(&text[..text.floor_char_boundary(400)]).brief()
}

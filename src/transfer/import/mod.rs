//! Reading CSV, TSV, JSON, JSON Lines or a sheet of a workbook into a table.
//!
//! `prepare` tells the kind of the file and its encoding, and makes text of a sheet. That text is
//! read twice, so that every guess rests on all of it and memory on none:
//!
//! 1. `source` gives rows of text. `survey` notes what each column's cells could be, `conventions`
//!    settles decimal marks and the order of dates, and `plan` finds or declares the columns.
//! 2. `source` gives the rows again, `convert` makes values of them, and `load` writes those with
//!    ordinary SQL, in one transaction.
//!
//! A guess that changes a value or leaves out a row is either beyond reasonable doubt, or draws a
//! warning that names the column or the line, and the option that says otherwise.

mod conventions;
mod convert;
mod csv;
mod date;
mod delimited;
mod delimiter;
mod doubts;
mod encoding;
mod evidence;
mod first_pass;
mod footer;
mod infer;
mod json;
mod layout;
mod legibility;
mod load;
mod names;
mod non_finite;
mod number;
mod options;
mod plan;
mod prepare;
mod quoting;
mod record;
mod ring;
mod sample;
mod shape;
mod sheet;
mod source;
mod spellings;
mod survey;
mod units;
#[cfg(feature = "spreadsheets")]
mod workbook;
mod wrapper;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use conventions::Conventions;
use load::Load;
pub use options::{DateOrder, DecimalMark, ImportOptions, Quote};
use plan::Planner;
use prepare::{Content, Prepared};
use source::Source;
use survey::{Survey, Surveyor};

use super::{FileFormat, file};
use crate::db::{Database, Task};
use crate::error::Result;
use crate::error::counted;
use crate::platform::temp;
use crate::schema::Link;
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
    /// A missing table is created, with types that fit the whole file. With the feature
    /// `spreadsheets`, the file may also be an `.xlsx` or `.ods` workbook, which takes more memory.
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
            self.import_seekable(input, table, &options)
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
        self.import_seekable(copy, table, options)
    }

    fn import_seekable(
        &self,
        file: File,
        table: &str,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        let is_alone = !self.in_transaction();
        self.with_progress(Task::Import, |progress| {
            let mut report = ImportReport::default();
            let size = file.metadata()?.len();
            let input = Prepared::new(file, options, &mut report, &mut || progress(0, size))?;
            let size = input.file.metadata()?.len();
            let transaction = self.transaction()?;
            let report = run(
                &transaction,
                &input,
                table,
                options,
                is_alone,
                report,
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
    input: &Prepared,
    name: &str,
    options: &ImportOptions,
    is_alone: bool,
    mut report: ImportReport,
    progress: &mut dyn FnMut(u64, u64) -> Result<()>,
) -> Result<ImportReport> {
    let existing = db.catalog()?.table(name).cloned();
    let known: Vec<_> = existing
        .iter()
        .flat_map(|table| table.visible_columns())
        .map(|(_, column)| column.name.as_str())
        .collect();
    let mut surveyor = Surveyor {
        input,
        options,
        known: &known,
        progress: &mut |bytes| progress(bytes, 0),
    };
    let Survey {
        source,
        file,
        findings,
        report: said,
    } = surveyor.run()?;
    report.rows = file.rows;
    report.notes.extend(said.notes);
    report.warnings.extend(said.warnings);

    let fields = plan::fields(
        source.names(),
        &file.profiles,
        source.is_positional(),
        options.flatten,
    );
    let delimiter = source.dialect().and_then(|dialect| dialect.delimiter);
    let mut planner = Planner {
        conventions: Conventions::new(options, delimiter, source.is_utf8(), &fields),
        fields,
        options,
        is_sheet: matches!(input.content, Content::Sheet(_)),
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
        input,
        options,
        &known,
        &findings,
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

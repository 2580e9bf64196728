//! Which cell goes to which column, and how it is read.

mod types;

use super::conventions::Conventions;
use super::convert::Reading;
use super::infer::Profile;
use super::names::{self, Lookup};
use super::{ImportOptions, ImportReport};
use crate::error::{Error, Result, bail, err, unknown};
use crate::limits;
use crate::schema::{ColumnType, Table};
use crate::sql::parse::quoted;

/// A longer `CREATE TABLE` has a line for each column.
const ONE_LINE: usize = 72;

/// A column of the file.
pub struct Field<'a> {
    /// Its place among a row's cells.
    pub at: usize,
    pub name: String,
    pub profile: &'a Profile,
}

/// Where one field goes.
pub struct Target {
    pub field: usize,
    pub column: String,
    pub reading: Reading,
    /// Whether the column must be left out of the statement where a row does not mention it.
    pub has_default: bool,
    /// Whether `--key` names the column, so that no value may be made up for it.
    pub is_named_key: bool,
}

pub struct Planner<'a> {
    pub fields: Vec<Field<'a>>,
    pub conventions: Conventions<'a>,
    pub options: &'a ImportOptions,
    /// Whether the file is a sheet, in which text is never taken for anything else.
    pub is_sheet: bool,
    pub report: &'a mut ImportReport,
}

/// The fields of a file, less those that are only a trace of how it was written.
pub fn fields<'a>(
    written: &[String],
    profiles: &'a [Profile],
    keeps_blanks: bool,
    is_flattened: bool,
) -> Vec<Field<'a>> {
    // Flattened, a null in the place of an object leaves a name beside those of its members.
    let parents: foldhash::HashSet<_> = written
        .iter()
        .filter(|_| is_flattened)
        .flat_map(|name| {
            name.match_indices('.')
                .take(limits::JSON_DEPTH)
                .map(|(at, _)| &name[..at])
        })
        .collect();
    let is_trace = |field: &Field| {
        let name = written[field.at].trim();
        field.profile.filled() == 0
            && ((name.is_empty() && !keeps_blanks) || parents.contains(name))
    };
    let named = names::distinct(written)
        .into_iter()
        .zip(profiles)
        .enumerate();
    named
        .map(|(at, (name, profile))| Field { at, name, profile })
        .filter(|field| !is_trace(field))
        .collect()
}

impl Planner<'_> {
    /// The place in `fields` of the one that an option names.
    fn field(&self, flag: &str, name: &str) -> Result<usize> {
        let names = || self.fields.iter().map(|field| field.name.as_str());
        Lookup::new(names())
            .find(name)
            .ok_or_else(|| unknown("column in the file", name, names()).context(flag))
    }

    /// The fields that say who made each claim and when, with the column that takes each.
    fn envelope(&self) -> Result<Vec<(usize, &'static str)>> {
        let sources = [
            ("--creator-from", &self.options.creator_from, "_creator"),
            ("--time-from", &self.options.time_from, "_time"),
        ];
        sources
            .into_iter()
            .filter_map(|(flag, name, column)| {
                Some(self.field(flag, name.as_ref()?).map(|at| (at, column)))
            })
            .collect()
    }

    /// The statement that creates a table for the file, and for each field its column there.
    pub fn creation(&mut self, table: &str) -> Result<(String, Vec<Option<usize>>)> {
        let key: Vec<_> = self
            .options
            .key
            .iter()
            .map(|name| self.field("--key", name))
            .collect::<Result<_>>()?;
        let declared = self
            .options
            .types
            .iter()
            .map(|(name, sql)| Ok((self.field("--type", name)?, sql.as_str())));
        let declared: foldhash::HashMap<_, _> = declared.collect::<Result<_>>()?;
        if self.options.claim && key.is_empty() {
            bail!(
                Invalid,
                "claims are about rows that have a key; name its column with --key"
            );
        }
        let envelope = self.envelope()?;
        let names = names::declarable(
            &self
                .fields
                .iter()
                .map(|field| field.name.clone())
                .collect::<Vec<_>>(),
        );
        let mut parts = Vec::new();
        let mut columns = Vec::new();
        for (at, name) in names.iter().enumerate() {
            let is_kept = key.contains(&at)
                || declared.contains_key(&at)
                || envelope.iter().all(|(used, _)| *used != at);
            columns.push(is_kept.then_some(parts.len()));
            let kind = match declared.get(&at) {
                _ if !is_kept => continue,
                Some(sql) => sql,
                None if self.options.all_text => "TEXT",
                None => self.guess(at)?.name(),
            };
            let field = &self.fields[at];
            if *name != field.name {
                self.report.note(format!(
                    "{} is called {name}, since names that start with _ are the database's",
                    field.name
                ));
            }
            parts.push(format!("{} {kind}", quoted(name)));
        }
        if parts.is_empty() {
            bail!(
                Invalid,
                "the file has no values, so there is nothing to make a table of"
            );
        }
        if !key.is_empty() {
            parts.push(format!(
                "PRIMARY KEY ({})",
                key.iter()
                    .map(|at| quoted(&names[*at]))
                    .collect::<Vec<_>>()
                    .join(", ")
            ));
        }
        let list = match parts.join(", ") {
            line if line.len() + table.len() < ONE_LINE => line,
            _ => format!("\n  {}\n", parts.join(",\n  ")),
        };
        Ok((format!("CREATE TABLE {} ({list})", quoted(table)), columns))
    }

    /// For each field, its column in a table that was already there.
    pub fn matching(&mut self, table: &Table, is_positional: bool) -> Result<Vec<Option<usize>>> {
        self.check_options(table)?;
        let envelope = self.envelope()?;
        let columns = if is_positional {
            self.by_position(table)?
        } else {
            self.by_name(table)
        };
        if !columns.is_empty() && columns.iter().all(Option::is_none) {
            return Err(self.no_match(table));
        }
        let mut taken = vec![None; table.columns.len()];
        for (at, (field, column)) in self.fields.iter().zip(&columns).enumerate() {
            let name = &field.name;
            match column.map(|column| (&table.columns[column].name, taken[column].replace(name))) {
                Some((column, Some(rival))) => bail!(
                    Invalid,
                    "both {rival} and {name} would fill column {column}"
                ),
                Some(_) => {}
                None if envelope.iter().any(|(used, _)| *used == at) => {}
                None if self.options.ignore_extra || field.profile.filled() == 0 => self
                    .report
                    .note(format!("left out {name}, which table {} lacks", table.name)),
                None => {
                    let error = table
                        .require_column(name)
                        .err()
                        .map(|error| error.to_string())
                        .unwrap_or_default();
                    bail!(
                        NotFound,
                        "{error} (--ignore-extra leaves out what the table lacks)"
                    );
                }
            }
        }
        let absent = table
            .visible_columns()
            .filter(|(at, column)| taken[*at].is_none() && column.is_writable());
        let absent: Vec<_> = absent.map(|(_, column)| column.name.as_str()).collect();
        if !absent.is_empty() && !columns.is_empty() {
            self.report
                .note(format!("the file has no {}", absent.join(", ")));
        }
        Ok(columns)
    }

    fn check_options(&self, table: &Table) -> Result<()> {
        if !self.options.types.is_empty() || self.options.all_text {
            bail!(
                Invalid,
                "table {} exists, so its columns have their types; --type and --all-text are for a new table",
                table.name
            );
        }
        let key = || {
            table
                .key
                .iter()
                .map(|at| names::loose(&table.columns[*at].name))
        };
        if !self.options.key.is_empty()
            && !key().eq(self.options.key.iter().map(|name| names::loose(name)))
        {
            bail!(
                Invalid,
                "table {} exists, and its key is not {}",
                table.name,
                self.options.key.join(", ")
            );
        }
        Ok(())
    }

    /// A hidden column is found only by its very name, so that `id` is not taken for `_id`.
    fn by_name(&self, table: &Table) -> Vec<Option<usize>> {
        let visible: Vec<_> = table.visible_columns().collect();
        let names = Lookup::new(visible.iter().map(|(_, column)| column.name.as_str()));
        let labels = Lookup::new(visible.iter().map(|(_, column)| {
            column
                .definition
                .options
                .label
                .as_deref()
                .unwrap_or(&column.name)
        }));
        let written: Vec<_> = self.fields.iter().map(|field| field.name.clone()).collect();
        let find = |(name, declarable): (&String, String)| {
            let found = table.column(&declarable).or_else(|| table.column(name));
            found.or_else(|| {
                names
                    .find(name)
                    .or_else(|| labels.find(name))
                    .map(|at| visible[at].0)
            })
        };
        written
            .iter()
            .zip(names::declarable(&written))
            .map(find)
            .collect()
    }

    fn by_position(&self, table: &Table) -> Result<Vec<Option<usize>>> {
        let mut columns: Vec<_> = table.visible_columns().map(|(at, _)| Some(at)).collect();
        let filled = self
            .fields
            .iter()
            .rposition(|field| field.profile.filled() > 0)
            .map_or(0, |last| last + 1);
        if self.fields.len() < columns.len() {
            columns.retain(|at| at.is_some_and(|at| table.columns[at].is_writable()));
        }
        if self.fields.len() < columns.len()
            || (filled > columns.len() && !self.options.ignore_extra)
        {
            bail!(
                Invalid,
                "the file has no header, and {} columns where table {} has {}",
                self.fields.len(),
                table.name,
                columns.len()
            );
        }
        columns.resize(self.fields.len(), None);
        Ok(columns)
    }

    fn no_match(&self, table: &Table) -> Error {
        let list =
            |names: &mut dyn Iterator<Item = &str>| names.take(12).collect::<Vec<_>>().join(", ");
        err!(
            NotFound,
            "the file has {} and table {} has {}, so no column matches; --no-header fills them in order, with --skip 1 to pass over a header",
            list(&mut self.fields.iter().map(|field| field.name.as_str())),
            table.name,
            list(
                &mut table
                    .visible_columns()
                    .map(|(_, column)| column.name.as_str())
            ),
        )
    }

    pub fn targets(&mut self, table: &Table, columns: &[Option<usize>]) -> Result<Vec<Target>> {
        let mut targets = Vec::new();
        for (at, column) in columns.iter().enumerate() {
            let Some(column) = column.map(|column| &table.columns[column]) else {
                continue;
            };
            if !column.is_writable() {
                self.report.note(format!(
                    "left out {}, which the table works out itself",
                    column.name
                ));
                continue;
            }
            let reading = self.reading(at, column)?;
            let is_named_key = column.is_key() && !self.options.key.is_empty();
            let is_made_up =
                column.is_key() && table.key.len() == 1 && column.kind == ColumnType::Integer;
            if is_made_up && !is_named_key && self.fields[at].profile.filled() < self.report.rows {
                self.report.warn(format!(
                    "a row with no {0} gets a new one; --key {0} refuses such a row",
                    column.name
                ));
            }
            targets.push(Target {
                field: self.fields[at].at,
                column: column.name.to_string(),
                reading,
                has_default: column.default.is_some(),
                is_named_key,
            });
        }
        for (at, column) in self.envelope()? {
            let reading = if column == "_time" {
                self.date_reading(at)?
            } else {
                Reading::Text
            };
            targets.push(Target {
                field: self.fields[at].at,
                column: column.to_owned(),
                reading,
                has_default: false,
                is_named_key: false,
            });
        }
        Ok(targets)
    }
}

//! Finding all that is wrong with a row, without writing it.

use std::fmt;
use std::sync::Arc;

use serde_json::Value as Json;

use super::TableConstraints;
use crate::error::{Result, unknown};
use crate::read::Reader;
use crate::schema::{ColumnType, Source, Table};
use crate::value::{Timestamp, Value};
use crate::write::files::Uploads;

/// One reason for which a value is not a valid row.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Flaw {
    /// Where it lies: `email`, `tags[2]` or `stay.end`. Empty where it is about the whole row.
    pub path: String,
    /// What is wrong.
    pub message: String,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.path.as_str() {
            "" => f.write_str(&self.message),
            path => write!(f, "{path}: {}", self.message),
        }
    }
}

/// Every flaw of `given` as a row of `table`. A rule that reads a flawed column is not tried.
pub fn flaws(reader: &Reader, table: &Arc<Table>, given: &Json) -> Result<Vec<Flaw>> {
    let width = table.columns.len();
    let mut trial = Trial {
        table,
        row: vec![Value::Null; width],
        is_sound: vec![true; width],
        flaws: Vec::new(),
    };
    let Json::Object(fields) = given else {
        trial.add("", "it is not an object with a field for each column");
        return Ok(trial.flaws);
    };
    let mut is_given = vec![false; width];
    for (name, json) in fields {
        match table.column(name) {
            Some(at) if std::mem::replace(&mut is_given[at], true) => {
                trial.add(name, "it is given twice")
            }
            Some(at) => trial.take(at, json),
            None => trial.add(
                name,
                unknown(
                    "column",
                    name,
                    table.columns.iter().map(|column| column.name.as_str()),
                ),
            ),
        }
    }
    let rules = TableConstraints::new(reader.catalog(), table);
    trial.complete(&rules, &is_given);
    trial.check_alone();
    trial.check_among_others(reader, &rules)?;
    Ok(trial.flaws)
}

struct Trial<'a> {
    table: &'a Table,
    row: Vec<Value>,
    /// For each column, whether its value in `row` is the one that a write would give it.
    is_sound: Vec<bool>,
    flaws: Vec<Flaw>,
}

impl Trial<'_> {
    fn add(&mut self, path: &str, message: impl ToString) {
        self.flaws.push(Flaw {
            path: path.to_owned(),
            message: message.to_string(),
        });
    }

    fn spoil(&mut self, at: usize, inner_path: &str, message: impl ToString) {
        self.is_sound[at] = false;
        self.add(
            &format!("{}{inner_path}", self.table.columns[at].name),
            message,
        );
    }

    fn are_sound(&self, columns: &[usize]) -> bool {
        columns.iter().all(|&at| self.is_sound[at])
    }

    fn take(&mut self, at: usize, json: &Json) {
        let column = &self.table.columns[at];
        let mut value = column.value_of_json(json);
        if !column.is_writable() && !value.is_null() {
            return self.spoil(at, "", "it is computed, and cannot be written");
        }
        if column.kind == ColumnType::File
            && let Err(error) = Uploads::default().detach(column, &mut value)
        {
            return self.spoil(at, "", error);
        }
        match column.fit(&value) {
            Ok(fitted) => self.row[at] = fitted,
            Err(_) => column
                .misfits(&value)
                .into_iter()
                .for_each(|misfit| self.spoil(at, &misfit.path, misfit.reason)),
        }
    }

    /// Fills in defaults and generated columns, and finds what is missing.
    fn complete(&mut self, rules: &TableConstraints, is_given: &[bool]) {
        let (table, now) = (self.table, Timestamp::now());
        let has_generated_key = table.rowid().is_some() || table.key_is_entity();
        for (at, column) in table
            .columns
            .iter()
            .enumerate()
            .filter(|(at, _)| !is_given[*at])
        {
            match column.default_value(now) {
                Ok(value) => self.row[at] = value,
                Err(error) => self.spoil(at, "", error),
            }
        }
        for (at, column) in table.columns.iter().enumerate() {
            // These are known only once the row is written.
            if column.kind.is_derived()
                || (column.is_key() && has_generated_key && self.row[at].is_null())
            {
                self.is_sound[at] = false;
            }
        }
        for &at in &table.generated {
            let Source::Generated(formula) = &table.columns[at].source else {
                continue;
            };
            match table.columns[at].generate(&self.row) {
                _ if !self.are_sound(&formula.columns()) => self.is_sound[at] = false,
                Ok(value) => self.row[at] = value,
                Err(error) => self.spoil(at, "", error),
            }
        }
        for &at in &rules.required {
            if self.is_sound[at] && self.row[at].is_null() {
                self.spoil(at, "", "it is required");
            }
        }
        if table.key_is_entity() && self.row[table.key[0]].as_str() == Some("") {
            self.spoil(table.key[0], "", "it is the key, so it cannot be empty");
        }
    }

    fn check_alone(&mut self) {
        for check in &self.table.checks {
            let path = check.column.map_or("", |at| &self.table.columns[at].name);
            match check.passes(&self.row) {
                _ if !self.are_sound(&check.condition.columns()) => {}
                Ok(true) => {}
                Ok(false) => self.add(path, format!("CHECK constraint failed: {}", check.label())),
                Err(error) => self.add(path, error),
            }
        }
    }

    fn check_among_others(&mut self, reader: &Reader, rules: &TableConstraints) -> Result<()> {
        let (table, key) = (self.table, self.table.key_of_row(&self.row));
        for cap in &rules.caps {
            let groups = cap.groups(table, &self.row).into_iter();
            for group in groups
                .filter(|_| self.are_sound(&cap.columns(table)))
                .collect::<Vec<_>>()
            {
                let mut others = cap.members(reader, table, &group, cap.most() + 1)?;
                others.retain(|other| **other != *key);
                if others.len() >= cap.most() {
                    self.add(&cap.property(table), cap.complaint(table, &group));
                }
            }
        }
        for tie in rules.outgoing.iter().filter(|tie| tie.needs_target()) {
            let is_to_own_table = rules
                .incoming
                .iter()
                .any(|incoming| incoming.identity() == tie.identity());
            let itself = is_to_own_table.then(|| tie.target_of(table, &self.row));
            for target in tie.targets(&self.row) {
                if self.are_sound(&tie.columns())
                    && Some(&target) != itself.as_ref()
                    && !tie.is_met(reader, &target)?
                {
                    self.add(&tie.property(), tie.complaint(&target));
                }
            }
        }
        Ok(())
    }
}

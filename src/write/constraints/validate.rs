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
pub fn validate_row(reader: &Reader, table: &Arc<Table>, given: &Json) -> Result<Vec<Flaw>> {
    let width = table.columns.len();
    let mut trial = Validator {
        table,
        row: vec![Value::Null; width],
        is_known: vec![true; width],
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
    let constraints = TableConstraints::new(reader.catalog(), table);
    trial.complete(&constraints, &is_given);
    trial.apply_checks();
    trial.apply_cross_row_constraints(reader, &constraints)?;
    Ok(trial.flaws)
}

struct Validator<'a> {
    table: &'a Table,
    row: Vec<Value>,
    /// For each column, whether its value in `row` is the one that a write would give it.
    is_known: Vec<bool>,
    flaws: Vec<Flaw>,
}

impl Validator<'_> {
    fn add(&mut self, path: &str, message: impl ToString) {
        self.flaws.push(Flaw {
            path: path.to_owned(),
            message: message.to_string(),
        });
    }

    fn reject_column(&mut self, at: usize, inner_path: &str, message: impl ToString) {
        self.is_known[at] = false;
        self.add(
            &format!("{}{inner_path}", self.table.columns[at].name),
            message,
        );
    }

    fn are_known(&self, columns: &[usize]) -> bool {
        columns.iter().all(|&at| self.is_known[at])
    }

    fn take(&mut self, at: usize, json: &Json) {
        let column = &self.table.columns[at];
        let mut value = column.value_of_json(json);
        if !column.is_writable() && !value.is_null() {
            return self.reject_column(at, "", "it is computed, and cannot be written");
        }
        if column.kind == ColumnType::File
            && let Err(error) = Uploads::default().detach(column, &mut value)
        {
            return self.reject_column(at, "", error);
        }
        match column.fit(&value) {
            Ok(fitted) => self.row[at] = fitted,
            Err(_) => column
                .misfits(&value)
                .into_iter()
                .for_each(|error| self.reject_column(at, &error.path, error.reason)),
        }
    }

    /// Fills in defaults and generated columns, and finds what is missing.
    fn complete(&mut self, constraints: &TableConstraints, is_given: &[bool]) {
        let table = self.table;
        let now = Timestamp::now();
        let has_generated_key = table.integer_key().is_some() || table.key_is_entity();
        for (at, column) in table
            .columns
            .iter()
            .enumerate()
            .filter(|(at, _)| !is_given[*at])
        {
            match column.default_value(now) {
                Ok(value) => self.row[at] = value,
                Err(error) => self.reject_column(at, "", error),
            }
        }
        for (at, column) in table.columns.iter().enumerate() {
            // These are known only once the row is written.
            if column.kind.is_derived()
                || (column.is_key() && has_generated_key && self.row[at].is_null())
            {
                self.is_known[at] = false;
            }
        }
        for &at in &table.generated {
            let Source::Generated(formula) = &table.columns[at].source else {
                continue;
            };
            match table.columns[at].generate(&self.row) {
                _ if !self.are_known(&formula.columns()) => self.is_known[at] = false,
                Ok(value) => self.row[at] = value,
                Err(error) => self.reject_column(at, "", error),
            }
        }
        for &at in &constraints.required {
            if self.is_known[at] && self.row[at].is_null() {
                self.reject_column(at, "", "it is required");
            }
        }
        if table.key_is_entity() && self.row[table.key[0]].as_str() == Some("") {
            self.reject_column(table.key[0], "", "it is the key, so it cannot be empty");
        }
    }

    fn apply_checks(&mut self) {
        for check in &self.table.checks {
            let path = check.column.map_or("", |at| &self.table.columns[at].name);
            match check.passes(&self.row) {
                _ if !self.are_known(&check.condition.columns()) => {}
                Ok(true) => {}
                Ok(false) => self.add(path, format!("CHECK constraint failed: {}", check.label())),
                Err(error) => self.add(path, error),
            }
        }
    }

    fn apply_cross_row_constraints(
        &mut self,
        reader: &Reader,
        constraints: &TableConstraints,
    ) -> Result<()> {
        let table = self.table;
        let key = self.table.key_of_row(&self.row);
        for limit in &constraints.count_limits {
            if !self.are_known(&limit.columns(table)) {
                continue;
            }
            for group in limit.groups(table, &self.row) {
                let mut others = limit.members(reader, table, &group, limit.max_rows() + 1)?;
                others.retain(|other| **other != *key);
                if others.len() >= limit.max_rows() {
                    self.add(
                        &limit.property(table),
                        limit.violation_message(table, &group),
                    );
                }
            }
        }
        for reference in constraints
            .outgoing
            .iter()
            .filter(|reference| reference.needs_target())
        {
            let is_to_own_table = constraints
                .incoming
                .iter()
                .any(|incoming| incoming.identity() == reference.identity());
            let itself = is_to_own_table.then(|| reference.target_of(table, &self.row));
            for target in reference.targets(&self.row) {
                if self.are_known(&reference.columns())
                    && Some(&target) != itself.as_ref()
                    && !reference.target_exists(reader, &target)?
                {
                    self.add(&reference.property(), reference.violation_message(&target));
                }
            }
        }
        Ok(())
    }
}

//! ERASE: the rows that it takes, and the copies of their data that it finds elsewhere.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::WriteExecution;
use crate::error::{Result, counted};
use crate::expr::Expr;
use crate::read::{PastRow, RowNames};
use crate::schema::Table;
use crate::sql::plan::statement::Erase;
use crate::value::Value;
use crate::write::constraints::TableConstraints;
use crate::write::constraints::erasure::{Children, cascaded_children, former_tables};
use crate::write::files;

/// Rows erased at once. Each call leaves markers and rewrites blocks of the log.
const ERASE_BATCH: usize = 100_000;

/// The most former keys that a warning names.
const NAMED_KEYS: usize = 10;

impl WriteExecution<'_, '_> {
    pub(super) fn erase(&mut self, erase: &Erase) -> Result<()> {
        let table = &self.write.constraints.table;
        let named = self.named_key(erase.key.as_deref())?;
        let mut keys = BTreeSet::new();
        let mut past = Vec::new();
        if let Some(key) = &named {
            keys.insert(key.to_vec());
        } else {
            if let Some(condition) = &erase.absent {
                keys.extend(self.absent_keys(condition)?);
            }
            self.each_row(|_, key| {
                keys.insert(std::mem::take(key));
                Ok(())
            })?;
        }
        if named.is_none() || erase.includes_history {
            past = self.past_rows(table, &erase.condition, &BTreeSet::new(), named.as_deref())?;
        }
        let mut in_former_tables: Vec<RowNames> = Vec::new();
        for former in former_tables(self.checked_writer.reader().catalog(), table) {
            in_former_tables.extend(
                self.past_rows(&former, &erase.condition, &keys, named.as_deref())?
                    .into_iter()
                    .map(|row| row.names),
            );
        }

        let mut left = Vec::new();
        if erase.includes_history {
            keys.extend(past.iter().map(|row| row.key.to_vec()));
        } else {
            past.retain(|row| !keys.contains(row.key.as_slice()));
            left.push((past.len(), "deleted row", "that met the condition"));
            left.push((
                in_former_tables.len(),
                "row",
                "in a former table of this name",
            ));
            past.clear();
        }
        let keys: Vec<_> = keys.into_iter().collect();
        self.warn_of_former_keys(&keys)?;

        let reader = self.checked_writer.reader();
        let mut rows: Vec<_> = past.into_iter().map(|row| row.values).collect();
        if self.write.constraints.is_referred_to() {
            for key in &keys {
                rows.extend(reader.materialized_row(table, key)?);
            }
        }
        let wanted = if erase.includes_history {
            Children::ShownOrDeleted
        } else {
            Children::Shown
        };
        let children = if self.env.foreign_keys || erase.includes_history {
            cascaded_children(&reader, (table.clone(), rows), wanted)?
        } else {
            Vec::new()
        };
        if erase.includes_history {
            // Children go first, so that nothing is left for a cascade to merely delete.
            for (child, rows) in children.into_iter().rev() {
                let constraints =
                    TableConstraints::new(self.checked_writer.reader().catalog(), &child);
                let keys: Vec<_> = rows
                    .iter()
                    .map(|row| child.key_of_row(row).to_vec())
                    .collect();
                self.checked_writer.erase(&constraints, &keys)?;
            }
            if !in_former_tables.is_empty() {
                files::erase_named(self.checked_writer.writers.writer, in_former_tables)?;
            }
        } else {
            left.push((
                children.iter().map(|(_, rows)| rows.len()).sum(),
                "child row",
                "that a cascade deleted",
            ));
        }

        for (count, noun, place) in left.into_iter().filter(|(count, ..)| *count > 0) {
            self.checked_writer.writers.writer.warnings.push(format!("the history still holds {} {place}; ERASE ... INCLUDING HISTORY takes such rows too", counted(count as u64, noun)));
        }
        keys.chunks(ERASE_BATCH)
            .try_for_each(|keys| self.erase_rows(keys))
    }

    /// The rows that `source` once had whose last values meet `condition`, or whose keys are among
    /// `keys`. Its columns stand for those of the statement's table that have their names.
    fn past_rows(
        &self,
        source: &Arc<Table>,
        condition: &Expr,
        keys: &BTreeSet<Vec<Value>>,
        named: Option<&[Value]>,
    ) -> Result<Vec<PastRow>> {
        let table = &self.write.constraints.table;
        let context = self.context();
        let scope = self.cursor.scope(&context);
        let places: Vec<_> = table
            .columns
            .iter()
            .map(|column| source.column(&column.name))
            .collect();
        // A column that the source lacks would read as NULL, and IS NULL would choose every row.
        let can_judge = condition
            .columns()
            .all(|at| places.get(at).is_some_and(|place| place.is_some()));
        let has_same_key = table.key.iter().map(|at| places[*at]).eq(source
            .key
            .iter()
            .copied()
            .map(Some));
        let mut found = Vec::new();
        // A statement that names its key need look at no other row.
        let fits = |key: &&[Value]| {
            has_same_key
                && source
                    .key
                    .iter()
                    .zip(*key)
                    .all(|(at, value)| source.columns[*at].holds(value))
        };
        context
            .reader
            .each_past_row(source, named.filter(fits), |past| {
                context.check_cancelled()?;
                let row: Vec<_> = places
                    .iter()
                    .map(|place| place.map_or(Value::Null, |at| past.values[at].clone()))
                    .collect();
                if (has_same_key && keys.contains(past.key.as_slice()))
                    || (can_judge && condition.is_true(&row, &scope)?)
                {
                    found.push(past);
                }
                Ok(())
            })?;
        Ok(found)
    }

    /// Another row may have a former key by now, so those are never erased along.
    fn warn_of_former_keys(&mut self, keys: &[Vec<Value>]) -> Result<()> {
        let table = &self.write.constraints.table;
        let mut former = BTreeSet::new();
        for key in keys {
            former.extend(self.checked_writer.reader().former_keys(table, key)?);
        }
        former.retain(|key| keys.binary_search(&key.to_vec()).is_err());
        if !former.is_empty() {
            let mut names: Vec<_> = former
                .iter()
                .take(NAMED_KEYS)
                .map(|key| table.key_value(key).to_sql())
                .collect();
            if former.len() > NAMED_KEYS {
                names.push(format!("and {} more", former.len() - NAMED_KEYS));
            }
            self.checked_writer.writers.writer.warnings.push(format!(
                "the history still holds what was erased under its former keys: {}",
                names.join(", ")
            ));
        }
        Ok(())
    }

    /// The keys that meet `condition` among those of rows that have deltas and are not shown.
    fn absent_keys(&self, condition: &Expr) -> Result<Vec<Vec<Value>>> {
        let table = &self.write.constraints.table;
        let context = self.context();
        let scope = self.cursor.scope(&context);
        let mut row = vec![Value::Null; table.columns.len()];
        let mut chosen = Vec::new();
        for key in context.reader.absent_keys(table)? {
            table
                .key
                .iter()
                .zip(&key)
                .for_each(|(&at, value)| row[at] = value.clone());
            if condition.is_true(&row, &scope)? {
                chosen.push(key);
            }
        }
        Ok(chosen)
    }

    fn erase_rows(&mut self, keys: &[Vec<Value>]) -> Result<()> {
        let constraints = &self.write.constraints;
        if self.write.returning.is_some() {
            for key in keys.iter() {
                if self
                    .checked_writer
                    .reader()
                    .has_row(&constraints.table, key)?
                {
                    let returned = self.returned_columns(key)?;
                    self.give(returned)?;
                }
            }
        }
        for key in keys {
            let deltas = self
                .checked_writer
                .reader()
                .row_deltas(&constraints.table, key)?;
            self.shared_erasures += deltas
                .iter()
                .filter(|logged| logged.delta.rows().len() > 1)
                .count() as u64;
        }
        if !keys.is_empty() {
            self.written.changes += self.checked_writer.erase(constraints, keys)?;
        }
        Ok(())
    }
}

//! UPDATE, DELETE and ERASE.

use smallvec::SmallVec;

use super::WriteExecution;
use crate::error::Result;
use crate::expr::Expr;
use crate::schema::KeyValues;
use crate::sql::plan::statement::{DirectUpdate, RowExprs};
use crate::value::Value;
use crate::write::RowWritten;

type Changes = SmallVec<[(usize, Value); 4]>;

/// Rows erased at once. Each call leaves markers and rewrites blocks of the log.
const ERASE_BATCH: usize = 100_000;

impl WriteExecution<'_> {
    pub(super) fn update(
        &mut self,
        columns: &[usize],
        direct: Option<&DirectUpdate>,
    ) -> Result<()> {
        if let Some(direct) = direct
            && let Some(key) = self.named_key(Some(&direct.key))?
        {
            return self.update_by_key(&key, columns, &direct.values);
        }
        let key_width = self.write.constraints.table.key.len();
        self.each_row(|run, row| {
            let mut changes: Changes = columns
                .iter()
                .copied()
                .zip(row.drain(key_width..))
                .collect();
            run.update_row(row, &mut changes)
        })
    }

    fn update_by_key(&mut self, key: &[Value], columns: &[usize], values: &RowExprs) -> Result<()> {
        let constraints = &self.write.constraints;
        // The new values need no old ones, so the read is skipped. An error counts only if the row exists.
        if values.reads.is_empty()
            && !columns.iter().any(|&at| constraints.watches(at))
            && self.write.returning.is_none()
        {
            return match self.update_from(key, columns, &values.exprs, &[]) {
                Err(_)
                    if !self
                        .checked_writer
                        .reader()
                        .has_row(&constraints.table, key)? =>
                {
                    Ok(())
                }
                outcome => outcome,
            };
        }
        match self
            .checked_writer
            .reader()
            .row(&constraints.table, key, &values.reads)?
        {
            Some(row) => self.update_from(key, columns, &values.exprs, &row),
            None => Ok(()),
        }
    }

    fn update_from(
        &mut self,
        key: &[Value],
        columns: &[usize],
        exprs: &[Expr],
        row: &[Value],
    ) -> Result<()> {
        let mut changes = Changes::new();
        {
            let context = self.context();
            let scope = self.cursor.scope(&context);
            for (&at, expr) in columns.iter().zip(exprs) {
                changes.push((at, expr.eval(row, &scope)?));
            }
        }
        self.update_row(key, &mut changes)
    }

    fn update_row(&mut self, key: &[Value], changes: &mut Changes) -> Result<()> {
        let key = self
            .checked_writer
            .update(&self.write.constraints, key, changes)?;
        key.map_or(Ok(()), |key| self.count(&key))
    }

    pub(super) fn delete(&mut self, key: Option<&[Expr]>) -> Result<()> {
        match self.named_key(key)? {
            Some(key) => self.delete_row(&key),
            None => self.each_row(|run, key| run.delete_row(key)),
        }
    }

    fn delete_row(&mut self, key: &[Value]) -> Result<()> {
        let constraints = &self.write.constraints;
        if self.write.returning.is_some()
            && !self
                .checked_writer
                .reader()
                .has_row(&constraints.table, key)?
        {
            return self.checked_writer.delete(constraints, key).map(drop);
        }
        let returned = self.returned(key)?;
        if self.checked_writer.delete(constraints, key)? == RowWritten::Done {
            self.written.changes += 1;
            self.give(returned)?;
        }
        Ok(())
    }

    pub(super) fn erase(&mut self, key: Option<&[Expr]>, absent: Option<&Expr>) -> Result<()> {
        if let Some(key) = self.named_key(key)? {
            return self.erase_rows(&[key.into_vec()]);
        }
        let mut keys = absent.map_or(Ok(Vec::new()), |condition| self.absent_keys(condition))?;
        self.each_row(|run, key| {
            keys.push(std::mem::take(key));
            match keys.len() < ERASE_BATCH {
                true => Ok(()),
                false => run.erase_rows(&std::mem::take(&mut keys)),
            }
        })?;
        self.erase_rows(&keys)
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
                    let returned = self.returned(key)?;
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

    /// The key that a statement names, if its values are ones that the key can hold as they are.
    /// For any others, the plan knows how they compare.
    fn named_key(&self, exprs: Option<&[Expr]>) -> Result<Option<KeyValues>> {
        let Some(exprs) = exprs else {
            return Ok(None);
        };
        let table = &self.write.constraints.table;
        let context = self.context();
        let scope = self.cursor.scope(&context);
        let mut key = KeyValues::new();
        for (expr, &at) in exprs.iter().zip(&table.key) {
            let value = expr.eval(&[], &scope)?;
            if value.is_null() || value.as_str() == Some("") || !table.columns[at].holds(&value) {
                return Ok(None);
            }
            key.push(value);
        }
        Ok(Some(key))
    }
}

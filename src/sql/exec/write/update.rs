//! UPDATE and DELETE.

use smallvec::SmallVec;

use super::WriteExecution;
use crate::error::Result;
use crate::expr::Expr;
use crate::expr::RowSize;
use crate::resolve::Resolver;
use crate::schema::KeyValues;
use crate::sql::plan::statement::{DirectUpdate, RowExprs};
use crate::value::Value;

type Changes = SmallVec<[(usize, Value); 4]>;

impl WriteExecution<'_, '_> {
    pub(super) fn update(
        &mut self,
        columns: &[usize],
        direct: Option<&DirectUpdate>,
        values: Option<&RowExprs>,
    ) -> Result<()> {
        if let Some(direct) = direct
            && let Some(key) = self.named_key(Some(&direct.key))?
        {
            return self.update_by_key(&key, columns, &direct.values);
        }
        if let Some(values) = values {
            return self.each_keyed_row(|run, key| run.update_by_key(key, columns, values));
        }
        let key_width = self.write.constraints.table.key.len();
        self.each_keyed_row(|run, row| {
            let mut changes: Changes = columns
                .iter()
                .copied()
                .zip(row.drain(key_width..))
                .collect();
            run.update_row(row, &mut changes)
        })
    }

    /// Visits the rows of the statement's query, which start with a key, under the keys that they have by then.
    fn each_keyed_row(
        &mut self,
        mut visit: impl FnMut(&mut Self, &mut Vec<Value>) -> Result<()>,
    ) -> Result<()> {
        let since = self.checked_writer.moves.mark();
        self.each_row(|run, row| {
            let table = &run.write.constraints.table;
            let key = &mut row[..table.key.len()];
            if let Some(moved) = run.checked_writer.moves.follow(table, key, since) {
                key.clone_from_slice(&moved);
            }
            visit(run, row)
        })
    }

    fn update_by_key(&mut self, key: &[Value], columns: &[usize], values: &RowExprs) -> Result<()> {
        let constraints = &self.write.constraints;
        // The new values need no old ones, so the read is skipped. An error counts only if the row exists.
        if values.reads.is_empty()
            && !columns.iter().any(|&at| constraints.watches(at))
            && self.write.returning.is_none()
            && !self.write.has_triggers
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
            // A row that is hidden for lack of a value can be mended by its key.
            None => match self
                .checked_writer
                .reader()
                .hidden_row(&constraints.table, key)?
            {
                Some(row) => self.update_from(
                    key,
                    columns,
                    &values.exprs,
                    &values
                        .reads
                        .iter()
                        .map(|at| row[*at].clone())
                        .collect::<Vec<_>>(),
                ),
                None => Ok(()),
            },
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
            let mut size = RowSize::default();
            for (&at, expr) in columns.iter().zip(exprs) {
                changes.push((at, size.pass(expr.eval(row, &scope)?)?));
            }
        }
        self.update_row(key, &mut changes)
    }

    fn update_row(&mut self, key: &[Value], changes: &mut Changes) -> Result<()> {
        let Some(row) = self
            .checked_writer
            .update(&self.write.constraints, key, changes)?
        else {
            return Ok(());
        };
        self.note_overruled(&row.key, changes)?;
        self.finish_row(row)
    }

    /// Counts the cells that were just set, and whose resolvers show another value.
    pub(super) fn note_overruled(
        &mut self,
        key: &[Value],
        changes: &[(usize, Value)],
    ) -> Result<()> {
        let table = &self.write.constraints.table;
        for (at, wanted) in changes {
            let column = &table.columns[*at];
            let can_overrule =
                |resolver: &Resolver| !resolver.keeps_null() && !resolver.claims_difference();
            if !column.array
                && column.resolver().is_some_and(can_overrule)
                && let Some(row) = self.checked_writer.reader().materialized_row(table, key)?
                && row[*at] != *wanted
            {
                let describe = || {
                    (
                        0,
                        format!(
                            "{}.{} of {} shows {}, and not {}, because of its resolver",
                            table.name,
                            column.name,
                            table.key_value(key).brief(),
                            row[*at].brief(),
                            wanted.brief()
                        ),
                    )
                };
                self.overruled.get_or_insert_with(describe).0 += 1;
            }
        }
        Ok(())
    }

    pub(super) fn delete(&mut self, key: Option<&[Expr]>) -> Result<()> {
        match self.named_key(key)? {
            Some(key) => self.delete_row(&key),
            None => self.each_keyed_row(|run, key| run.delete_row(key)),
        }
    }

    pub(super) fn delete_row(&mut self, key: &[Value]) -> Result<()> {
        let returned = self.returned_columns(key)?;
        let Some(row) = self.checked_writer.delete(&self.write.constraints, key)? else {
            return Ok(());
        };
        self.written.changes += 1;
        self.give(returned)?;
        self.checked_writer.finish_row(row)
    }

    /// The key that a statement names, if its values are ones that the key can hold as they are.
    /// For any others, the plan knows how they compare.
    pub(super) fn named_key(&self, exprs: Option<&[Expr]>) -> Result<Option<KeyValues>> {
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

//! Running the statements that change rows.
//!
//! The rows to write are read in full before the first is written, so that a statement never
//! meets its own changes. Each then goes through the [`CheckedWriter`], which keeps the constraints.

mod erase;
mod full_text;
mod insert;
mod notes;
mod triggers;
mod update;
mod view;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Cursor, Spool};
use crate::error::counted;
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::expr::RowSize;
use crate::read::Reader;
use crate::schema::GeneratedKeys;
use crate::schema::{OnConflict, Table};
use crate::sql::context::Pragmas;
use crate::sql::context::{Context, Counters};
use crate::sql::plan::statement::{Action, BoundWrite};
use crate::sql::plan::statement::{Returning, Write};
use crate::sql::plan::{Plan, Query, optimize};
use crate::value::Value;
use crate::write::constraints::{CheckedWriter, TableConstraints};
use crate::write::constraints::{Writers, WrittenRow};
pub use insert::insert_directly;
pub(super) use notes::note_copy;
use triggers::Statement;
pub use triggers::TriggerPlans;

/// What a statement runs under, besides the state of the file.
#[derive(Clone, Copy)]
pub struct StatementEnv<'a> {
    pub parameters: &'a [Value],
    pub cancel: &'a AtomicBool,
    pub memory_budget: usize,
    pub counters: Counters,
    pub pragmas: &'a dyn Pragmas,
    pub foreign_keys: bool,
    pub generated_keys: GeneratedKeys,
    pub recursive_triggers: bool,
    pub trigger_plans: &'a dyn TriggerPlans,
}

impl<'a> StatementEnv<'a> {
    pub fn context(&self, reader: Reader<'a>) -> Context<'a> {
        let Self {
            parameters,
            cancel,
            memory_budget,
            counters,
            ..
        } = *self;
        Context {
            reader,
            parameters,
            cancel,
            memory_budget,
            counters,
            pragmas: Some(self.pragmas),
        }
    }
}

/// What a statement wrote.
#[derive(Default)]
pub struct Written {
    /// The rows that it changed itself, and not through an action or a REPLACE.
    pub changes: u64,
    /// The rows that its triggers and referential actions changed.
    pub indirect_changes: u64,
    pub last_insert_rowid: Option<i64>,
    /// The rows of RETURNING.
    pub rows: Option<Box<Spool>>,
    /// The error of a constraint that asks for something other than undoing the statement.
    pub refusal: Option<(OnConflict, Error)>,
}

/// A statement's hold on the open transaction. On an error, the caller undoes what was written.
pub struct Writing<'a> {
    pub writers: Writers<'a>,
    pub env: StatementEnv<'a>,
    pub warnings: Vec<String>,
}

impl Writing<'_> {
    pub fn context(&self) -> Context<'_> {
        self.env.context(self.writers.reader())
    }

    pub fn run(&mut self, write: &Write) -> Result<Written> {
        self.run_firing(write, None)
    }

    /// No trigger on the table `silenced` fires.
    fn run_firing(&mut self, write: &Write, silenced: Option<&Table>) -> Result<Written> {
        let statement = Statement::new(self.env, &self.writers.reader(), silenced);
        let mut checked_writer =
            CheckedWriter::new(self.writers.reborrow(), self.env.foreign_keys, None)
                .firing(statement.triggers());
        let mut written = Written::default();
        let outcome = statement.run(
            write,
            &mut checked_writer,
            self.env.parameters,
            &mut written,
        );
        match (outcome, checked_writer.refused_under()) {
            (Ok(()), _) => checked_writer.finish()?,
            (Err(error), OnConflict::Fail) => {
                checked_writer.finish().map_err(|_| error.clone())?;
                written.refusal = Some((OnConflict::Fail, error));
            }
            (Err(error), OnConflict::Rollback) => {
                written.refusal = Some((OnConflict::Rollback, error))
            }
            (Err(error), _) => return Err(error),
        }
        written.indirect_changes = checked_writer.cascaded + statement.changes_by_triggers();
        self.warnings.append(&mut statement.take_warnings());
        Ok(written)
    }

    /// Deletes every row of `table`, with the actions of the foreign keys that refer to it.
    /// As for a DROP in SQLite, its own triggers do not fire.
    pub fn delete_all(&mut self, table: &Arc<Table>) -> Result<u64> {
        let keys = table.key.iter().copied().map(Expr::Column).collect();
        let plan = Plan::scan(table.clone(), table.name.clone(), None).project(keys);
        let query = optimize(Query::new(plan, Vec::new()), &self.writers.reader());
        let write = BoundWrite {
            constraints: TableConstraints::new(self.writers.writer.catalog(), table),
            has_triggers: false,
            or: None,
            action: Action::Delete { key: None },
            query: Arc::new(query),
            returning: None,
        };
        let written = self.run_firing(&Write::Table(Box::new(write)), Some(table))?;
        written
            .refusal
            .map_or(Ok(written.changes), |(_, error)| Err(error))
    }
}

/// The lines of a write's EXPLAIN, given those of its query.
pub fn explain_write(write: &Write, query: Vec<String>) -> Vec<String> {
    let (table, action) = match write {
        Write::Table(write) => (&write.constraints.table.name, Some(&write.action)),
        Write::View(write) => (&write.view, None),
    };
    let (verb, shortcut) = match action {
        None => ("Fire the triggers of", None),
        Some(Action::Insert(insert)) => (
            "Insert into",
            insert
                .values
                .as_ref()
                .map(|rows| format!("Values: {}", rows.len())),
        ),
        Some(Action::Claim(_)) => ("Claim into", None),
        Some(Action::Update { .. }) => ("Update", None),
        Some(Action::Delete { .. }) => ("Delete from", None),
        Some(Action::Erase(_)) => ("Erase from", None),
    };
    let below = shortcut
        .map_or(query, |line| vec![line])
        .into_iter()
        .map(|line| format!("  {line}"));
    std::iter::once(format!("{verb} {table}"))
        .chain(below)
        .collect()
}

/// One run of a statement.
struct WriteExecution<'a, 'w> {
    write: &'a BoundWrite,
    statement: &'a Statement<'a>,
    env: StatementEnv<'a>,
    checked_writer: &'a mut CheckedWriter<'w>,
    cursor: Cursor,
    written: &'a mut Written,
    /// How many claims were on rows that the table does not show even with them.
    unseen_claims: u64,
    /// How many erased deltas were about other rows too.
    shared_erasures: u64,
    /// How many updated cells do not show what they were set to, and a description of the first.
    overruled: Option<(u64, String)>,
}

impl WriteExecution<'_, '_> {
    fn run(mut self) -> Result<()> {
        self.note_computed_columns();
        let outcome = match &self.write.action {
            Action::Insert(insert) if let Some(commands) = &insert.commands => {
                self.insert_commands(insert, commands)
            }
            Action::Insert(insert) => self.insert(insert),
            Action::Claim(fields) => self.claim(fields),
            Action::Update {
                columns,
                direct,
                values,
            } => self.update(columns, direct.as_ref(), values.as_ref()),
            Action::Delete { key } => self.delete(key.as_deref()),
            Action::Erase(erase) => self.erase(erase),
        };
        self.warn();
        outcome
    }

    fn warn(&self) {
        if self.unseen_claims > 0 {
            let count = self.unseen_claims;
            let table = &self.write.constraints.table.name;
            self.statement.warn(format!("{count} of the claims are on rows that {table} does not show; see violations('{table}')"));
        }
        if let Some((count, first)) = &self.overruled {
            let others = if *count > 1 {
                format!("; the same goes for {}", counted(count - 1, "other cell"))
            } else {
                String::new()
            };
            self.statement.warn(format!("{first}{others}"));
        }
        if self.shared_erasures > 0 {
            self.statement.warn(format!("{} of the erased deltas made claims on other rows too; those claims, and the updates that followed them, are erased as well", self.shared_erasures));
        }
    }

    #[inline]
    fn context(&self) -> Context<'_> {
        self.statement
            .context(self.env.parameters, self.checked_writer.reader())
    }

    /// Reads all the rows of the statement's query, and then visits each.
    fn each_row(
        &mut self,
        mut visit: impl FnMut(&mut Self, &mut Vec<Value>) -> Result<()>,
    ) -> Result<()> {
        let rows = read_all(
            &mut self.cursor,
            &self
                .statement
                .context(self.env.parameters, self.checked_writer.reader()),
        )?;
        visit_each(rows, |row| {
            self.context().check_cancelled()?;
            visit(self, row)
        })
    }

    /// Counts a row that was inserted or updated, adds it to RETURNING, and fires its AFTER triggers.
    #[inline]
    fn finish_row(&mut self, row: WrittenRow) -> Result<()> {
        self.count(&row.key)?;
        self.checked_writer.finish_row(row)
    }

    /// Counts a changed row, and adds it to RETURNING as it is now.
    fn count(&mut self, key: &[Value]) -> Result<()> {
        self.written.changes += 1;
        if self.write.returning.is_some() {
            let row = self.returned_columns(key)?;
            self.give(row)?;
        }
        Ok(())
    }

    /// The columns that RETURNING reads of a row, if there is such a clause. Of a row that is not
    /// shown, only the key is known.
    fn returned_columns(&self, key: &[Value]) -> Result<Option<Vec<Value>>> {
        let Some(Returning { values, .. }) = &self.write.returning else {
            return Ok(None);
        };
        let table = &self.write.constraints.table;
        let of_key = |at: &usize| {
            table
                .key
                .iter()
                .position(|part| part == at)
                .map(|part| key[part].clone())
        };
        let row = self
            .checked_writer
            .reader()
            .row(table, key, &values.reads)?;
        Ok(Some(row.unwrap_or_else(|| {
            values
                .reads
                .iter()
                .map(|at| of_key(at).unwrap_or_default())
                .collect()
        })))
    }

    /// Adds a row to RETURNING. Its subqueries see the database as it now is.
    fn give(&mut self, columns: Option<Vec<Value>>) -> Result<()> {
        let (Some(columns), Some(returning)) = (columns, &self.write.returning) else {
            return Ok(());
        };
        let context = self
            .statement
            .context(self.env.parameters, self.checked_writer.reader());
        self.written
            .add_returned(returning, &columns, &self.cursor, &context)
    }
}

impl Written {
    /// Adds the row of RETURNING, given the `columns` that it reads.
    fn add_returned(
        &mut self,
        returning: &Returning,
        columns: &[Value],
        cursor: &Cursor,
        context: &Context,
    ) -> Result<()> {
        let scope = cursor.scope(context);
        let mut size = RowSize::default();
        let row = returning
            .values
            .exprs
            .iter()
            .map(|expr| size.pass(expr.eval(columns, &scope)?))
            .collect::<Result<_>>()?;
        self.rows
            .get_or_insert_with(|| Box::new(Spool::new(context.memory_budget / 2)))
            .push_row(row)
    }
}

fn read_all(cursor: &mut Cursor, context: &Context) -> Result<Spool> {
    // Half is left for the query itself.
    let mut rows = Spool::new(context.memory_budget / 2);
    while let Some(batch) = cursor.next(context)? {
        rows.push(batch)?;
    }
    Ok(rows)
}

fn visit_each(rows: Spool, mut visit: impl FnMut(&mut Vec<Value>) -> Result<()>) -> Result<()> {
    let mut rows = rows.into_reader();
    let mut row = Vec::new();
    while let Some(batch) = rows.next()? {
        for at in 0..batch.len {
            row.clear();
            row.extend(batch.columns.iter().map(|column| column.get(at)));
            visit(&mut row)?;
        }
    }
    Ok(())
}

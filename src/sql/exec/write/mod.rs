//! Running the statements that change rows.
//!
//! The rows to write are read in full before the first is written, so that a statement never
//! meets its own changes. Each then goes through the [`CheckedWriter`], which keeps the constraints.

mod erase;
mod insert;
mod notes;
mod update;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::{Cursor, Spool};
use crate::error::counted;
use crate::error::{Error, Result};
use crate::expr::Expr;
use crate::read::Reader;
use crate::schema::GeneratedKeys;
use crate::schema::{OnConflict, Table};
use crate::sql::context::{Context, Counters};
use crate::sql::plan::statement::{Action, BoundWrite};
use crate::sql::plan::{Plan, Query, optimize};
use crate::value::Value;
use crate::write::Writer;
use crate::write::constraints::{CheckedWriter, Pending, TableConstraints};
pub use insert::insert_directly;

/// What a statement runs under, besides the state of the file.
#[derive(Clone, Copy)]
pub struct StatementEnv<'a> {
    pub parameters: &'a [Value],
    pub cancel: &'a AtomicBool,
    pub memory_budget: usize,
    pub counters: Counters,
    pub foreign_keys: bool,
    pub generated_keys: GeneratedKeys,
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
        }
    }
}

/// What a statement wrote.
#[derive(Default)]
pub struct Written {
    /// The rows that it changed itself, and not through an action or a REPLACE.
    pub changes: u64,
    pub last_insert_rowid: Option<i64>,
    /// The rows of RETURNING.
    pub rows: Option<Box<Spool>>,
    /// The error of a constraint that asks for something other than undoing the statement.
    pub refusal: Option<(OnConflict, Error)>,
}

/// A statement's hold on the open transaction. On an error, the caller undoes what was written.
pub struct Writing<'a> {
    pub writer: &'a mut Writer,
    pub pending: &'a mut Pending,
    pub env: StatementEnv<'a>,
    pub warnings: Vec<String>,
}

impl Writing<'_> {
    pub fn context(&self) -> Context<'_> {
        self.env.context(self.writer.reader())
    }

    pub fn run(&mut self, write: &BoundWrite) -> Result<Written> {
        self.note_computed_columns(write);
        let mut run = WriteExecution {
            write,
            env: &self.env,
            checked_writer: CheckedWriter::new(
                self.writer,
                self.pending,
                self.env.foreign_keys,
                write.or,
            ),
            cursor: Cursor::new(write.query.clone()),
            written: Written::default(),
            unseen_claims: 0,
            shared_erasures: 0,
            overruled: None,
        };
        let outcome = match &write.action {
            Action::Insert(insert) => run.insert(insert),
            Action::Claim(fields) => run.claim(fields),
            Action::Update { columns, direct } => run.update(columns, direct.as_ref()),
            Action::Delete { key } => run.delete(key.as_deref()),
            Action::Erase(erase) => run.erase(erase),
        };
        match (outcome, run.checked_writer.refused_under()) {
            (Ok(()), _) => run.checked_writer.finish()?,
            (Err(error), OnConflict::Fail) => {
                run.checked_writer.finish().map_err(|_| error.clone())?;
                run.written.refusal = Some((OnConflict::Fail, error));
            }
            (Err(error), OnConflict::Rollback) => {
                run.written.refusal = Some((OnConflict::Rollback, error))
            }
            (Err(error), _) => return Err(error),
        }
        if run.unseen_claims > 0 {
            let count = run.unseen_claims;
            let table = &write.constraints.table.name;
            self.warnings.push(format!("{count} of the claims are on rows that {table} does not show; see violations('{table}')"));
        }
        if let Some((count, first)) = &run.overruled {
            let others = if *count > 1 {
                format!("; the same goes for {}", counted(count - 1, "other cell"))
            } else {
                String::new()
            };
            self.warnings.push(format!("{first}{others}"));
        }
        if run.shared_erasures > 0 {
            self.warnings.push(format!(
                "{} of the erased deltas made claims on other rows too; those claims, and the updates that followed them, are erased as well",
                run.shared_erasures
            ));
        }
        Ok(run.written)
    }

    /// Deletes every row of `table`, with the actions of the foreign keys that refer to it.
    pub fn delete_all(&mut self, table: &Arc<Table>) -> Result<u64> {
        let keys = table.key.iter().copied().map(Expr::Column).collect();
        let plan = Plan::scan(table.clone(), table.name.clone(), None).project(keys);
        let query = optimize(Query::new(plan, Vec::new()), &self.writer.reader());
        let write = BoundWrite {
            constraints: TableConstraints::new(self.writer.catalog(), table),
            or: None,
            action: Action::Delete { key: None },
            query: Arc::new(query),
            returning: None,
        };
        Ok(self.run(&write)?.changes)
    }
}

/// The lines of a write's EXPLAIN, given those of its query.
pub fn explain_write(write: &BoundWrite, query: Vec<String>) -> Vec<String> {
    let table = &write.constraints.table.name;
    let (verb, shortcut) = match &write.action {
        Action::Insert(insert) => (
            "Insert into",
            insert
                .values
                .as_ref()
                .map(|rows| format!("Values: {}", rows.len())),
        ),
        Action::Claim(_) => ("Claim into", None),
        Action::Update { .. } => ("Update", None),
        Action::Delete { .. } => ("Delete from", None),
        Action::Erase(_) => ("Erase from", None),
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
struct WriteExecution<'a> {
    write: &'a BoundWrite,
    env: &'a StatementEnv<'a>,
    checked_writer: CheckedWriter<'a>,
    cursor: Cursor,
    written: Written,
    /// How many claims were on rows that the table does not show even with them.
    unseen_claims: u64,
    /// How many erased deltas were about other rows too.
    shared_erasures: u64,
    /// How many updated cells do not show what they were set to, and a description of the first.
    overruled: Option<(u64, String)>,
}

impl WriteExecution<'_> {
    fn context(&self) -> Context<'_> {
        self.env.context(self.checked_writer.reader())
    }

    /// Reads all the rows of the statement's query, and then visits each.
    fn each_row(
        &mut self,
        mut visit: impl FnMut(&mut Self, &mut Vec<Value>) -> Result<()>,
    ) -> Result<()> {
        let context = self.env.context(self.checked_writer.reader());
        // Half is left for the query itself.
        let mut rows = Spool::new(self.env.memory_budget / 2);
        while let Some(batch) = self.cursor.next(&context)? {
            rows.push(batch)?;
        }
        let mut rows = rows.into_reader();
        let mut row = Vec::new();
        while let Some(batch) = rows.next()? {
            for at in 0..batch.len {
                self.context().check_cancelled()?;
                row.clear();
                row.extend(batch.columns.iter().map(|column| column.get(at)));
                visit(self, &mut row)?;
            }
        }
        Ok(())
    }

    /// Counts a changed row, and adds it to RETURNING as it is now.
    fn count(&mut self, key: &[Value]) -> Result<()> {
        self.written.changes += 1;
        if self.write.returning.is_some() {
            let row = self.returned(key)?;
            self.give(row)?;
        }
        Ok(())
    }

    /// The values of RETURNING for a row, if there is such a clause. Of a row that is not shown, only the key is known.
    fn returned(&self, key: &[Value]) -> Result<Option<Vec<Value>>> {
        let Some(returning) = &self.write.returning else {
            return Ok(None);
        };
        let table = &self.write.constraints.table;
        let context = self.context();
        let values = &returning.values;
        let row = context
            .reader
            .row(table, key, &values.reads)?
            .unwrap_or_else(|| {
                let of_key = |at: &usize| {
                    table
                        .key
                        .iter()
                        .position(|part| part == at)
                        .map(|part| key[part].clone())
                };
                values
                    .reads
                    .iter()
                    .map(|at| of_key(at).unwrap_or_default())
                    .collect()
            });
        let scope = self.cursor.scope(&context);
        values
            .exprs
            .iter()
            .map(|expr| expr.eval(&row, &scope))
            .collect::<Result<_>>()
            .map(Some)
    }

    fn give(&mut self, row: Option<Vec<Value>>) -> Result<()> {
        let spool = || Box::new(Spool::new(self.env.memory_budget / 2));
        row.map_or(Ok(()), |row| {
            self.written.rows.get_or_insert_with(spool).push_row(row)
        })
    }
}

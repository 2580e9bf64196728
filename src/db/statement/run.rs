//! Running a statement of each kind.

use std::sync::Arc;

use super::TriggerCache;
use super::plan_cache::{Job, Planned};
use super::{Rows, Statement};
use crate::db::Database;
use crate::db::connection::CachedPerspective;
use crate::db::connection::Settings;
use crate::db::pragma;
use crate::db::progress::Token;
use crate::delta::DeltaId;
use crate::error::{Result, bail, err};
use crate::expr::Expr;
use crate::read::FastPath;
use crate::read::Reader;
use crate::schema::DatabaseName;
use crate::schema::OnConflict;
use crate::sql::Command;
use crate::sql::context::Context;
use crate::sql::exec::{self, Cursor, StatementEnv, Writing, Written};
use crate::sql::plan::Plan;
use crate::sql::plan::Query;
use crate::sql::plan::statement::Write;
use crate::value::Value;
use crate::write::undo;
use std::ops::ControlFlow;

impl Statement<'_> {
    pub(super) fn context<'a>(&'a self, reader: Reader<'a>) -> Context<'a> {
        Context {
            reader,
            parameters: &self.parameters,
            cancel: self.token.flag(),
            memory_budget: self.settings.query_memory,
            counters: self.db.connection.counters(),
            pragmas: Some(&*self.db.connection),
        }
    }

    /// Runs it, and gives its rows as the connection shows them.
    pub(super) fn rows(&mut self) -> Result<Rows> {
        let mut rows = self.run()?;
        rows.gives_no_booleans = self.settings.mode.compatible;
        Ok(rows)
    }

    /// A new plan for the very state that the statement is about to run on, if its own will not do.
    fn replanned(&self, reader: &Reader) -> Result<Option<Arc<Planned>>> {
        let plans = &self.db.connection.plans;
        (!plans.is_current(&self.planned, reader, self.settings.mode))
            .then(|| plans.get(&self.planned.sql, reader, self.settings.mode))
            .transpose()
    }

    fn bring_up_to_date(&mut self, reader: &Reader) -> Result<()> {
        if let Some(planned) = self.replanned(reader)? {
            self.planned = planned;
        }
        Ok(())
    }

    pub(super) fn current_query(&mut self, reader: &Reader) -> Result<&Arc<Query>> {
        self.bring_up_to_date(reader)?;
        self.planned
            .job
            .query()
            .ok_or_else(|| err!(Invalid, "the statement is no longer one that reads"))
    }

    pub(super) fn run_to_end(&mut self) -> Result<u64> {
        if self.insert_directly()? == FastPath::Taken {
            return Ok(1);
        }
        match self.planned.job {
            Job::Write(_) => Ok(self.write_rows()?.changes),
            Job::Query(_) => {
                self.each_row(&mut |_, _| Ok(ControlFlow::Continue(())))?;
                Ok(0)
            }
            _ => Ok(self.run()?.changes().unwrap_or(0)),
        }
    }

    fn run(&mut self) -> Result<Rows> {
        match self.planned.job {
            Job::Query(_) => {
                let read_state = self.db.read_state_under(&self.settings)?;
                let cursor = read_state
                    .read(|reader| Ok(Cursor::new(self.current_query(reader)?.clone())))?;
                Ok(Rows::streamed(
                    self.planned.columns.clone(),
                    read_state,
                    cursor,
                    &self.parameters,
                    self.settings.query_memory,
                    &self.db.connection,
                    self.token.clone(),
                ))
            }
            Job::Write(_) => {
                let Written { changes, rows, .. } = self.write_rows()?;
                Ok(Rows::written(
                    self.planned.columns.clone(),
                    rows.map(|rows| *rows),
                    Some(changes),
                ))
            }
            Job::Explain { .. } => self.explain(),
            Job::UndoWhere(_) | Job::Other(Command::Schema(_) | Command::Undo | Command::Redo) => {
                let changes = self.write(Self::write_other)?;
                if !matches!(self.planned.job, Job::Other(Command::Schema(_)))
                    && !self.settings.other_databases.is_empty()
                {
                    self.db.warn_of(vec!["UNDO and REDO act on the transactions of main, and leave TEMP and attached databases as they are".to_owned()]);
                }
                Ok(Rows::written(Arc::default(), None, changes))
            }
            Job::Other(_) => self.command(),
        }
    }

    /// Lends `work` the job as planned for the writer, and the writer.
    fn write<T>(&mut self, work: impl FnOnce(&Job, &mut Writing) -> Result<T>) -> Result<T> {
        let db = self.db;
        // The table that it names may be in another database than when it was planned.
        if !self.settings.other_databases.is_empty()
            || *self.planned.job.database() != DatabaseName::Main
        {
            self.plan_again()?;
        }
        if *self.planned.job.database() == DatabaseName::Temp {
            db.open_temp()?;
            self.settings = db.connection.settings();
        }
        let mut replanned = None;
        let mut warnings = Vec::new();
        let triggers = TriggerCache(&db.connection.plans, self.settings.mode);
        let outcome = db.write_to(self.planned.job.database(), &self.settings, |writers| {
            replanned = self.replanned(&writers.reader())?;
            let job = &replanned.as_ref().unwrap_or(&self.planned).job;
            let env = db.statement_env(&self.settings, &self.parameters, &self.token, &triggers);
            let mut writing = Writing {
                writers,
                env,
                warnings: Vec::new(),
            };
            writing.writers.switch_to(job.database())?;
            let value = work(job, &mut writing)?;
            if self.planned.names_rowid {
                writing.writers.writer.notes.name_rowid();
            }
            warnings = writing.warnings;
            Ok(value)
        });
        if let Some(planned) = replanned {
            self.planned = planned;
        }
        let value = outcome?;
        db.connection.warn_of(warnings);
        Ok(value)
    }

    fn plan_again(&mut self) -> Result<()> {
        let others = self.settings.other_databases.clone();
        self.db
            .read_for_planning(&others, |reader| self.bring_up_to_date(reader))
    }

    fn write_rows(&mut self) -> Result<Written> {
        let db = self.db;
        let mut rolls_back = false;
        let written = self.write(|job, writing| {
            let Job::Write(write) = job else {
                return Ok(Written::default());
            };
            let written = writing.run(write)?;
            if let Some((OnConflict::Rollback, error)) = written.refusal {
                rolls_back = true;
                return Err(error);
            }
            db.connection.count(
                written.changes,
                written.indirect_changes,
                written.last_insert_rowid,
            );
            Ok(written)
        });
        if written.is_err() {
            db.connection.count_failure();
        }
        if rolls_back {
            self.db.roll_back_current()?;
        }
        let mut written = written?;
        written
            .refusal
            .take()
            .map_or(Ok(written), |(_, error)| Err(error))
    }

    /// The fast path of a bulk load: one more INSERT of parameters, in a transaction that is
    /// already writing.
    fn insert_directly(&mut self) -> Result<FastPath> {
        let db = self.db;
        let planned = &*self.planned;
        let Job::Write(write) = &planned.job else {
            return Ok(FastPath::Declined);
        };
        let Write::Table(write) = &**write else {
            return Ok(FastPath::Declined);
        };
        let mode = self.settings.mode;
        let Some(txn) = write
            .parameter_insert()
            .and_then(|_| db.current_transaction())
        else {
            return Ok(FastPath::Declined);
        };
        db.check_writable(&self.settings)?;
        let parameters = &mut self.parameters;
        let row = &mut self.row;
        let done = |rowid| db.connection.count(1, 0, rowid);
        txn.change(|state| {
            state.write_without_savepoint(&write.constraints.table.database, |mut writers| {
                // The transaction may not have come to a database that the connection has, and its triggers.
                let sees_all = writers.writable.len() + writers.read_only.len()
                    == self.settings.other_databases.len();
                if !sees_all
                    || !db
                        .connection
                        .plans
                        .is_current(planned, &writers.reader(), mode)
                {
                    return Ok(FastPath::Declined);
                }
                let path = exec::insert_directly(
                    write,
                    writers.writer,
                    writers.pending,
                    parameters,
                    row,
                    done,
                )?;
                if write.constraints.table.options().compatible {
                    db.take_warnings_of(&mut writers);
                }
                Ok(path)
            })
        })
    }

    fn write_other(job: &Job, writing: &mut Writing) -> Result<Option<u64>> {
        match job {
            Job::Other(Command::Schema(ddl)) => exec::ddl::run(ddl, writing),
            Job::Other(Command::Undo) => undo::undo(writing.writers.writer).map(Some),
            Job::Other(Command::Redo) => undo::redo(writing.writers.writer).map(Some),
            Job::UndoWhere(query) => {
                let mut cursor = Cursor::new(query.clone());
                let mut ids = Vec::new();
                while let Some(batch) = cursor.next(&writing.context())? {
                    ids.extend(
                        batch.columns[0]
                            .iter()
                            .filter_map(|id| id.as_str().map(DeltaId::from)),
                    );
                }
                undo::undo_deltas(writing.writers.writer, &ids).map(Some)
            }
            _ => Ok(None),
        }
    }

    /// Under ANALYZE a write's rows are chosen, and nothing is written.
    fn explain(&mut self) -> Result<Rows> {
        let lines = self.db.read_state_under(&self.settings)?.read(|reader| {
            let query = self.current_query(reader)?.clone();
            let Job::Explain { analyze, job } = &self.planned.job else {
                bail!(Invalid, "the statement is no longer an EXPLAIN");
            };
            let lines = match analyze {
                true => exec::explain_analyze(query, &self.context(*reader))?,
                false => exec::explain(&query),
            };
            Ok(match &**job {
                Job::Write(write) => exec::explain_write(write, lines),
                _ => lines,
            })
        })?;
        Ok(Rows::listed(
            self.planned.columns.clone(),
            lines
                .into_iter()
                .map(|line| vec![Value::from(line)])
                .collect(),
        ))
    }

    /// The value of an expression that names a file or a database.
    fn text_of(&self, expr: &Expr) -> Result<String> {
        let cursor = Cursor::new(Arc::new(Query::new(Plan::unit(), Vec::new())));
        match self.db.read_for_planning(&[], |reader| {
            expr.eval(&[], &cursor.scope(&self.context(*reader)))
        })? {
            Value::Text(text) => Ok(text.into()),
            other => bail!(
                Type,
                "the name of a file or a database must be a text, not {}",
                other.brief()
            ),
        }
    }

    /// Runs a statement that needs neither a plan nor the writer.
    fn command(&mut self) -> Result<Rows> {
        let db = self.db;
        if matches!(self.planned.job, Job::Other(Command::Nothing)) {
            self.plan_again()?;
        }
        let Job::Other(command) = &self.planned.job else {
            return self.run();
        };
        match command {
            Command::Pragma {
                database,
                name,
                value,
            } => return pragma::run(db, database.as_ref(), name, value.as_ref()),
            Command::Transaction(statement) => db.run_transaction_statement(statement)?,
            Command::SetPerspective(choice) => {
                let perspective = CachedPerspective::of(choice.perspective(&self.parameters)?);
                db.connection
                    .change_settings(|settings| settings.perspective = perspective);
            }
            Command::ResetPerspective => db
                .connection
                .change_settings(|settings| settings.perspective = None),
            Command::Vacuum {
                database,
                into: None,
            } => db.vacuum(database)?,
            Command::Vacuum {
                database,
                into: Some(file),
            } => db.vacuum_into(database, &self.text_of(file)?)?,
            Command::Attach { file, name } => {
                db.attach(&self.text_of(file)?, &self.text_of(name)?)?
            }
            Command::Detach(name) => db.detach(&self.text_of(name)?)?,
            _ => {}
        }
        Ok(Rows::none())
    }
}

impl Database {
    /// What a write of this connection runs under.
    pub(in crate::db) fn statement_env<'a>(
        &'a self,
        settings: &Settings,
        parameters: &'a [Value],
        token: &'a Token,
        trigger_plans: &'a TriggerCache,
    ) -> StatementEnv<'a> {
        StatementEnv {
            parameters,
            cancel: token.flag(),
            memory_budget: settings.query_memory,
            counters: self.connection.counters(),
            pragmas: &*self.connection,
            foreign_keys: settings.foreign_keys,
            generated_keys: settings.generated_keys,
            recursive_triggers: settings.recursive_triggers,
            trigger_plans,
        }
    }
}

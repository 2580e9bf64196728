//! Running a statement together with the statements of the triggers that it fires.
//!
//! The [`CheckedWriter`] decides when a row's triggers fire. This file finds them, and runs their
//! statements on that same writer.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use super::{StatementEnv, WriteExecution, Written};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{Catalog, DatabaseName, Table, Trigger};
use crate::sql::context::{Context, Counters};
use crate::sql::exec::Cursor;
use crate::sql::plan::Query;
use crate::sql::plan::statement::{Action, BoundStep, BoundTrigger, TriggerBody, Write};
use crate::value::{Text, Timestamp, Value};
use crate::write::constraints::{CheckedWriter, Event, RowChange, Timing, Triggers};

/// Binds and optimizes triggers, and keeps their plans from one statement to the next.
pub trait TriggerPlans {
    /// The plan of a trigger of `home`, for the databases that `reader` sees.
    fn plan(
        &self,
        home: &Catalog,
        trigger: &Arc<Trigger>,
        reader: &Reader,
    ) -> Result<Arc<BoundTrigger>>;
}

/// A trigger that the statement has come across.
struct Loaded {
    home: Arc<Catalog>,
    trigger: Arc<Trigger>,
    plan: RefCell<Option<Arc<BoundTrigger>>>,
    /// How many runs of it have begun and not ended.
    running: Cell<usize>,
}

/// The triggers on one table or view, in the order in which they fire.
struct TriggersOn {
    database: DatabaseName,
    table: Text,
    triggers: Rc<[Loaded]>,
}

/// What a statement shares with the statements of its triggers.
pub(super) struct Statement<'a> {
    env: StatementEnv<'a>,
    counters: Cell<Counters>,
    /// The catalogs that have any trigger. TEMP comes first, as its triggers do.
    catalogs: Vec<Arc<Catalog>>,
    /// One time for all its statements, where it may have several.
    now: Option<Timestamp>,
    loaded: RefCell<Vec<TriggersOn>>,
    warnings: RefCell<Vec<String>>,
}

impl<'a> Statement<'a> {
    /// No trigger on the table `silenced` fires.
    pub fn new(env: StatementEnv<'a>, reader: &Reader, silenced: Option<&Table>) -> Self {
        let readers = reader.all();
        let catalogs: Vec<_> = readers
            .iter()
            .map(Reader::catalog)
            .filter(|catalog| catalog.triggers().next().is_some())
            .cloned()
            .collect();
        let silenced = silenced.map(|table| TriggersOn {
            database: table.database.clone(),
            table: table.name.clone(),
            triggers: Rc::from([]),
        });
        Self {
            env,
            counters: Cell::new(env.counters),
            now: (!catalogs.is_empty()).then(Timestamp::now),
            catalogs,
            loaded: RefCell::new(silenced.into_iter().collect()),
            warnings: RefCell::default(),
        }
    }

    pub fn triggers(&self) -> Option<&dyn Triggers> {
        if self.catalogs.is_empty() {
            None
        } else {
            Some(self)
        }
    }

    #[inline]
    pub fn context<'c>(&'c self, parameters: &'c [Value], reader: Reader<'c>) -> Context<'c> {
        Context {
            parameters,
            counters: self.counters.get(),
            ..self.env.context(reader)
        }
    }

    pub fn cursor(&self, query: &Arc<Query>) -> Cursor {
        let cursor = Cursor::new(query.clone());
        match self.now {
            Some(now) => cursor.at_time(now),
            None => cursor,
        }
    }

    #[inline]
    pub fn set_last_insert_rowid(&self, last_insert_rowid: i64) {
        self.counters.set(Counters {
            last_insert_rowid,
            ..self.counters.get()
        });
    }

    pub fn changes_by_triggers(&self) -> u64 {
        self.counters
            .get()
            .total_changes
            .abs_diff(self.env.counters.total_changes)
    }

    /// Adds a warning, unless a trigger has given it for an earlier row.
    pub fn warn(&self, warning: String) {
        const MOST: usize = 100;
        let mut warnings = self.warnings.borrow_mut();
        if warnings.len() < MOST && !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    pub fn take_warnings(&self) -> Vec<String> {
        self.warnings.take()
    }

    /// Runs the statement itself, or one of a trigger. An `OR` that is in force outranks its own.
    pub fn run(
        &self,
        write: &Write,
        writer: &mut CheckedWriter,
        parameters: &[Value],
        written: &mut Written,
    ) -> Result<()> {
        writer.writers.switch_to(write.database())?;
        let write = match write {
            Write::Table(write) => write,
            Write::View(write) => {
                writer.set_or(
                    writer
                        .or()
                        .or(write.or)
                        .filter(|_| write.event != Event::Delete),
                );
                return self.write_view(write, writer, parameters, written);
            }
        };
        writer.set_or(writer.or().or(write.or));
        if write.has_triggers {
            let table = &write.constraints.table;
            match &write.action {
                Action::Insert(_) => {
                    self.require_whole(table, Event::Insert, &[], &writer.reader())?
                }
                Action::Update { columns, .. } => {
                    self.require_whole(table, Event::Update, columns, &writer.reader())?
                }
                Action::Delete { .. } => {
                    self.require_whole(table, Event::Delete, &[], &writer.reader())?
                }
                Action::Claim(_) | Action::Erase(_) => {}
            }
        }
        let env = StatementEnv {
            parameters,
            ..self.env
        };
        WriteExecution {
            write,
            statement: self,
            env,
            cursor: self.cursor(&write.query),
            checked_writer: writer,
            written,
            unseen_claims: 0,
            shared_erasures: 0,
            overruled: None,
        }
        .run()
    }

    /// As in SQLite, a trigger that names what is not there fails a statement even if no row matches.
    fn require_whole(
        &self,
        table: &Table,
        event: Event,
        columns: &[usize],
        reader: &Reader,
    ) -> Result<()> {
        for loaded in self.on(&table.database, &table.name).iter() {
            let plan = self.plan(loaded, reader)?;
            if plan.answers(event, columns)
                && let Err(error) = &plan.body
            {
                return Err(error.clone());
            }
        }
        Ok(())
    }

    fn on(&self, database: &DatabaseName, table: &Text) -> Rc<[Loaded]> {
        let mut loaded = self.loaded.borrow_mut();
        if let Some(known) = loaded
            .iter()
            .find(|known| known.table == *table && known.database == *database)
        {
            return known.triggers.clone();
        }
        let mut triggers = Vec::new();
        for home in &self.catalogs {
            triggers.extend(home.triggers_on(database, table).map(|trigger| Loaded {
                home: home.clone(),
                trigger: trigger.clone(),
                plan: RefCell::default(),
                running: Cell::new(0),
            }));
        }
        let triggers: Rc<[Loaded]> = triggers.into();
        loaded.push(TriggersOn {
            database: database.clone(),
            table: table.clone(),
            triggers: triggers.clone(),
        });
        triggers
    }

    fn plan(&self, loaded: &Loaded, reader: &Reader) -> Result<Arc<BoundTrigger>> {
        let mut known = loaded.plan.borrow_mut();
        if let Some(plan) = known.as_ref().filter(|plan| !plan.is_outgrown(reader)) {
            return Ok(plan.clone());
        }
        Ok(known
            .insert(
                self.env
                    .trigger_plans
                    .plan(&loaded.home, &loaded.trigger, reader)?,
            )
            .clone())
    }

    fn run_body(
        &self,
        body: &TriggerBody,
        writer: &mut CheckedWriter,
        change: &RowChange,
    ) -> Result<()> {
        if let Some(when) = &body.when
            && self
                .cursor(when)
                .next_row(
                    &self.context(&change.rows, writer.reader()),
                    &mut Vec::new(),
                )?
                .is_none()
        {
            return Ok(());
        }
        for step in &body.steps {
            match step {
                BoundStep::Query(query) => {
                    let context = self.context(&change.rows, writer.reader());
                    let mut cursor = self.cursor(query);
                    while cursor.next(&context)?.is_some() {}
                }
                BoundStep::Write(write) => {
                    let mut written = Written::default();
                    writer.set_or(change.or);
                    self.run(write, writer, &change.rows, &mut written)?;
                    let changes = written.changes as i64;
                    let counters = self.counters.get();
                    self.counters.set(Counters {
                        changes,
                        total_changes: counters.total_changes + changes,
                        ..counters
                    });
                }
            }
        }
        Ok(())
    }
}

impl Triggers for Statement<'_> {
    fn are_on(&self, table: &Table) -> bool {
        !self.on(&table.database, &table.name).is_empty()
    }

    fn fire_for_replaced_rows(&self) -> bool {
        self.env.recursive_triggers
    }

    fn fire(&self, writer: &mut CheckedWriter, timing: Timing, change: &RowChange) -> Result<()> {
        for loaded in self.on(&change.database, &change.table).iter() {
            let plan = self.plan(loaded, &writer.reader())?;
            let is_recursion = loaded.running.get() > 0;
            if plan.timing != timing
                || !plan.answers(change.event, &change.columns)
                || (is_recursion && !self.env.recursive_triggers)
            {
                continue;
            }
            let body = plan.body.as_ref().map_err(Clone::clone)?;
            let before = self.counters.get();
            loaded.running.set(loaded.running.get() + 1);
            let outcome = self.run_body(body, writer, change);
            loaded.running.set(loaded.running.get() - 1);
            // `changes()` and `last_insert_rowid()` go back to what they were before the trigger.
            self.counters.set(Counters {
                total_changes: self.counters.get().total_changes,
                ..before
            });
            outcome?;
        }
        Ok(())
    }
}

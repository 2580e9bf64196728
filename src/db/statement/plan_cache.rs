//! Statements that are ready to run, and the cache of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;
use quick_cache::sync::Cache;

use crate::error::Result;
use crate::expr::Functions;
use crate::read::Reader;
use crate::schema::Catalog;
use crate::sql::parse::ParameterNames;
use crate::sql::plan::statement::BoundWrite;
use crate::sql::plan::{Query, optimize};
use crate::sql::{self, Command};

const CACHED_PLANS: usize = 256;
/// A longer statement is full of data, and is unlikely to come again.
const CACHED_BYTES: usize = 16 << 10;

/// A statement, planned for one catalog and one set of functions.
pub struct Planned {
    pub sql: Box<str>,
    pub job: Job,
    pub columns: Arc<[String]>,
    pub parameters: ParameterNames,
    catalog: Arc<Catalog>,
    generation: u64,
}

/// A [`Command`] with its queries optimized.
pub enum Job {
    Query(Arc<Query>),
    Write(Box<BoundWrite>),
    Explain {
        analyze: bool,
        job: Box<Job>,
    },
    UndoWhere(Arc<Query>),
    /// One that has no query.
    Other(Command),
}

impl Job {
    fn new(command: Command, reader: &Reader) -> Self {
        let optimized = |query| Arc::new(optimize(query, reader));
        match command {
            Command::Query(query) => Job::Query(optimized(query)),
            Command::UndoWhere(query) => Job::UndoWhere(optimized(query)),
            Command::Write(mut write) => {
                write.query = optimized(Arc::unwrap_or_clone(write.query));
                Job::Write(write)
            }
            Command::Explain { analyze, command } => Job::Explain {
                analyze,
                job: Box::new(Job::new(*command, reader)),
            },
            other => Job::Other(other),
        }
    }

    pub fn query(&self) -> Option<&Arc<Query>> {
        match self {
            Job::Query(query) | Job::UndoWhere(query) => Some(query),
            Job::Write(write) => Some(&write.query),
            Job::Explain { job, .. } => job.query(),
            Job::Other(_) => None,
        }
    }
}

/// The functions and the recent plans that all connections to a database share.
pub struct PlanCache {
    functions: RwLock<Arc<Functions>>,
    /// Counts changes of `functions`.
    generation: AtomicU64,
    recent: Cache<Box<str>, Arc<Planned>>,
}

impl Default for PlanCache {
    fn default() -> Self {
        Self {
            functions: RwLock::default(),
            generation: AtomicU64::default(),
            recent: Cache::new(CACHED_PLANS),
        }
    }
}

impl PlanCache {
    pub fn functions(&self) -> Arc<Functions> {
        self.functions.read().clone()
    }

    /// Changes the functions. Every statement is planned again before it next runs.
    pub fn change_functions(
        &self,
        change: impl FnOnce(&mut Functions) -> Result<()>,
    ) -> Result<()> {
        change(Arc::make_mut(&mut self.functions.write()))?;
        self.generation.fetch_add(1, Ordering::Release);
        Ok(())
    }

    /// Whether a plan still suits the schema, the functions and the sizes of the tables.
    ///
    /// Plugins are looked up when a plan runs, so it holds none that could be replaced.
    pub fn is_current(&self, planned: &Planned, reader: &Reader) -> bool {
        Arc::ptr_eq(&planned.catalog, reader.catalog())
            && planned.generation == self.generation.load(Ordering::Acquire)
            && !planned
                .job
                .query()
                .is_some_and(|query| query.is_outgrown(reader))
    }

    /// The plan for `sql`, from the cache if it is there.
    pub fn get(&self, sql: &str, reader: &Reader) -> Result<Arc<Planned>> {
        if sql.len() > CACHED_BYTES {
            return self.make(sql, reader);
        }
        if let Some(planned) = self
            .recent
            .get(sql)
            .filter(|planned| self.is_current(planned, reader))
        {
            return Ok(planned);
        }
        let planned = self.make(sql, reader)?;
        if !matches!(planned.job, Job::Other(Command::Schema(_))) {
            self.recent.insert(sql.into(), planned.clone());
        }
        Ok(planned)
    }

    /// Plans `sql` afresh.
    pub fn make(&self, sql: &str, reader: &Reader) -> Result<Arc<Planned>> {
        let generation = self.generation.load(Ordering::Acquire);
        let prepared = sql::prepare(sql, reader.catalog(), &self.functions())?;
        Ok(Arc::new(Planned {
            sql: sql.into(),
            job: Job::new(prepared.command, reader),
            columns: prepared.columns.into(),
            parameters: prepared.parameters,
            catalog: reader.catalog().clone(),
            generation,
        }))
    }
}

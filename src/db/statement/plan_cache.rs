//! Statements that are ready to run, and the cache of them.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use parking_lot::RwLock;
use quick_cache::sync::Cache;

use crate::error::Result;
use crate::expr::Functions;
use crate::read::Reader;
use crate::schema::Catalog;
use crate::schema::DatabaseName;
use crate::schema::Trigger;
use crate::schema::is_rowid;
use crate::sql::bind::Binder;
use crate::sql::context::Mode;
use crate::sql::exec::TriggerPlans;
use crate::sql::parse::ParameterNames;
use crate::sql::plan::statement::{BoundTrigger, Write};
use crate::sql::plan::{Query, optimize};
use crate::sql::{self, Command};
use smallvec::SmallVec;

const CACHED_PLANS: usize = 256;
/// A longer statement is full of data, and is unlikely to come again.
const CACHED_BYTES: usize = 16 << 10;

/// A statement, planned for one state of the schemas and one set of functions.
pub struct Planned {
    pub sql: Box<str>,
    pub job: Job,
    pub columns: Arc<[String]>,
    pub parameters: ParameterNames,
    /// Whether it is a write whose text has a name for the rowid.
    pub names_rowid: bool,
    basis: Basis,
}

/// What the meaning of a text rests on.
struct Basis {
    /// Of each database, in the order of [`Reader::all`].
    catalogs: SmallVec<[Arc<Catalog>; 1]>,
    /// That of the functions.
    generation: u64,
    mode: Mode,
}

impl Basis {
    #[inline]
    fn is_same(&self, reader: &Reader, generation: u64, mode: Mode) -> bool {
        let has_catalogs = match &self.catalogs[..] {
            [only] if reader.is_alone() => Arc::ptr_eq(only, reader.catalog()),
            all => all.iter().map(Arc::as_ptr).eq(reader
                .all()
                .iter()
                .map(|reader| Arc::as_ptr(reader.catalog()))),
        };
        has_catalogs && self.generation == generation && self.mode == mode
    }
}

/// The plans of the triggers that statements fire in one mode.
pub struct TriggerCache<'a>(pub &'a PlanCache, pub Mode);

impl TriggerPlans for TriggerCache<'_> {
    fn plan(
        &self,
        home: &Catalog,
        trigger: &Arc<Trigger>,
        reader: &Reader,
    ) -> Result<Arc<BoundTrigger>> {
        let Self(cache, mode) = *self;
        // The basis holds the catalog, and so keeps the trigger at this address.
        let address = Arc::as_ptr(trigger).addr();
        if let Some(known) = cache.triggers.get(&address)
            && known.0.is_same(reader, cache.generation(), mode)
            && !known.1.is_outgrown(reader)
        {
            return Ok(known.1.clone());
        }
        let basis = cache.basis(reader, mode);
        let mut plan =
            Binder::of_connection("", reader, &cache.functions(), mode)?.trigger(home, trigger)?;
        plan.optimize(reader);
        let plan = Arc::new(plan);
        cache
            .triggers
            .insert(address, Arc::new((basis, plan.clone())));
        Ok(plan)
    }
}

/// A [`Command`] with its queries optimized.
pub enum Job {
    Query(Arc<Query>),
    Write(Box<Write>),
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
                write.optimize(reader);
                Job::Write(write)
            }
            Command::Explain { analyze, command } => Job::Explain {
                analyze,
                job: Box::new(Job::new(*command, reader)),
            },
            other => Job::Other(other),
        }
    }

    /// The database that it writes, if it writes.
    pub fn database(&self) -> &DatabaseName {
        match self {
            Job::Write(write) => write.database(),
            Job::Other(Command::Schema(ddl)) => &ddl.database,
            _ => &DatabaseName::Main,
        }
    }

    pub fn query(&self) -> Option<&Arc<Query>> {
        match self {
            Job::Query(query) | Job::UndoWhere(query) => Some(query),
            Job::Write(write) => Some(write.query()),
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
    /// By the address of the trigger.
    triggers: Cache<usize, Arc<(Basis, Arc<BoundTrigger>)>>,
}

impl Default for PlanCache {
    fn default() -> Self {
        Self {
            functions: RwLock::default(),
            generation: AtomicU64::default(),
            recent: Cache::new(CACHED_PLANS),
            triggers: Cache::new(CACHED_PLANS),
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
    #[inline]
    pub fn is_current(&self, planned: &Planned, reader: &Reader, mode: Mode) -> bool {
        planned.basis.is_same(reader, self.generation(), mode)
            && !planned
                .job
                .query()
                .is_some_and(|query| query.is_outgrown(reader))
    }

    #[inline]
    fn generation(&self) -> u64 {
        self.generation.load(Ordering::Acquire)
    }

    fn basis(&self, reader: &Reader, mode: Mode) -> Basis {
        Basis {
            catalogs: reader
                .all()
                .iter()
                .map(|reader| reader.catalog().clone())
                .collect(),
            generation: self.generation(),
            mode,
        }
    }

    /// The plan for `sql`, from the cache if it is there.
    pub fn get(&self, sql: &str, reader: &Reader, mode: Mode) -> Result<Arc<Planned>> {
        if sql.len() > CACHED_BYTES {
            return self.make(sql, reader, mode);
        }
        if let Some(planned) = self
            .recent
            .get(sql)
            .filter(|planned| self.is_current(planned, reader, mode))
        {
            return Ok(planned);
        }
        let planned = self.make(sql, reader, mode)?;
        if !matches!(planned.job, Job::Other(Command::Schema(_))) {
            self.recent.insert(sql.into(), planned.clone());
        }
        Ok(planned)
    }

    /// Plans `sql` afresh.
    pub fn make(&self, sql: &str, reader: &Reader, mode: Mode) -> Result<Arc<Planned>> {
        let basis = self.basis(reader, mode);
        let prepared = sql::prepare(sql, reader, &self.functions(), mode)?;
        let job = Job::new(prepared.command, reader);
        let mut words =
            sql.split(|character: char| !character.is_ascii_alphanumeric() && character != '_');
        Ok(Arc::new(Planned {
            sql: sql.into(),
            names_rowid: matches!(job, Job::Write(_)) && words.any(is_rowid),
            job,
            columns: prepared.columns.into(),
            parameters: prepared.parameters,
            basis,
        }))
    }
}

//! What a connection remembers between calls, and what all connections to a file share.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, AtomicU64, Ordering};

use parking_lot::{Mutex, RwLock};

use super::progress::{InterruptHandle, ProgressHandler};
use super::statement::PlanCache;
use crate::delta::Origin;
use crate::error::Result;
use crate::read::{Perspective, Visibility};
use crate::schema::GeneratedKeys;
use crate::sql::context::Counters;
use crate::sql::context::Mode;
use crate::value::Value;
use crate::write::{self, Engine};

/// Past this many warnings that nobody takes, the oldest are dropped.
const MAX_WARNINGS: usize = 1_000;

/// The choices that a statement runs under.
#[derive(Clone)]
pub struct Settings {
    pub origin: Arc<Origin>,
    pub perspective: Option<Arc<CachedPerspective>>,
    pub foreign_keys: bool,
    pub generated_keys: GeneratedKeys,
    pub query_memory: usize,
    pub mode: Mode,
    pub recursive_triggers: bool,
    pub query_only: bool,
    /// Whether it serves a request from elsewhere, which is told of no path and cannot check the file.
    pub is_served: bool,
    /// What the pragmas that tune SQLite have been set to. They are only read back.
    pub tuning: BTreeMap<&'static str, Value>,
    /// TEMP, once it has been needed, and those that are attached.
    pub other_databases: Arc<[Arc<Engine>]>,
}

impl Settings {
    pub fn new(origin: Arc<Origin>, query_memory: usize) -> Self {
        Self {
            origin,
            perspective: None,
            foreign_keys: true,
            generated_keys: GeneratedKeys::default(),
            query_memory,
            mode: Mode::default(),
            recursive_triggers: false,
            query_only: false,
            is_served: false,
            tuning: BTreeMap::new(),
            other_databases: Arc::default(),
        }
    }

    /// Enters or leaves compatible mode. Foreign keys are off in it, as they are in SQLite.
    pub fn set_compatible(&mut self, compatible: bool) {
        if self.mode.compatible != compatible {
            self.mode.compatible = compatible;
            self.foreign_keys = !compatible;
        }
    }
}

/// A perspective, and its visibility for the state on which it was last used.
pub struct CachedPerspective {
    pub perspective: Perspective,
    /// Weak, so that an idle connection does not keep an old state's pages from being reused.
    last: Mutex<Option<(std::sync::Weak<write::Snapshot>, Arc<Visibility>)>>,
}

impl CachedPerspective {
    /// `None` for the default perspective, which needs no visibility.
    pub fn of(perspective: Perspective) -> Option<Arc<Self>> {
        (!perspective.is_default()).then(|| {
            Arc::new(Self {
                perspective,
                last: Mutex::default(),
            })
        })
    }

    pub fn visibility(&self, snapshot: &Arc<write::Snapshot>) -> Result<Arc<Visibility>> {
        if let Some((state, visibility)) = &*self.last.lock()
            && state.as_ptr() == Arc::as_ptr(snapshot)
        {
            return Ok(visibility.clone());
        }
        let visibility = Arc::new(snapshot.reader().visibility(&self.perspective)?);
        *self.last.lock() = Some((Arc::downgrade(snapshot), visibility.clone()));
        Ok(visibility)
    }
}

/// One connection. Its transactions share it.
pub struct Connection {
    pub engine: Arc<Engine>,
    pub plans: Arc<PlanCache>,
    pub interrupts: InterruptHandle,
    pub progress: Mutex<Option<ProgressHandler>>,
    settings: RwLock<Arc<Settings>>,
    /// Counts changes of `settings`, so that a prepared statement can keep its copy without a lock.
    version: AtomicU64,
    changes: AtomicI64,
    total_changes: AtomicI64,
    last_insert_rowid: AtomicI64,
    warnings: Mutex<Vec<String>>,
    has_warned_of_key: AtomicBool,
    /// `PRAGMA defer_foreign_keys`, where it was set for a transaction that has not begun.
    pub defers_next: AtomicBool,
}

impl Connection {
    pub fn first(engine: Arc<Engine>, settings: Settings) -> Self {
        Self::new(engine, Arc::default(), settings)
    }

    /// Another connection to the same file.
    pub fn sibling(&self, settings: Settings) -> Self {
        Self::new(self.engine.clone(), self.plans.clone(), settings)
    }

    fn new(engine: Arc<Engine>, plans: Arc<PlanCache>, settings: Settings) -> Self {
        Self {
            engine,
            plans,
            interrupts: InterruptHandle::new(),
            progress: Mutex::default(),
            settings: RwLock::new(Arc::new(settings)),
            version: AtomicU64::default(),
            changes: AtomicI64::default(),
            total_changes: AtomicI64::default(),
            last_insert_rowid: AtomicI64::default(),
            warnings: Mutex::default(),
            has_warned_of_key: AtomicBool::default(),
            defers_next: AtomicBool::default(),
        }
    }

    pub fn settings(&self) -> Arc<Settings> {
        self.settings.read().clone()
    }

    pub fn version(&self) -> u64 {
        self.version.load(Ordering::Acquire)
    }

    pub fn change_settings(&self, change: impl FnOnce(&mut Settings)) {
        change(Arc::make_mut(&mut self.settings.write()));
        self.version.fetch_add(1, Ordering::Release);
    }

    pub fn counters(&self) -> Counters {
        Counters {
            changes: self.changes.load(Ordering::Relaxed),
            total_changes: self.total_changes.load(Ordering::Relaxed),
            last_insert_rowid: self.last_insert_rowid.load(Ordering::Relaxed),
        }
    }

    /// Records a write. The caller holds the one writer, so plain loads and stores do not race.
    pub fn count(&self, changes: u64, indirect_changes: u64, last_insert_rowid: Option<i64>) {
        let changes = i64::try_from(changes).unwrap_or(i64::MAX);
        let total = self
            .total_changes
            .load(Ordering::Relaxed)
            .saturating_add(changes)
            .saturating_add_unsigned(indirect_changes);
        self.changes.store(changes, Ordering::Relaxed);
        self.total_changes.store(total, Ordering::Relaxed);
        if let Some(key) = last_insert_rowid {
            self.last_insert_rowid.store(key, Ordering::Relaxed);
        }
    }

    /// Records a write that failed, and so changed no row.
    pub fn count_failure(&self) {
        self.changes.store(0, Ordering::Relaxed);
    }

    pub fn warn_of(&self, warnings: Vec<String>) {
        if !warnings.is_empty() {
            let mut queued = self.warnings.lock();
            queued.extend(warnings);
            let surplus = queued.len().saturating_sub(MAX_WARNINGS);
            queued.drain(..surplus);
        }
    }

    /// Says, once, that a compatible table does not generate the keys that SQLite would.
    pub fn warn_of_generated_key(&self, table: &str) {
        if !self.has_warned_of_key.swap(true, Ordering::Relaxed) {
            self.warn_of(vec![format!("{table} generates large keys that are safe to merge, where SQLite gives 1, 2, 3; for those, set PRAGMA generated_keys = sequential before CREATE TABLE, or run ALTER TABLE {table} SET (generated_keys = 'sequential')")]);
        }
    }

    /// Whether the transaction that is beginning defers all its references.
    pub fn take_deferral(&self) -> bool {
        self.defers_next.swap(false, Ordering::Relaxed)
    }

    pub fn take_warnings(&self) -> Vec<String> {
        std::mem::take(&mut self.warnings.lock())
    }
}

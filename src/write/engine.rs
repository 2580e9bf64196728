//! An open file: its last commit, and the right to make the next.

use std::ops::Range;
use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::{Mutex, RwLock};

use super::Writer;
use super::local::stamper::DeltaStamper;
use super::lock::{WriterGuard, WriterLock};
use super::materialize::Materializer;
use crate::delta::Origin;
use crate::error::{ErrorKind, Result, bail};
use crate::platform::file::follow_links;
use crate::read::{Layout, Reader};
use crate::resolve::Registry;
use crate::schema::DatabaseName;
use crate::schema::ExprCompiler;
use crate::store::{Disk, Draft, FileOptions, Location, OpenFile, Seq, State, Store, StoreTxn};
use crate::value::{Text, Timestamp};

/// Readers wait for a compaction, so a file that holds more than this is compacted only when it is closed.
const COMPACTED_WHILE_OPEN: u64 = 256 << 20;

/// One committed state.
pub struct Snapshot {
    pub(super) store: Store,
    pub(super) layout: Arc<Layout>,
}

impl Snapshot {
    pub fn reader(&self) -> Reader<'_> {
        Reader::new(&self.store, &self.layout)
    }

    /// The place in the log of the next delta to arrive. See [`Reader::deltas_from`].
    pub fn end(&self) -> Seq {
        self.store.end()
    }
}

/// What a commit did.
pub struct Commit {
    /// The deltas that it appended.
    pub deltas: Range<Seq>,
    pub schema_changed: bool,
    /// The stable names of the tables whose rows it touched.
    pub tables: Vec<Text>,
}

type Listener = Box<dyn FnMut(&Arc<Commit>) -> bool + Send>;

pub struct Engine {
    /// What it is to the connections that use it.
    database: DatabaseName,
    location: Location,
    options: FileOptions,
    pub(super) compiler: Arc<dyn ExprCompiler>,
    resolvers: Arc<Registry>,
    latest: RwLock<Latest>,
    lock: Arc<WriterLock>,
    /// The clock's last reading.
    pub(super) clock: Mutex<Timestamp>,
    pub(super) listeners: Mutex<Vec<Listener>>,
    /// The version of the app that is running, if it has said.
    app_version: Mutex<Option<i64>>,
}

/// What is known of the last commit.
struct Latest {
    /// Where no other process can write, the last commit itself. In a shared file a snapshot that
    /// was kept for long would stop the others from reusing space, so only the weak `lent` is kept.
    held: Option<Arc<Snapshot>>,
    lent: Weak<Snapshot>,
    known: Option<(State, Arc<Layout>)>,
    disk: Arc<Disk>,
}

impl Latest {
    fn of(disk: Arc<Disk>) -> Self {
        Self {
            held: None,
            lent: Weak::new(),
            known: None,
            disk,
        }
    }
}

impl Engine {
    pub fn open(
        database: DatabaseName,
        location: Location,
        options: FileOptions,
        compiler: Arc<dyn ExprCompiler>,
        resolvers: Arc<Registry>,
    ) -> Result<Arc<Engine>> {
        let disk = Disk::open(&location, &options)?;
        let engine = Arc::new(Self {
            database,
            // It is opened again after a VACUUM, when the working directory may have changed.
            location: if let Location::File(path) = &location {
                Location::File(std::path::absolute(path)?)
            } else {
                location
            },
            options: FileOptions {
                read_only: disk.is_read_only(),
                ..options
            },
            compiler,
            resolvers,
            latest: RwLock::new(Latest::of(disk)),
            lock: Arc::default(),
            clock: Mutex::default(),
            listeners: Mutex::default(),
            app_version: Mutex::default(),
        });
        match engine.snapshot() {
            Err(error) if error.kind() == ErrorKind::Format && !engine.options.read_only => {
                engine.rebuild(&mut |_, _| Ok(()))?
            }
            Err(error) if error.kind() == ErrorKind::Format => engine.rebuild_aside()?,
            // A damaged file has to open, so that it can be rebuilt. Each read will report the damage.
            Err(error) if error.kind() != ErrorKind::Corrupt => return Err(error),
            _ => {}
        }
        Ok(engine)
    }

    /// Opens the source of a merge read-only, in whichever mode its holders allow, and leaves it untouched.
    pub fn open_source(&self, path: &Path) -> Result<Arc<Engine>> {
        self.open_other(path, true)
    }

    /// Opens another copy for writing, in whichever mode its holders allow. If it is missing, it is
    /// created as private as this one.
    pub fn open_peer(&self, path: &Path) -> Result<Arc<Engine>> {
        let target = follow_links(path)?;
        if !target.exists() && target.parent().is_some_and(Path::exists) {
            match Draft::of_new(&target, self.file().as_deref()).and_then(Draft::finish) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                created => created?,
            }
        }
        self.open_other(path, false)
    }

    fn open_other(&self, path: &Path, read_only: bool) -> Result<Arc<Engine>> {
        let open = |shared, lock_wait| {
            let options = FileOptions {
                create: !read_only,
                read_only,
                shared,
                lock_wait,
                cache_bytes: self.options.cache_bytes / 2,
            };
            Self::open(
                DatabaseName::Main,
                Location::File(path.into()),
                options,
                self.compiler.clone(),
                self.resolvers.clone(),
            )
        };
        match open(true, self.options.lock_wait) {
            Err(error) if error.kind() == ErrorKind::Locked && read_only => {
                open(false, Duration::ZERO).map_err(|_| error)
            }
            opened => opened,
        }
    }

    pub fn database(&self) -> &DatabaseName {
        &self.database
    }

    pub fn location(&self) -> &Location {
        &self.location
    }

    pub fn options(&self) -> &FileOptions {
        &self.options
    }

    pub fn resolvers(&self) -> &Arc<Registry> {
        &self.resolvers
    }

    /// The last commit, by any process. Its catalog is the same `Arc` until the schema changes.
    pub fn snapshot(&self) -> Result<Arc<Snapshot>> {
        if let Latest {
            held: Some(snapshot),
            disk,
            ..
        } = &*self.latest.read()
            && !disk.has_failed()
        {
            return Ok(snapshot.clone());
        }
        self.read_latest(&mut self.latest.write())
    }

    fn read_latest(&self, latest: &mut Latest) -> Result<Arc<Snapshot>> {
        self.reopen_if_failed(latest)?;
        let store = Store::open(&latest.disk, latest.known.as_ref().map(|(state, _)| state))?;
        if let Some(lent) = latest
            .lent
            .upgrade()
            .filter(|lent| lent.store.state().generation() == store.state().generation())
        {
            return Ok(lent);
        }
        let layout = match &latest.known {
            Some((known, layout)) if known.schema() == store.state().schema() => layout.clone(),
            _ => Arc::new(Layout::read(
                self.database.clone(),
                &store,
                &*self.compiler,
                self.resolvers.clone(),
            )?),
        };
        if store.state().generation() > 0 && layout.digest() != store.state().schema().trees {
            bail!(
                Format,
                "another version of Rhizome built this file's rows; open it for writing once, to rebuild them"
            );
        }
        Ok(self.remember(latest, Snapshot { store, layout }))
    }

    fn remember(&self, latest: &mut Latest, snapshot: Snapshot) -> Arc<Snapshot> {
        let snapshot = Arc::new(snapshot);
        latest.lent = Arc::downgrade(&snapshot);
        if self.options.shared {
            latest.known = Some((snapshot.store.state().clone(), snapshot.layout.clone()));
        } else {
            latest.held = Some(snapshot.clone());
        }
        snapshot
    }

    /// After an I/O error redb refuses all work, until the file is opened again.
    fn reopen_if_failed(&self, latest: &mut Latest) -> Result<()> {
        if latest.disk.has_failed() {
            latest.held = None;
            *latest = Latest::of(self.reopen(&latest.disk, self.options.shared)?);
        }
        Ok(())
    }

    /// Closes `disk` and opens the same database again. If its name now leads elsewhere, it stays open.
    pub(super) fn reopen(&self, disk: &Disk, shared: bool) -> Result<Arc<Disk>> {
        if let (Location::File(path), Some(file)) = (&self.location, disk.file()) {
            file.release_to_reopen(path)?;
        }
        // Every commit is durable already, and the open recovers from a close that failed.
        disk.close().ok();
        Disk::open(
            &self.location,
            &FileOptions {
                create: false,
                shared,
                ..self.options.clone()
            },
        )
    }

    /// The file that is open, whatever has become of its name.
    pub fn file(&self) -> Option<Arc<OpenFile>> {
        self.latest.read().disk.file().cloned()
    }

    pub(super) fn disk(&self) -> Result<Arc<Disk>> {
        let mut latest = self.latest.write();
        self.reopen_if_failed(&mut latest)?;
        Ok(latest.disk.clone())
    }

    /// Lends `work` the file with no reader let in, and then goes on with the one that it gives.
    pub(super) fn exchange_disk(
        &self,
        work: impl FnOnce(&Arc<Disk>) -> Result<Arc<Disk>>,
    ) -> Result<()> {
        let mut latest = self.latest.write();
        *latest = Latest::of(work(&latest.disk)?);
        Ok(())
    }

    /// Waits for the other threads' writes to end.
    pub(super) fn acquire(&self) -> Result<WriterGuard> {
        if self.options.read_only {
            bail!(ReadOnly, "the database is open read-only");
        }
        self.lock.acquire(self.options.lock_wait)
    }

    /// Says which version of the app later transactions write under, whatever the file's has become.
    pub fn set_app_version(&self, version: i64) {
        *self.app_version.lock() = Some(version);
    }

    pub(super) fn app_version(&self) -> Option<i64> {
        *self.app_version.lock()
    }

    /// Waits up to `lock_wait` for the one write transaction. An error at once if this thread began the open one.
    pub fn begin(self: &Arc<Self>, origin: Arc<Origin>) -> Result<Writer> {
        let guard = self.acquire()?;
        let disk = self.disk()?;
        let known = self.snapshot()?;
        let txn = StoreTxn::begin(&disk, Some(known.store.state()))?;
        let is_current = known.store.state().generation() == txn.store().state().generation();
        let base = if is_current { known } else { self.snapshot()? };
        let materializer = Materializer::new(txn, base.layout.clone(), self.compiler.clone());
        Ok(Writer::new(
            materializer,
            DeltaStamper::new(origin, *self.clock.lock()),
            base,
            self.clone(),
            guard,
        ))
    }

    /// Takes note of a commit that this process has just made.
    pub(super) fn publish(&self, state: State, layout: Arc<Layout>) {
        let mut latest = self.latest.write();
        // If it cannot be read now, the next snapshot will try again and say why.
        latest.held = None;
        latest.lent = Weak::new();
        if state.footprint() <= COMPACTED_WHILE_OPEN {
            latest.disk.give_back_space(state.footprint());
        }
        if self.options.shared {
            latest.known = Some((state, layout));
        } else if let Ok(store) = Store::at(&latest.disk, state) {
            self.remember(&mut latest, Snapshot { store, layout });
        }
    }

    /// Calls `listener` after each commit of this process, in order, while it returns true. It must be quick.
    pub fn listen(&self, listener: Listener) {
        self.listeners.lock().push(listener);
    }
}

impl Drop for Engine {
    fn drop(&mut self) {
        let latest = self.latest.get_mut();
        latest.held = None;
        if self.options.read_only || latest.disk.file().is_none() || latest.disk.has_failed() {
            return;
        }
        // Another process may have written since this one last looked.
        let known = latest.known.as_ref().map(|(state, _)| state);
        if let Ok(footprint) =
            Store::open(&latest.disk, known).map(|store| store.state().footprint())
        {
            latest.disk.give_back_space(footprint);
        }
    }
}

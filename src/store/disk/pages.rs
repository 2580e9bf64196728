//! Reading and writing pages within one redb transaction.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use parking_lot::Mutex;
use redb::{
    ReadOnlyTable, ReadTransaction, ReadableTable, TableError, TableHandle, WriteTransaction,
};

use super::Disk;
use super::fault::{Guarded, damaged, guard};
use super::pieces::{
    Address, Gathered, RedbTable, footprint, gather, piece_footprint, scatter, verify,
};
use super::write_behind::WriteBehind;
use crate::error::{Result, bail};
use crate::limits::ROW_BYTES;

type Committed = Option<Box<ReadOnlyTable<u128, &'static [u8]>>>;

/// Room for the largest row, with its key and the layout of its leaf.
const PAGE_CONTENT_BYTES: usize = ROW_BYTES + (1 << 20);

enum Access {
    Committed { log: Committed, derived: Committed },
    Open(Box<Open>),
}

struct Open {
    /// With the least page that it may have yet to write. First, so that it ends before the transaction.
    write_behind: Mutex<(WriteBehind<Writing>, u64)>,
    writing: Arc<Writing>,
}

struct Writing {
    transaction: Mutex<WriteTransaction>,
    /// The footprint of the pages written, less that of the pages removed.
    growth: AtomicI64,
    disk: Arc<Disk>,
}

impl Writing {
    fn change(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error>,
    ) -> Result<()> {
        self.disk.attempt(|| work(&self.transaction.lock()))
    }
}

impl Open {
    /// Waits until page `needed` is written, and all before it.
    fn settle(&self, needed: u64) -> Result<()> {
        let (write_behind, first_waiting) = &mut *self.write_behind.lock();
        if needed < *first_waiting {
            return Ok(());
        }
        *first_waiting = u64::MAX;
        write_behind.settle()
    }
}

/// The pages of one commit, or of the open write transaction.
pub struct Pages {
    access: Guarded<Access>,
    pub disk: Arc<Disk>,
}

/// Refuses a redb file that holds tables and none of ours, or ours in a newer format.
pub(super) fn check_owner(transaction: &ReadTransaction) -> Result<()> {
    let names: Vec<String> = guard(|| {
        Ok(transaction
            .list_tables()?
            .map(|table| table.name().to_owned())
            .collect())
    })?;
    let multimaps = guard(|| Ok(transaction.list_multimap_tables()?.count()))?;
    if names.len() + multimaps > 0 && !names.iter().any(|name| name.starts_with("rhizome.")) {
        bail!(
            Format,
            "this is another program's redb file, not a Rhizome database"
        );
    }
    let head = match guard(|| open_committed(transaction, RedbTable::Log))? {
        Some(log) => verify(
            Address::LOG_HEAD,
            guard(|| gather(&*log, Address::LOG_HEAD))?,
        )?,
        None => return Ok(()),
    };
    crate::store::layout::check_log_version(&head).map(drop)
}

fn open_committed(
    transaction: &ReadTransaction,
    redb_table: RedbTable,
) -> Result<Committed, redb::Error> {
    match transaction.open_table(redb_table.definition()) {
        Err(TableError::TableDoesNotExist(_)) => Ok(None),
        opened => Ok(Some(Box::new(opened?))),
    }
}

impl Pages {
    pub(super) fn committed(disk: Arc<Disk>, transaction: &ReadTransaction) -> Result<Self> {
        let log = disk.attempt(|| open_committed(transaction, RedbTable::Log))?;
        // If this is damaged its pages read as missing, and the log can still be saved.
        let derived = disk
            .attempt(|| open_committed(transaction, RedbTable::Derived))
            .unwrap_or(None);
        let any_table = || disk.attempt(|| Ok(transaction.list_tables()?.next().is_some()));
        if log.is_none() && any_table()? {
            return Err(damaged("its log is missing"));
        }
        Ok(Self {
            access: Guarded::new(Access::Committed { log, derived }),
            disk,
        })
    }

    pub(super) fn open(disk: Arc<Disk>, transaction: WriteTransaction) -> Self {
        let writing = Arc::new(Writing {
            transaction: Mutex::new(transaction),
            growth: AtomicI64::new(0),
            disk: disk.clone(),
        });
        Self {
            access: Guarded::new(Access::Open(Box::new(Open {
                write_behind: Mutex::new((WriteBehind::new(), u64::MAX)),
                writing,
            }))),
            disk,
        }
    }

    /// Whether nothing was ever committed.
    pub fn is_blank(&self) -> Result<bool> {
        match &*self.access {
            Access::Committed { log, .. } => Ok(log.is_none()),
            Access::Open(open) => self.disk.attempt(|| {
                Ok(open
                    .writing
                    .transaction
                    .lock()
                    .list_tables()?
                    .next()
                    .is_none())
            }),
        }
    }

    /// The content of a page, verified.
    pub fn read(&self, address: Address) -> Result<Vec<u8>> {
        self.settle(address.minor)?;
        let bytes = self
            .disk
            .attempt(|| match (&*self.access, address.redb_table) {
                (Access::Committed { log: table, .. }, RedbTable::Log)
                | (Access::Committed { derived: table, .. }, RedbTable::Derived) => table
                    .as_ref()
                    .map_or(Ok(Gathered::default()), |table| gather(&**table, address)),
                (Access::Open(open), redb_table) => gather(
                    &open
                        .writing
                        .transaction
                        .lock()
                        .open_table(redb_table.definition())?,
                    address,
                ),
            })?;
        verify(address, bytes)
    }

    /// The first address on the log's shelf whose major part is at least `major`.
    pub fn log_address_from(&self, major: u64) -> Result<Option<Address>> {
        fn first(
            table: &impl ReadableTable<u128, &'static [u8]>,
            major: u64,
        ) -> Result<Option<u128>, redb::Error> {
            Ok(table
                .range(u128::from(major) << 64..)?
                .next()
                .transpose()?
                .map(|(key, _)| key.value()))
        }
        self.settle(u64::MAX)?;
        let key = self.disk.attempt(|| match &*self.access {
            Access::Committed { log, .. } => {
                log.as_ref().map_or(Ok(None), |log| first(&**log, major))
            }
            Access::Open(open) => first(
                &open
                    .writing
                    .transaction
                    .lock()
                    .open_table(RedbTable::Log.definition())?,
                major,
            ),
        })?;
        Ok(key.map(Address::of_key))
    }

    /// Writes the page that `make` gives, from about so many `bytes`, at an address that holds none.
    /// A large transaction does both on another thread.
    pub fn write<C: AsRef<[u8]>>(
        &self,
        address: Address,
        bytes: usize,
        make: impl FnOnce() -> Result<C> + Send + 'static,
    ) -> Result<()> {
        self.run(address.minor, bytes, move |writing| {
            let content = make()?;
            let content = content.as_ref();
            if content.len() > PAGE_CONTENT_BYTES {
                bail!(Limit, "a row is over the limit of {ROW_BYTES} bytes");
            }
            writing.disk.note(|stats| stats.add_page(content.len()));
            writing
                .growth
                .fetch_add(footprint(content.len()) as i64, Ordering::Relaxed);
            writing.change(|transaction| {
                scatter(
                    &mut transaction.open_table(address.redb_table.definition())?,
                    address,
                    content,
                )
            })
        })
    }

    /// Whether another thread is writing the pages.
    pub fn is_writing_behind(&self) -> bool {
        matches!(&*self.access, Access::Open(open) if open.write_behind.lock().0.is_running())
    }

    /// Whether that thread has time for more.
    pub fn is_short_of_work(&self) -> bool {
        matches!(&*self.access, Access::Open(open) if open.write_behind.lock().0.is_short_of_work())
    }

    /// Writes pages of the log's shelf over whatever is at their addresses.
    pub fn overwrite(&self, pages: [(Address, Vec<u8>); 2]) -> Result<()> {
        self.change(move |transaction| {
            let mut table = transaction.open_table(RedbTable::Log.definition())?;
            pages
                .into_iter()
                .try_for_each(|(address, content)| scatter(&mut table, address, &content))
        })
    }

    /// Removes a page, if there is one.
    pub fn remove(&self, address: Address) -> Result<()> {
        self.run(u64::MAX, 0, move |writing| {
            writing.change(|transaction| {
                let mut table = transaction.open_table(address.redb_table.definition())?;
                let mut piece = 0;
                let mut pieces = 1;
                while piece < pieces
                    && let Some(old) = table.remove(address.key(piece))?
                {
                    if piece == 0 {
                        pieces = old.value().first().copied().unwrap_or(0);
                    }
                    writing
                        .disk
                        .note(|stats| stats.remove_page(old.value().len()));
                    writing
                        .growth
                        .fetch_sub(piece_footprint(old.value().len()) as i64, Ordering::Relaxed);
                    piece += 1;
                }
                Ok(())
            })
        })
    }

    pub fn remove_all_derived(&self) -> Result<()> {
        self.change(|transaction| {
            Ok(transaction
                .delete_table(RedbTable::Derived.definition())
                .map(drop)?)
        })
    }

    /// By how much the transaction has changed the [`footprint`] of all pages, the heads aside.
    pub fn growth(&self) -> Result<i64> {
        self.settle(u64::MAX)?;
        Ok(match &*self.access {
            Access::Open(open) => open.writing.growth.load(Ordering::Relaxed),
            Access::Committed { .. } => 0,
        })
    }

    /// Makes the changes durable.
    pub fn commit(self) -> Result<()> {
        self.settle(u64::MAX)?;
        if let Some(file) = self.disk.file() {
            file.secure_name()?;
        }
        let Some(Access::Open(open)) = self.access.into_inner() else {
            return Ok(());
        };
        let writing =
            Arc::into_inner(open.writing).expect("the one thread that shared it has ended");
        self.disk
            .attempt(|| Ok(writing.transaction.into_inner().commit()?))
    }

    fn settle(&self, needed: u64) -> Result<()> {
        if let Access::Open(open) = &*self.access {
            open.settle(needed)
        } else {
            Ok(())
        }
    }

    fn change(
        &self,
        work: impl FnOnce(&WriteTransaction) -> Result<(), redb::Error> + Send + 'static,
    ) -> Result<()> {
        self.run(u64::MAX, 0, |writing| writing.change(work))
    }

    /// Runs a job after all earlier ones. A read of page `written` or a later one will wait for it.
    fn run(
        &self,
        written: u64,
        bytes: usize,
        job: impl FnOnce(&Writing) -> Result<()> + Send + 'static,
    ) -> Result<()> {
        let Access::Open(open) = &*self.access else {
            bail!(ReadOnly, "a snapshot cannot be written")
        };
        let (write_behind, first_waiting) = &mut *open.write_behind.lock();
        write_behind.run(&open.writing, bytes, job)?;
        if write_behind.is_running() {
            *first_waiting = written.min(*first_waiting);
        }
        Ok(())
    }
}

//! Reading and writing pages within one redb transaction.

use std::sync::Arc;

use parking_lot::Mutex;
use redb::{
    ReadOnlyTable, ReadTransaction, ReadableTable, TableDefinition, TableError, TableHandle,
    WriteTransaction,
};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::Disk;
use super::fault::{Guarded, damaged, guard};
use super::header::PAGE_BYTES;
use super::write_behind::WriteBehind;
use crate::error::{Result, bail};
use crate::limits::ROW_BYTES;

type Definition = TableDefinition<'static, u128, &'static [u8]>;
type Committed = Option<Box<ReadOnlyTable<u128, &'static [u8]>>>;

/// The two redb tables of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RedbTable {
    /// The log's blocks and the head: all that a file cannot do without.
    Log,
    /// The pages of the trees, which can be derived again from the log.
    Derived,
}

impl RedbTable {
    fn definition(self) -> Definition {
        match self {
            RedbTable::Log => TableDefinition::new("rhizome.log"),
            RedbTable::Derived => TableDefinition::new("rhizome.derived"),
        }
    }
}

/// Where a page is kept. The low byte of a redb key numbers the page's pieces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    pub redb_table: RedbTable,
    /// Orders the pages of a shelf.
    pub major: u64,
    /// Below 2^56.
    pub minor: u64,
}

impl Address {
    fn key(self, piece: u8) -> u128 {
        u128::from(self.major) << 64 | u128::from(self.minor << 8 | u64::from(piece))
    }

    fn checksum(self, content: &[u8]) -> [u8; 8] {
        xxh3_64_with_seed(content, self.major.rotate_left(32) ^ self.minor).to_le_bytes()
    }
}

/// A piece has to fit in one of redb's regions, with room to spare.
const LARGEST_PIECE: usize = 8 << 20;
/// What redb adds to a value that has a leaf to itself, generously.
const OVERHEAD: usize = 32;
/// Before the content: the count of pieces, then a checksum.
const FRAME: usize = 9;
/// Room after a page that was read, so that a leaf can add its padding in place.
const SPARE: usize = 8;

/// Cuts `len` bytes into pieces that each nearly fill a power of two of redb's pages. It rounds a
/// value up to one, which could waste half.
fn piece_lengths(mut len: usize) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let units = (len + OVERHEAD).div_ceil(PAGE_BYTES);
        let piece = len.min(LARGEST_PIECE.min(PAGE_BYTES << units.ilog2()) - OVERHEAD);
        len -= piece;
        (piece > 0).then_some(piece)
    })
}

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

/// A page as it was read: its frame, unless it is missing, and its content.
type Gathered = (Option<[u8; FRAME]>, Vec<u8>);

/// The pieces at `address`, joined. The first byte says how many there are.
fn gather(
    table: &impl ReadableTable<u128, &'static [u8]>,
    address: Address,
) -> Result<Gathered, redb::Error> {
    let first = table.get(address.key(0))?;
    let Some((frame, start)) = first
        .as_ref()
        .and_then(|first| first.value().split_first_chunk::<FRAME>())
    else {
        return Ok(Gathered::default());
    };
    let mut content = Vec::with_capacity(start.len() + SPARE);
    content.extend_from_slice(start);
    for piece in 1..frame[0] {
        let piece = table.get(address.key(piece))?;
        let piece = piece.as_ref().map_or(&[][..], |piece| piece.value());
        content.reserve_exact(piece.len() + SPARE);
        content.extend_from_slice(piece);
    }
    Ok((Some(*frame), content))
}

/// Writes `content` in pieces, and removes the pieces of a longer page that was there.
fn scatter(
    table: &mut redb::Table<u128, &'static [u8]>,
    address: Address,
    content: &[u8],
) -> Result<(), redb::Error> {
    let pieces = piece_lengths(FRAME + content.len()).count() as u8;
    let bytes = [&[pieces][..], &address.checksum(content), content].concat();
    let mut rest = &bytes[..];
    let mut old_pieces = 0;
    for (piece, len) in (0..).zip(piece_lengths(bytes.len())) {
        let old = table.insert(address.key(piece), &rest[..len])?;
        if let (0, Some(old)) = (piece, old) {
            old_pieces = old.value().first().copied().unwrap_or(0);
        }
        rest = &rest[len..];
    }
    (pieces..old_pieces).try_for_each(|piece| Ok(table.remove(address.key(piece)).map(drop)?))
}

fn verify(address: Address, (frame, content): Gathered) -> Result<Vec<u8>> {
    let redb_table = if address.redb_table == RedbTable::Log {
        "log"
    } else {
        "derived"
    };
    match frame {
        None => Err(damaged(format_args!(
            "{redb_table} page {} is missing",
            address.minor
        ))),
        Some(frame) if frame[1..] != address.checksum(&content) => Err(damaged(format_args!(
            "{redb_table} page {} fails its checksum",
            address.minor
        ))),
        Some(_) => Ok(content),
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
        Ok(key.map(|key| Address {
            redb_table: RedbTable::Log,
            major: (key >> 64) as u64,
            minor: key as u64 >> 8,
        }))
    }

    /// Writes the page that `make` gives, from about so many `bytes`, at an address that holds none.
    /// A large transaction does both on another thread.
    pub fn write(
        &self,
        address: Address,
        bytes: usize,
        make: impl FnOnce() -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<()> {
        self.run(address.minor, bytes, move |writing| {
            let content = make()?;
            if content.len() > ROW_BYTES {
                bail!(Limit, "a row is over the limit of {ROW_BYTES} bytes");
            }
            writing.disk.note(|stats| stats.add_page(content.len()));
            writing.change(|transaction| {
                scatter(
                    &mut transaction.open_table(address.redb_table.definition())?,
                    address,
                    &content,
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

    /// Makes the changes durable.
    pub fn commit(self) -> Result<()> {
        self.settle(u64::MAX)?;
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

//! What we need of redb and can get only from its header and its locks. redb's design document has
//! their layout.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::Path;

use redb::{DatabaseError, StorageBackend, StorageError};
use xxhash_rust::xxh3::xxh3_128;

use super::fault::{damaged, guard};
use super::shadow::Shadow;
use crate::error::{ErrorKind, Result};

pub(super) const MAGIC: &[u8] = b"redb\x1a\x0a\xa9\x0d\x0a";
pub(super) const PAGE_BYTES: usize = 4096;

const FLAGS: usize = MAGIC.len();
const SECOND_SLOT_IS_PRIMARY: u8 = 1;
const RECOVERY_REQUIRED: u8 = 2;
const TWO_PHASE_COMMIT: u8 = 4;
const PAGE_SIZE: Range<usize> = 12..16;
const REGION_PAGES: Range<usize> = 20..24;
const FULL_REGIONS: Range<usize> = 24..28;
const LAST_REGION_PAGES: Range<usize> = 28..32;
const FIRST_SLOT: usize = 64;
const SLOT_BYTES: usize = 128;
/// Within a slot.
const HAS_TABLES: usize = 1;
const SLOT_CHECKSUM: usize = SLOT_BYTES - 16;

pub(super) type Header = [u8; FIRST_SLOT + 2 * SLOT_BYTES];

/// A byte that redb never locks.
pub(super) const SPARE_LOCK: u64 = (1 << 62) + 1000;
/// In a shared file, each open transaction locks a byte from here on.
pub(super) const TRANSACTION_LOCKS: u64 = (1 << 62) + 1024;

/// redb doubles a file until it fills a region, and then adds a region at a time. It uses the far
/// end of a doubled file first, so only a compaction can give the rest back. Its own regions are
/// 4 GiB. Each region costs a little at every open and close.
pub(super) const REGION_BYTES: usize = 32 << 20;

/// The header of a file that has no pages yet, with our size of region.
pub(super) fn with_small_regions(mut header: Header) -> Header {
    header[REGION_PAGES].copy_from_slice(&((REGION_BYTES / PAGE_BYTES) as u32).to_le_bytes());
    header
}

/// The first bytes written to a new file: the start of a header, without the magic number.
pub(super) fn unfinished() -> [u8; PAGE_SIZE.end] {
    let mut start = [0; PAGE_SIZE.end];
    start[PAGE_SIZE].copy_from_slice(&(PAGE_BYTES as u32).to_le_bytes());
    start
}

/// Whether `file`, which has no magic number, holds no more than its creation writes before that.
pub(super) fn is_unfinished(file: &[u8]) -> bool {
    let is_zero = |bytes: &[u8]| bytes.iter().all(|byte| *byte == 0);
    match file.split_first_chunk::<{ size_of::<Header>() }>() {
        // A loss of power can keep the length of the first write, and not its bytes.
        None => file.len() == PAGE_SIZE.end && (file == unfinished() || is_zero(file)),
        Some((header, pages)) => {
            let has_tables = |slot: usize| header[FIRST_SLOT + slot * SLOT_BYTES + HAS_TABLES] != 0;
            header[PAGE_SIZE] == unfinished()[PAGE_SIZE]
                && !has_tables(0)
                && !has_tables(1)
                && is_zero(pages)
        }
    }
}

/// Whether the file was not closed, and its last commit wrote its pages and the header in one sync.
/// redb then judges by checksums whether that commit happened.
pub(super) fn is_last_commit_in_doubt(file: &impl StorageBackend) -> Result<bool> {
    let mut flags = [0];
    guard(|| {
        Ok(file
            .read(FLAGS as u64, &mut flags)
            .map_err(StorageError::from)?)
    })?;
    Ok(flags[0] & (RECOVERY_REQUIRED | TWO_PHASE_COMMIT) == RECOVERY_REQUIRED)
}

/// Verifies redb's record of which pages are free, which it would otherwise trust. Damage there
/// could make it write over the log, or panic twice and so abort the process.
///
/// redb can verify only a whole file, so it is shown one that has no tables.
pub(super) fn verify_free_space(path: &Path) -> Result<()> {
    let read = || -> Result<Header> {
        let mut header = [0; size_of::<Header>()];
        File::open(path)?.read_exact(&mut header)?;
        Ok(header)
    };
    let header = read()?;
    // After any other commit, redb keeps no such record, and works it out again.
    if header[FLAGS] & TWO_PHASE_COMMIT == 0 {
        return Ok(());
    }
    // This takes the file's length, which has to be that of the header's commit or a later one.
    let view = Shadow::new(File::open(path)?)?;
    let verified = guard(|| {
        let len = view.len().map_err(StorageError::from)?;
        view.write(0, &without_tables(header, len))
            .map_err(StorageError::from)?;
        match redb::Builder::new()
            .set_check_integrity_on_open(true)
            .open_read_only_with_backend(view)
        {
            Err(DatabaseError::RepairAborted) => Ok(()),
            opened => Ok(opened.map(drop)?),
        }
    });
    match verified {
        // Another process has committed meanwhile, and may have used the pages again.
        Err(_) if read()? != header => Ok(()),
        Err(error) if error.kind() == ErrorKind::Corrupt => Err(damaged(
            "its record of free space is unsound, so it can be opened only read-only",
        )),
        other => other,
    }
}

/// The header of the same file, cleanly closed at `len` bytes and with none of our tables.
fn without_tables(mut header: Header, len: u64) -> Header {
    let pages = (len / PAGE_BYTES as u64).saturating_sub(1);
    let region = u32::from_le_bytes(std::array::from_fn(|at| header[REGION_PAGES][at])).max(1);
    let full = pages / u64::from(region);
    let rest = pages % u64::from(region);
    header[FULL_REGIONS].copy_from_slice(&(full as u32).to_le_bytes());
    header[LAST_REGION_PAGES].copy_from_slice(&(rest as u32).to_le_bytes());
    header[FLAGS] &= SECOND_SLOT_IS_PRIMARY | TWO_PHASE_COMMIT;
    let primary = usize::from(header[FLAGS] & SECOND_SLOT_IS_PRIMARY);
    let slot = &mut header[FIRST_SLOT + primary * SLOT_BYTES..][..SLOT_BYTES];
    slot[HAS_TABLES] = 0;
    let checksum = xxh3_128(&slot[..SLOT_CHECKSUM]);
    slot[SLOT_CHECKSUM..].copy_from_slice(&checksum.to_le_bytes());
    header
}

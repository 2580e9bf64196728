//! A page as redb holds it: under an address, behind a checksum, and cut into pieces.

use redb::{ReadableTable, TableDefinition};
use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::fault::damaged;
use super::header::PAGE_BYTES;
use crate::error::Result;

/// The two redb tables of a file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RedbTable {
    /// The log's blocks and the head: all that a file cannot do without.
    Log,
    /// The pages of the trees, which can be derived again from the log.
    Derived,
}

impl RedbTable {
    pub(super) fn definition(self) -> Definition {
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
    pub(super) fn key(self, piece: u8) -> u128 {
        u128::from(self.major) << 64 | u128::from(self.minor << 8 | u64::from(piece))
    }

    /// The address in the log's table that has a piece under `key`.
    pub(super) fn of_key(key: u128) -> Self {
        Self {
            redb_table: RedbTable::Log,
            major: (key >> 64) as u64,
            minor: key as u64 >> 8,
        }
    }

    fn checksum(self, content: &[u8]) -> [u8; 8] {
        xxh3_64_with_seed(content, self.major.rotate_left(32) ^ self.minor).to_le_bytes()
    }
}

/// A piece has to fit in one of redb's regions, with room to spare.
pub(super) const LARGEST_PIECE: usize = 8 << 20;
/// What redb adds to a value that has a leaf to itself, generously.
const OVERHEAD: usize = 32;
/// Before the content: the count of pieces, then a checksum.
pub(super) const FRAME: usize = 9;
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

pub(super) type Definition = TableDefinition<'static, u128, &'static [u8]>;

/// A page as it was read: its frame, unless it is missing, and its content.
pub(super) type Gathered = (Option<[u8; FRAME]>, Vec<u8>);

/// The pieces at `address`, joined. The first byte says how many there are.
pub(super) fn gather(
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
pub(super) fn scatter(
    table: &mut redb::Table<u128, &'static [u8]>,
    address: Address,
    content: &[u8],
) -> Result<(), redb::Error> {
    let pieces = piece_lengths(FRAME + content.len()).count() as u8;
    let mut rest = content;
    let mut old_pieces = 0;
    for (piece, len) in (0..).zip(piece_lengths(FRAME + content.len())) {
        let (own, later) = rest.split_at(if piece == 0 { len - FRAME } else { len });
        if piece == 0 {
            let framed = [&[pieces][..], &address.checksum(content), own].concat();
            let old = table.insert(address.key(piece), &framed[..])?;
            old_pieces = old
                .and_then(|old| old.value().first().copied())
                .unwrap_or(0);
        } else {
            table.insert(address.key(piece), own)?;
        }
        rest = later;
    }
    (pieces..old_pieces).try_for_each(|piece| Ok(table.remove(address.key(piece)).map(drop)?))
}

pub(super) fn verify(address: Address, (frame, content): Gathered) -> Result<Vec<u8>> {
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

/// About how much of the file a piece of `len` bytes takes. Small pieces share a leaf, which may be half empty.
pub(super) fn piece_footprint(len: usize) -> u64 {
    let len = len + OVERHEAD;
    (if len < PAGE_BYTES / 2 {
        2 * len
    } else {
        len.next_power_of_two()
    }) as u64
}

/// The same for all the pieces of a page with `len` bytes of content.
pub fn footprint(len: usize) -> u64 {
    piece_lengths(FRAME + len).map(piece_footprint).sum()
}

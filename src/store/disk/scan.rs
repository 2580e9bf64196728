//! Finding pages in a file that redb cannot read, by looking at every 4 KiB of it.
//!
//! redb keeps keys and values in leaves, and each of its branches lists the checksums of its children.
//! Numbers are little-endian, and `n` has 16 bits.
//!
//! ```text
//! leaf    | 1 | padding | n | where each value ends (4 n) | keys (16 n) | values |
//! branch  | 2 | padding | n | padding (4) | checksums (16 (n + 1)) | ... |
//! ```
//!
//! Anything that looks like a leaf is taken for one, since each of our pages has a checksum that
//! covers its address. Free space holds leaves too: old ones, and those of transactions that were
//! rolled back. redb computes its checksums only in a commit, so a leaf that some branch lists was
//! committed. Another may have been: its branch can be damaged, and a table of one leaf has none.

use std::cmp::Reverse;

use foldhash::HashSet;
use redb::StorageBackend;
use redb::backends::FileBackend;
use xxhash_rust::xxh3::xxh3_128;

use super::header::PAGE_BYTES;
use super::identity::OpenFile;
use super::pieces::{Address, FRAME, LARGEST_PIECE, verify};
use crate::error::Result;

const LEAF: u8 = 1;
const BRANCH: u8 = 2;
const KEY_BYTES: usize = 16;
/// How much is read in search of the pieces that go with one first piece.
const MOST_BYTES_TRIED: usize = 64 << 20;

/// The pieces of pages that a file holds.
pub struct Scan {
    file: FileBackend,
    /// In the order of their keys, and then with the committed ones first.
    pieces: Vec<Piece>,
}

struct Piece {
    key: u128,
    offset: u64,
    len: usize,
    is_known_committed: bool,
}

/// A page that the file may hold.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub address: Address,
    pub is_known_committed: bool,
}

impl Scan {
    /// Reads the whole file. Parts that the disk cannot read are passed over.
    pub fn of(file: &OpenFile) -> Result<Self> {
        let len = file.len()?;
        let file = FileBackend::new(file.file().try_clone()?);
        let mut leaves = Vec::new();
        let mut listed = HashSet::default();
        for offset in (PAGE_BYTES as u64..len).step_by(PAGE_BYTES) {
            let Some(page) = read(
                &file,
                offset,
                (len - offset).min(PAGE_BYTES as u64) as usize,
            ) else {
                continue;
            };
            let Some(([kind, _, low, high], rest)) = page.split_first_chunk() else {
                continue;
            };
            let count = usize::from(u16::from_le_bytes([*low, *high]));
            match *kind {
                LEAF => leaves.extend(leaf(&file, offset, len, count, rest)),
                BRANCH => listed.extend(numbers(
                    rest.get(4..4 + 16 * (count + 1)).unwrap_or_default(),
                )),
                _ => {}
            }
        }
        let mut pieces = Vec::new();
        for (checksum, own) in leaves {
            let is_known_committed = listed.contains(&checksum);
            pieces.extend(own.into_iter().map(|piece| Piece {
                is_known_committed,
                ..piece
            }));
        }
        pieces.sort_by_key(|piece| (piece.key, !piece.is_known_committed));
        Ok(Self { file, pieces })
    }

    /// The least major part above `major` that any address has.
    pub fn major_after(&self, major: u64) -> Option<u64> {
        let at = self
            .pieces
            .partition_point(|piece| Address::of_key(piece.key).major <= major);
        Some(Address::of_key(self.pieces.get(at)?.key).major)
    }

    /// The pages with this major part: first those known to be committed, and among equals the newest first.
    pub fn candidates(&self, major: u64) -> Vec<Candidate> {
        let start = self
            .pieces
            .partition_point(|piece| Address::of_key(piece.key).major < major);
        let mut found: Vec<_> = self.pieces[start..]
            .iter()
            .map(|piece| (piece, Address::of_key(piece.key)))
            .take_while(|(_, address)| address.major == major)
            .filter(|(piece, address)| piece.key == address.key(0))
            .map(|(piece, address)| Candidate {
                address,
                is_known_committed: piece.is_known_committed,
            })
            .collect();
        found.dedup_by_key(|candidate| candidate.address);
        found.sort_by_key(|candidate| {
            Reverse((candidate.is_known_committed, candidate.address.minor))
        });
        found
    }

    /// The content of a page, verified. Of several versions, it is the one whose first bytes `rank` highest.
    pub fn read<K: Ord>(&self, address: Address, rank: impl Fn(&[u8]) -> K) -> Option<Vec<u8>> {
        const RANKED_BYTES: usize = 32;
        let mut firsts: Vec<_> = self.with_key(address.key(0)).iter().collect();
        firsts.sort_by_cached_key(|first| {
            let start = read(
                &self.file,
                first.offset,
                first.len.min(FRAME + RANKED_BYTES),
            );
            Reverse(start.and_then(|start| start.get(FRAME..).map(&rank)))
        });
        firsts
            .into_iter()
            .find_map(|first| self.join(address, first))
    }

    /// The page that starts with `first`. Its other pieces may each have several versions, so their
    /// combinations are tried in turn, as an odometer counts, until the checksum holds.
    fn join(&self, address: Address, first: &Piece) -> Option<Vec<u8>> {
        let first = read(&self.file, first.offset, first.len)?;
        let (frame, start) = first.split_first_chunk::<FRAME>()?;
        let versions: Vec<_> = (1..frame[0])
            .map(|piece| self.with_key(address.key(piece)))
            .collect();
        let mut chosen = vec![0; versions.len()];
        let mut tried = 0;
        while tried < MOST_BYTES_TRIED {
            let mut content = start.to_vec();
            for (versions, at) in versions.iter().zip(&chosen) {
                let piece = versions.get(*at)?;
                content.extend(read(&self.file, piece.offset, piece.len).unwrap_or_default());
            }
            tried += PAGE_BYTES + content.len();
            if let Ok(content) = verify(address, (Some(*frame), content)) {
                return Some(content);
            }
            let wheel = (0..chosen.len()).rfind(|at| chosen[*at] + 1 < versions[*at].len())?;
            chosen[wheel] += 1;
            chosen[wheel + 1..].fill(0);
        }
        None
    }

    fn with_key(&self, key: u128) -> &[Piece] {
        let from = &self.pieces[self.pieces.partition_point(|piece| piece.key < key)..];
        &from[..from.partition_point(|piece| piece.key == key)]
    }
}

/// The checksum and the pieces of the leaf at `offset`, if `rest` can follow the count of one's entries.
fn leaf(
    file: &FileBackend,
    offset: u64,
    file_len: u64,
    count: usize,
    rest: &[u8],
) -> Option<(u128, Vec<Piece>)> {
    let keys_start = 4 + 4 * count;
    let ends = rest
        .get(..4 * count)?
        .as_chunks()
        .0
        .iter()
        .map(|end| u32::from_le_bytes(*end) as usize);
    let bounds: Vec<_> = std::iter::once(keys_start + KEY_BYTES * count)
        .chain(ends)
        .collect();
    let size = bounds[count];
    // redb puts a large page at a multiple of its size. So bytes that only look like leaves cannot
    // make the scan read the same part many times over.
    let is_plausible = bounds.is_sorted()
        && size <= 2 * LARGEST_PIECE
        && (offset - PAGE_BYTES as u64).is_multiple_of(size.next_power_of_two() as u64);
    if !is_plausible {
        return None;
    }
    let bytes = read(file, offset, (file_len - offset).min(size as u64) as usize)?;
    let pieces = numbers(bytes.get(keys_start..bounds[0])?)
        .zip(bounds.windows(2))
        .map(|(key, bounds)| Piece {
            key,
            offset: offset + bounds[0] as u64,
            len: bounds[1] - bounds[0],
            is_known_committed: false,
        });
    Some((xxh3_128(&bytes), pieces.collect()))
}

fn numbers(bytes: &[u8]) -> impl Iterator<Item = u128> {
    bytes
        .as_chunks()
        .0
        .iter()
        .map(|number| u128::from_le_bytes(*number))
}

fn read(file: &FileBackend, offset: u64, len: usize) -> Option<Vec<u8>> {
    let mut bytes = vec![0; len];
    file.read(offset, &mut bytes).ok()?;
    Some(bytes)
}

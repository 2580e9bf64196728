//! What kind of file this is, judged by its first bytes.

use redb::{StorageBackend, StorageError};

use super::fault::guard;
use super::header::{self, Header, MAGIC};
use crate::error::{Result, bail};

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// A new file is smaller than this until it has its magic number.
const MOST_UNFINISHED_BYTES: u64 = 2 << 20;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Contents {
    Empty,
    /// Its creation was cut short, or is under way. Nothing was ever committed to it.
    Unfinished,
    Redb,
    Sqlite,
    /// It has zeros where a magic number belongs, and is not a new file.
    Zeroed,
    Other,
}

impl Contents {
    pub fn of(file: &impl StorageBackend) -> Result<Self> {
        let len = || guard(|| Ok(file.len().map_err(StorageError::from)?));
        let read = |most: u64| -> Result<Vec<u8>> {
            let mut bytes = vec![0; len()?.min(most) as usize];
            guard(|| Ok(file.read(0, &mut bytes).map_err(StorageError::from)?))?;
            Ok(bytes)
        };
        let start = read(size_of::<Header>() as u64)?;
        Ok(if start.is_empty() {
            Self::Empty
        } else if start.starts_with(MAGIC) {
            Self::Redb
        } else if start.starts_with(SQLITE_MAGIC) {
            Self::Sqlite
        } else if !start.starts_with(&[0; MAGIC.len()]) {
            Self::Other
        } else if len()? <= MOST_UNFINISHED_BYTES
            && header::is_unfinished(&read(MOST_UNFINISHED_BYTES)?)
        {
            Self::Unfinished
        } else if read(MAGIC.len() as u64)? == MAGIC {
            // Another process has finished creating it meanwhile.
            Self::Redb
        } else {
            Self::Zeroed
        })
    }

    /// Refuses all but a redb file and one that holds nothing yet.
    pub fn check_openable(self) -> Result<Self> {
        match self {
            Self::Empty | Self::Unfinished | Self::Redb => Ok(self),
            Self::Sqlite => bail!(
                Format,
                "this is a SQLite database, not a Rhizome one; load it with: rhizome NEW '.import FILE'"
            ),
            Self::Zeroed => bail!(
                Corrupt,
                "the database is damaged, or this is not a Rhizome database: it has zeros in place of a header; .salvage can copy what is left of one to a new file"
            ),
            Self::Other => bail!(Format, "this is not a Rhizome database"),
        }
    }
}

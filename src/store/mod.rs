//! The file: a log of deltas, and sorted trees of whatever is derived from it.
//!
//! The log is the truth. New deltas gather in a tail, which is sealed into a compressed block and
//! indexed when it is full. Trees keep their latest changes in memory in the same way. A commit
//! writes the tail and those changes into the head, so a small one touches no block and no tree.
//!
//! A [`Store`] reads one state of the file, and a [`StoreTxn`] makes the next. Neither knows what
//! deltas mean. [`layout`] declares every tree, and `docs/format.md` gives the bytes.

mod disk;
#[cfg(fuzzing)]
pub mod fuzzing;
mod head;
mod layout;
mod log;
mod meta_indexes;
mod page;
mod query;
mod recover;
mod salvage;
mod savepoint;
mod tree;
mod txn;

use std::sync::Arc;

#[cfg(test)]
pub use disk::flaky::{Crash, Flaky, Outage};
pub use disk::{Disk, Draft, FileOptions, Location, OpenFile, damaged};
pub use head::{SchemaStamp, State};
pub use layout::{Seq, TreeId};
#[cfg(feature = "sync")]
pub use log::Summary;
pub use log::{Amendment, LastBlock, Record, SeqSet, TickRange};
pub use meta_indexes::{ErasureUpdate, NegationState, TransactionTally};
pub use query::DeltaQuery;
pub use salvage::SalvageReader;
pub use savepoint::Mark;
pub use tree::{Chunk, Direction, Entry, Leaf, Span, Tree};
pub use txn::StoreTxn;

use crate::error::Result;
use disk::Pages;

/// One state of a file: a commit, or the transaction in progress.
pub struct Store {
    pages: Pages,
    state: State,
}

impl Store {
    /// The last commit. `known` saves parsing its head, if it is still the last.
    pub fn open(disk: &Arc<Disk>, known: Option<&State>) -> Result<Self> {
        let pages = disk.read()?;
        let state = State::load(&pages, known)?;
        Ok(Self { pages, state })
    }

    /// The log of the last commit, with no trees. It can be read whichever version built those.
    pub fn open_log(disk: &Arc<Disk>) -> Result<Self> {
        let pages = disk.read()?;
        let state = State::load_log(&pages)?;
        Ok(Self { pages, state })
    }

    /// The commit that gave `state`, which no other can have followed.
    pub fn at(disk: &Arc<Disk>, state: State) -> Result<Self> {
        Ok(Self {
            pages: disk.read()?,
            state,
        })
    }

    pub fn state(&self) -> &State {
        &self.state
    }

    #[inline]
    pub fn tree(&self, id: TreeId) -> Tree<'_> {
        Tree {
            pages: &self.pages,
            state: self.state.tree(id),
        }
    }

    /// About how many bytes the pages of all trees hold. It reads them all.
    pub fn derived_bytes(&self) -> Result<u64> {
        self.state
            .trees
            .keys()
            .map(|id| self.tree(*id).stored_bytes())
            .sum()
    }
}

//! Marks within a write transaction, and going back to them.
//!
//! After a mark, each change records how to reverse it. Once those records outweigh a copy of the
//! state, a copy is saved instead, the pages under it are pinned, and recording stops. So a mark
//! costs nothing to set, and bounded memory however much follows it.

use super::disk::Address;
use super::head::State;
use super::layout::{PageId, Seq, TreeId};
use super::log::{Block, Tail};
use super::tree::{ENTRY_MEMORY, Place};
use super::txn::StoreTxn;
use crate::error::Result;
use crate::value::Key;

/// Below this much, records are never worth replacing by a copy.
const LEAST_WORTH_SAVING: usize = 256 << 10;

/// A point to roll back to. Marks nest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Mark(usize);

impl Mark {
    /// How many marks lie outside this one.
    pub fn depth(self) -> usize {
        self.0
    }
}

pub(super) enum Step {
    /// A change took the place of `replaced`, in a tree that had `len` entries.
    Entry {
        tree: TreeId,
        key: Key,
        replaced: Option<Place>,
        len: u64,
    },
    /// The tail became this block.
    Sealed(Address),
    /// All that follows is undone by going back to this.
    Saved(Box<Saved>),
}

pub(super) struct Saved {
    state: State,
    next_page: PageId,
    doomed: usize,
}

/// The length of each list at a mark.
#[derive(Clone, Copy)]
struct Frame {
    steps: usize,
    memory: usize,
    end: Seq,
    written: usize,
    replaced: usize,
    dropped: usize,
    /// The position of the first `Saved` step since the mark.
    saved: Option<usize>,
}

#[derive(Default)]
pub(super) struct UndoLog {
    frames: Vec<Frame>,
    steps: Vec<Step>,
    /// The memory of every step ever recorded.
    memory: usize,
    /// The blocks that this transaction wrote.
    pub written: Vec<Address>,
    /// Blocks, and the roots of trees, to be removed at the commit.
    pub replaced: Vec<Address>,
    pub dropped: Vec<PageId>,
}

impl UndoLog {
    pub fn is_empty(&self) -> bool {
        self.frames.is_empty()
    }

    pub fn is_recording(&self) -> bool {
        self.frames
            .last()
            .is_some_and(|frame| frame.saved.is_none())
    }

    pub fn record(&mut self, step: Step) {
        self.memory += ENTRY_MEMORY;
        self.steps.push(step);
    }

    /// Whether going back to some mark would have to reverse a change to the present state.
    pub fn has_records(&self) -> bool {
        self.frames
            .iter()
            .rev()
            .take_while(|frame| frame.saved.is_none())
            .any(|frame| frame.steps < self.steps.len())
    }

    pub fn forget_marks(&mut self) {
        self.frames.clear();
        self.steps.clear();
    }

    fn first_saved(&self, mark: Mark) -> Option<usize> {
        self.frames[mark.0..].iter().find_map(|frame| frame.saved)
    }
}

impl StoreTxn {
    pub fn mark(&mut self) -> Mark {
        self.save_if_cheaper();
        let undo = &mut self.undo;
        undo.frames.push(Frame {
            steps: undo.steps.len(),
            memory: undo.memory,
            end: self.store.end(),
            written: undo.written.len(),
            replaced: undo.replaced.len(),
            dropped: undo.dropped.len(),
            saved: None,
        });
        Mark(undo.frames.len() - 1)
    }

    /// Forgets `mark` and later ones, and keeps the changes.
    pub fn release(&mut self, mark: Mark) {
        let Some(outer) = mark.0.checked_sub(1) else {
            return self.undo.forget_marks();
        };
        if mark.0 < self.undo.frames.len() {
            let saved = self.undo.first_saved(Mark(outer));
            self.undo.frames.truncate(mark.0);
            self.undo.frames[outer].saved = saved;
            self.undo
                .steps
                .truncate(saved.map_or(usize::MAX, |at| at + 1));
        }
    }

    /// Undoes all since `mark`, and forgets later marks. `mark` itself stays.
    pub fn rollback_to(&mut self, mark: Mark) -> Result<()> {
        let Some(frame) = self.undo.frames.get(mark.0).copied() else {
            return Ok(());
        };
        let was_torn = std::mem::replace(&mut self.is_torn, true);
        self.undo
            .steps
            .truncate(self.undo.first_saved(mark).map_or(usize::MAX, |at| at + 1));
        self.undo.frames.truncate(mark.0);
        self.undo.frames.push(Frame {
            saved: None,
            memory: self.undo.memory,
            ..frame
        });
        for step in self.undo.steps.split_off(frame.steps).into_iter().rev() {
            self.reverse(step)?;
        }
        self.store.state.tail.truncate(frame.end);
        for block in self.undo.written.split_off(frame.written) {
            self.store.pages.remove(block)?;
        }
        self.undo.replaced.truncate(frame.replaced);
        self.undo.dropped.truncate(frame.dropped);
        self.recount();
        self.is_torn = was_torn;
        Ok(())
    }

    fn reverse(&mut self, step: Step) -> Result<()> {
        match step {
            Step::Entry {
                tree,
                key,
                replaced,
                len,
            } => {
                let tree = self.store.state.trees.entry(tree).or_default();
                tree.changes.unset(&key, replaced);
                tree.len = len;
            }
            Step::Sealed(address) => {
                self.store.state.tail = Tail::of(Block::clone(&*self.store.block_at(address)?))?
            }
            Step::Saved(saved) => {
                self.store.state = saved.state;
                self.allocator
                    .rewind(&self.store.pages, saved.next_page, saved.doomed)?;
            }
        }
        Ok(())
    }

    pub(super) fn save_if_cheaper(&mut self) {
        let recorded = self
            .undo
            .frames
            .last()
            .map_or(0, |frame| self.undo.memory - frame.memory);
        if recorded > LEAST_WORTH_SAVING && recorded > self.buffered / 2 {
            self.save();
        }
    }

    /// Saves a copy of the state, ahead of changes that will not be recorded.
    pub(super) fn save(&mut self) {
        if let Some(frame) = self
            .undo
            .frames
            .last_mut()
            .filter(|frame| frame.saved.is_none())
        {
            frame.saved = Some(self.undo.steps.len());
            let saved = Saved {
                state: self.store.state.clone(),
                next_page: self.allocator.next,
                doomed: self.allocator.pin(),
            };
            self.undo.steps.push(Step::Saved(Box::new(saved)));
        }
    }
}

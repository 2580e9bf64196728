//! Reading a tree: its pages and its changes as one sorted map.

use std::borrow::Cow;
use std::ops::ControlFlow;
use std::sync::Arc;

use smallvec::SmallVec;

use super::branch::{BRANCH, Known, add_sums};
use super::leaf::LEAF;
use super::{Branch, Child, Chunk, Direction, Entry, Leaf, Span, Sums, TreeState};
use crate::error::Result;
use crate::store::disk::{Address, Pages};
use crate::store::layout::PageId;
use crate::store::page::Page;
use crate::value::codec::malformed;
use crate::value::{BATCH_ROWS, Key, Value};

const KEYS_AT_ONCE: usize = 16;

pub enum Node {
    Branch(Arc<Branch>),
    Leaf(Arc<Leaf>),
}

pub fn parse_node(bytes: Vec<u8>) -> Result<Page> {
    match bytes.first() {
        Some(&LEAF) => Ok(Page::Leaf(Arc::new(Leaf::parse(bytes)?))),
        Some(&BRANCH) => Ok(Page::Branch(Arc::new(Branch::parse(&bytes)?))),
        _ => Err(malformed()),
    }
}

#[inline]
pub(super) fn node(pages: &Pages, id: PageId) -> Result<Node> {
    let page = match pages.disk.cache.get(id) {
        Some(page) => page,
        None => load(pages, id)?,
    };
    match page {
        Page::Branch(branch) => Ok(Node::Branch(branch)),
        Page::Leaf(leaf) => Ok(Node::Leaf(leaf)),
        Page::Block(_) => Err(malformed()),
    }
}

fn load(pages: &Pages, id: PageId) -> Result<Page> {
    let page = parse_node(pages.read(Address::of_node(id))?)?;
    // Children are written before their parent, which rules out a cycle.
    if matches!(&page, Page::Branch(branch) if branch.children.iter().any(|child| child.page >= id))
    {
        return Err(malformed());
    }
    pages.disk.cache.insert(id, page.clone());
    Ok(page)
}

/// An entry that keeps its leaf alive.
pub enum Found<'a> {
    Stored(Arc<Leaf>, usize),
    Changed(&'a Key, &'a [u8]),
}

impl Found<'_> {
    #[inline]
    pub fn entry(&self) -> Entry<'_> {
        match self {
            Found::Stored(leaf, at) => Entry::Stored(leaf, *at),
            Found::Changed(key, row) => Entry::Changed(key, row),
        }
    }
}

/// A borrow of one tree.
#[derive(Clone, Copy)]
pub struct Tree<'a> {
    pub(in crate::store) pages: &'a Pages,
    pub(in crate::store) state: &'a TreeState,
}

impl<'a> Tree<'a> {
    pub fn len(self) -> u64 {
        self.state.len
    }

    pub fn is_empty(self) -> bool {
        self.state.len == 0
    }

    #[inline]
    pub fn get(self, key: &Key) -> Result<Option<Found<'a>>> {
        if let Some((key, change)) = self.state.changes.get(key) {
            return Ok(change.map(|row| Found::Changed(key, row)));
        }
        let may_hold = |_: &&Child| {
            self.state
                .filter
                .as_ref()
                .is_none_or(|filter| filter.may_hold(key))
        };
        let Some(root) = self.root_reaching(key).filter(may_hold) else {
            return Ok(None);
        };
        let Some(leaf) = self.leaf_for(root, key)? else {
            return Ok(None);
        };
        leaf.touch_near(key);
        Ok(leaf.search(key).ok().map(|at| Found::Stored(leaf, at)))
    }

    /// Visits the entry of each of `keys` that the tree holds, in that order. Each step is taken for
    /// several keys before the next, so that their waits for memory overlap.
    pub fn get_each(self, keys: &[Key], mut visit: impl FnMut(Entry) -> Result<()>) -> Result<()> {
        for keys in keys.chunks(KEYS_AT_ONCE) {
            let start_of = |key: &Key| self.root_reaching(key).map(|root| root.nearest_known(key));
            let starts: SmallVec<[_; KEYS_AT_ONCE]> = keys.iter().map(start_of).collect();
            starts.iter().flatten().for_each(|start| start.touch());
            let mut leaves = SmallVec::<[_; KEYS_AT_ONCE]>::new();
            for (key, start) in keys.iter().zip(starts) {
                leaves.push(start.map_or(Ok(None), |start| self.leaf_for(start, key))?);
            }
            keys.iter()
                .zip(&leaves)
                .for_each(|(key, leaf)| leaf.iter().for_each(|leaf| leaf.touch_near(key)));
            let search = |(key, leaf): (&Key, &Option<Arc<Leaf>>)| leaf.as_ref()?.search(key).ok();
            let positions: SmallVec<[_; KEYS_AT_ONCE]> =
                keys.iter().zip(&leaves).map(search).collect();
            let stored = || {
                leaves
                    .iter()
                    .zip(&positions)
                    .map(|(leaf, at)| leaf.as_deref().zip(*at))
            };
            stored()
                .flatten()
                .for_each(|(leaf, at)| leaf.touch_texts(at));
            for (key, stored) in keys.iter().zip(stored()) {
                let entry = match self.state.changes.get(key) {
                    Some((key, change)) => change.map(|row| Entry::Changed(key, row)),
                    None => stored.map(|(leaf, at)| Entry::Stored(leaf, at)),
                };
                entry.map_or(Ok(()), &mut visit)?;
            }
        }
        Ok(())
    }

    /// The leaf under `child` that may hold `key`.
    #[inline]
    fn leaf_for(self, child: &'a Child, key: &Key) -> Result<Option<Arc<Leaf>>> {
        self.descend(child, |only| only == key, |branch| branch.child_for(key))
    }

    /// The leaf that is reached by taking the child that `choose` names at each branch.
    ///
    /// A leaf of one entry may be huge, and its parent knows its key. It is read only if that key `is_wanted`.
    #[inline]
    fn descend(
        self,
        mut child: &'a Child,
        is_wanted: impl Fn(&Key) -> bool,
        mut choose: impl FnMut(&'a Branch) -> usize,
    ) -> Result<Option<Arc<Leaf>>> {
        loop {
            if child.entries == 1 && !is_wanted(&child.first) {
                return Ok(None);
            }
            let branch = match child.known.get() {
                Some(Known::Branch(branch)) => branch,
                Some(Known::Leaf(leaf)) if let Some(leaf) = leaf.upgrade() => {
                    return Ok(Some(leaf));
                }
                _ => match node(self.pages, child.page)? {
                    Node::Leaf(leaf) => {
                        child
                            .known
                            .get_or_init(|| Known::Leaf(Arc::downgrade(&leaf)));
                        return Ok(Some(leaf));
                    }
                    Node::Branch(branch) => match child.known.get_or_init(|| Known::Branch(branch))
                    {
                        Known::Branch(branch) => branch,
                        Known::Leaf(_) => return Err(malformed()),
                    },
                },
            };
            child = &branch.children[choose(branch)];
        }
    }

    /// The first entry at or above `key`.
    pub fn seek(self, key: &Key) -> Result<Option<Found<'a>>> {
        let mut from = Cow::Borrowed(key);
        loop {
            let stored = self.seek_stored(&from)?;
            let is_first = |changed: &Key| {
                stored
                    .as_ref()
                    .is_none_or(|stored| *changed <= stored.entry().key())
            };
            match self
                .state
                .changes
                .first_from(&from)
                .filter(|(changed, _)| is_first(changed))
            {
                Some((changed, Some(row))) => return Ok(Some(Found::Changed(changed, row))),
                Some((removed, None)) => from = Cow::Owned(removed.successor()),
                None => return Ok(stored),
            }
        }
    }

    fn seek_stored(self, key: &Key) -> Result<Option<Found<'a>>> {
        let (leaf, fence) = self.end_leaf(key, None, Direction::Forward)?;
        match (leaf.map(|leaf| (leaf.lower_bound(key), leaf)), fence) {
            (Some((at, leaf)), _) if at < leaf.len() => Ok(Some(Found::Stored(leaf, at))),
            (_, Some(next)) if next > key => self.seek_stored(next),
            _ => Ok(None),
        }
    }

    /// The values at `key`.
    pub fn values(self, key: &Key) -> Result<Option<Vec<Value>>> {
        self.get(key)?
            .map(|found| found.entry().values())
            .transpose()
    }

    /// The root, unless all keys in the pages are below `key`.
    #[inline]
    fn root_reaching(self, key: &Key) -> Option<&'a Child> {
        if *key <= self.state.ceiling {
            self.state.root.as_ref()
        } else {
            None
        }
    }

    /// Takes a [`Self::chunk`] off one end of `span`.
    pub fn next_chunk(
        self,
        span: &mut Span,
        direction: Direction,
        most: usize,
    ) -> Result<Option<Chunk<'a>>> {
        if span.is_empty() {
            return Ok(None);
        }
        let (chunk, taken) = self.chunk(span, direction, most)?;
        span.skip(taken, direction);
        Ok(Some(chunk))
    }

    /// What lies in one leaf at one end of `span`, with up to `most` changes, and the part of `span`
    /// that this covers. The chunk may be empty.
    pub fn chunk(
        self,
        span: &Span,
        direction: Direction,
        most: usize,
    ) -> Result<(Chunk<'a>, Span)> {
        let (leaf, fence) = self.end_leaf(&span.start, span.end.as_ref(), direction)?;
        let mut taken = span.clone();
        let cut = |taken: &mut Span, at: Key| match direction {
            Direction::Forward => taken.end = Some(at),
            Direction::Backward => taken.start = at,
        };
        if let Some(fence) = fence.filter(|fence| span.contains(fence)) {
            cut(&mut taken, fence.clone());
        }
        let mut changes = self.state.changes.within(&taken, direction, most + 1);
        if changes.len() > most
            && let Some((beyond, _)) = changes.pop()
        {
            cut(
                &mut taken,
                if direction == Direction::Forward {
                    beyond.clone()
                } else {
                    beyond.successor()
                },
            );
        }
        let positions = leaf.as_ref().map_or(0..0, |leaf| {
            leaf.lower_bound(&taken.start)
                ..taken
                    .end
                    .as_ref()
                    .map_or(leaf.len(), |end| leaf.lower_bound(end))
        });
        Ok((
            Chunk {
                leaf,
                positions,
                changes,
                direction,
            },
            taken,
        ))
    }

    /// The leaf at one end of a span, and the key that parts it from the next leaf in `direction`.
    fn end_leaf(
        self,
        start: &Key,
        end: Option<&Key>,
        direction: Direction,
    ) -> Result<(Option<Arc<Leaf>>, Option<&'a Key>)> {
        let Some(root) = self.root_reaching(start) else {
            return Ok((None, None));
        };
        let mut fence = None;
        let is_within = |only: &Key| only >= start && end.is_none_or(|end| only < end);
        let leaf = self.descend(root, is_within, |branch| {
            let at = match (direction, end) {
                (Direction::Forward, _) => branch.child_for(start),
                (Direction::Backward, Some(end)) => branch.child_below(end),
                (Direction::Backward, None) => branch.children.len() - 1,
            };
            let parting = if direction == Direction::Forward {
                at + 1
            } else {
                at
            };
            if parting > 0
                && let Some(child) = branch.children.get(parting)
            {
                fence = Some(&child.first);
            }
            at
        })?;
        Ok((leaf, fence))
    }

    /// Visits the entries in `span` until `visit` breaks, and gives what it broke with.
    pub fn find<T>(
        self,
        mut span: Span,
        direction: Direction,
        mut visit: impl FnMut(Entry) -> Result<ControlFlow<T>>,
    ) -> Result<Option<T>> {
        // Many searches stop at the first entry, so changes are gathered a few at first.
        let mut most = 2;
        while let Some(chunk) = self.next_chunk(&mut span, direction, most)? {
            for entry in chunk.entries() {
                if let ControlFlow::Break(found) = visit(entry)? {
                    return Ok(Some(found));
                }
            }
            most = BATCH_ROWS.min(most * 4);
        }
        Ok(None)
    }

    /// Visits every entry in `span`, in order.
    pub fn each(self, span: Span, mut visit: impl FnMut(Entry) -> Result<()>) -> Result<()> {
        self.find(span, Direction::Forward, |entry| {
            visit(entry).map(ControlFlow::<()>::Continue)
        })
        .map(drop)
    }

    /// The sums of a summed tree's entries in `span`. It reads only the pages at the span's two ends.
    pub fn sums(self, span: &Span) -> Result<Sums> {
        let mut total = self
            .state
            .root
            .as_ref()
            .map_or(Ok([0, 0]), |root| self.stored_sums(root, span, None))?;
        let stored = TreeState {
            root: self.state.root.clone(),
            ceiling: self.state.ceiling.clone(),
            ..TreeState::default()
        };
        for (key, change) in self
            .state
            .changes
            .within(span, Direction::Forward, usize::MAX)
        {
            if let Some(old) = (Tree {
                pages: self.pages,
                state: &stored,
            })
            .get(key)?
            {
                total = add_sums(total, sums_of(old.entry())?.map(u64::wrapping_neg));
            }
            if let Some(row) = change {
                total = add_sums(total, sums_of(Entry::Changed(key, row))?);
            }
        }
        Ok(total)
    }

    /// `next` is the first key after those under `child`, if there is one.
    fn stored_sums(self, child: &Child, span: &Span, next: Option<&Key>) -> Result<Sums> {
        if next.is_some_and(|next| *next <= span.start)
            || span.end.as_ref().is_some_and(|end| *end <= child.first)
        {
            return Ok([0, 0]);
        }
        if span.start <= child.first
            && span
                .end
                .as_ref()
                .is_none_or(|end| next.is_some_and(|next| next <= end))
        {
            return Ok(child.sums);
        }
        match node(self.pages, child.page)? {
            Node::Leaf(leaf) => {
                let end = span
                    .end
                    .as_ref()
                    .map_or(leaf.len(), |end| leaf.lower_bound(end));
                (leaf.lower_bound(&span.start)..end).try_fold([0, 0], |total, at| {
                    Ok(add_sums(total, sums_of(Entry::Stored(&leaf, at))?))
                })
            }
            Node::Branch(branch) => {
                branch
                    .children
                    .iter()
                    .enumerate()
                    .try_fold([0, 0], |total, (at, child)| {
                        let next = branch
                            .children
                            .get(at + 1)
                            .map(|sibling| &sibling.first)
                            .or(next);
                        Ok(add_sums(total, self.stored_sums(child, span, next)?))
                    })
            }
        }
    }

    /// The bytes in the tree's leaves. It reads them all.
    pub fn stored_bytes(self) -> Result<u64> {
        let mut span = Span::all();
        let mut bytes = 0;
        while let Some(chunk) = self.next_chunk(&mut span, Direction::Forward, usize::MAX - 1)? {
            bytes += chunk.leaf.map_or(0, |leaf| leaf.size() as u64);
        }
        Ok(bytes)
    }
}

pub(super) fn sums_of(entry: Entry) -> Result<Sums> {
    Ok([entry.integer(0)? as u64, entry.integer(1)? as u64])
}

//! Applying a tree's changes to its pages, in one pass in key order.
//!
//! Pages are never changed in place. `rewrite` walks down from the root, hands each child the
//! changes in its range of keys, and keeps the children that have none. At a leaf, `merge`
//! interleaves old entries with changes and cuts the result into new leaves. On the way back up,
//! `branches` groups the new pages under new branches. Underfull leaves are not joined.
//!
//! The hard part is where to cut, because the size of a leaf is known only once it is encoded:
//!
//! 1. Each entry has a cheap estimate of its size. `ratio` is the true size of the last leaf
//!    encoded over its estimate, and `cut` scales by it.
//! 2. `fill_leaf` encodes that many entries. If the page is far from the target it corrects the
//!    ratio and tries again, three times at most. A poor cut costs space, never correctness.
//! 3. In a large load, encoding is most of the work. So after one measured leaf, the next
//!    `TRUSTED_LEAVES` are cut by the ratio alone, and the thread that writes pages encodes them.
//!
//! Changes that only replace rows skip all this: `patch` copies the columns that did not change.
//! A large row has a leaf to itself, and `rewrite_around` puts its neighbours in other leaves.

use std::sync::{Arc, OnceLock};

use super::bloom::BloomFilter;
use super::branch::Sums;
use super::branch::add_sums;
use super::changes::Changes;
use super::column::ColumnWriter;
use super::leaf::{self, MOST_ENTRIES};
use super::packed::PADDING;
use super::read::{Node, node, sums_of};
use super::{Branch, Change, Child, Chunk, Direction, Entry, Leaf, PageAllocator, Span, TreeState};
use crate::error::Result;
use crate::store::disk::{Address, Pages};
use crate::store::layout::{PageId, TreeId};
use crate::store::page::Page;
use crate::value::Key;
use crate::value::codec::malformed;

/// The size that a new leaf aims just under, to fill four of redb's pages.
pub const LEAF_BYTES: usize = 16 * 1024 - 64;
/// The same for a tree that most commits add a little to, in several places.
const SMALL_LEAF_BYTES: usize = 4 * 1024 - 64;
/// After a leaf has shown how well entries pack, so many more are cut by that alone.
const TRUSTED_LEAVES: usize = 24;
/// A new tree with more changes than this, in no order, gets a filter.
const FILTERED_CHANGES: usize = if cfg!(test) { 64 } else { 16_384 };
const BRANCH_BYTES: usize = 8 * 1024 - 64;

/// In a tree that keeps no sums, these in their place mark a leaf of one row that is too large to share it.
const LARGE_ROW: Sums = [1, 0];

/// A leaf on its way to the file, which it shares with the cache.
struct Content(Arc<Leaf>);

impl AsRef<[u8]> for Content {
    fn as_ref(&self) -> &[u8] {
        self.0.content()
    }
}

type Sorted<'a> = &'a [(&'a Key, Change<'a>)];

/// Writes new pages for a tree, and removes those that they replace.
pub struct Packer<'a> {
    pages: &'a Pages,
    allocator: &'a mut PageAllocator,
    summed: bool,
    leaf_bytes: usize,
    writer: ColumnWriter,
    /// The changes that are being applied.
    applying: Arc<Changes>,
    /// A leaf's size over the estimate of its entries, as last seen.
    ratio: f64,
    trust: Option<Trust>,
}

/// Leave to cut leaves by the last measured ratio, without encoding them first.
struct Trust {
    leaves_left: usize,
    /// Whether the ratio was measured on new entries only. Stored ones are estimated differently.
    of_new_entries: bool,
}

impl<'a> Packer<'a> {
    pub fn new(pages: &'a Pages, allocator: &'a mut PageAllocator) -> Self {
        Self {
            pages,
            allocator,
            summed: false,
            leaf_bytes: LEAF_BYTES,
            writer: ColumnWriter::default(),
            applying: Arc::default(),
            ratio: 1.0,
            trust: None,
        }
    }

    /// The tree with no changes left over. If this fails, it still has them.
    pub fn flush(mut self, id: TreeId, tree: &mut TreeState) -> Result<TreeState> {
        let is_ascending = tree.changes.is_ascending();
        self.summed = id.is_summed();
        self.leaf_bytes = if id.has_small_leaves() {
            SMALL_LEAF_BYTES
        } else {
            LEAF_BYTES
        };
        self.applying = Arc::new(std::mem::take(&mut tree.changes).into_ascending());
        self.apply(tree, is_ascending)
            .inspect_err(|_| tree.changes.clone_from(&self.applying))
    }

    fn apply(&mut self, tree: &TreeState, came_in_order: bool) -> Result<TreeState> {
        let applying = self.applying.clone();
        let changes = applying.all();
        debug_assert!(
            changes.is_sorted_by(|a, b| a.0 < b.0),
            "a key has one change, and keys ascend"
        );
        let mut level = match &tree.root {
            Some(root) => self.rewrite(root, &changes)?,
            None => self.merge(None, &changes)?,
        };
        while level.len() > 1 {
            level = self.branches(level)?;
        }
        let is_random_load =
            tree.root.is_none() && changes.len() > FILTERED_CHANGES && !came_in_order;
        let mut filter = tree
            .filter
            .clone()
            .or_else(|| is_random_load.then(|| Arc::new(BloomFilter::new(FILTERED_CHANGES * 128))));
        if let Some(filter) = filter.as_mut().map(Arc::make_mut) {
            changes.iter().for_each(|(key, _)| filter.add(key));
        }
        let ceiling = changes
            .last()
            .map_or(&tree.ceiling, |(last, _)| (*last).max(&tree.ceiling))
            .clone();
        Ok(TreeState {
            root: level.pop(),
            ceiling,
            len: tree.len,
            changes: if came_in_order {
                applying.sequel()
            } else {
                Changes::default()
            },
            filter,
        })
    }

    /// Writes a copy of `child` and all under it, from another file.
    pub fn copy(&mut self, source: &Pages, child: &Child) -> Result<Child> {
        let page = source.read(Address::of_node(child.page))?;
        if page.first() == Some(&leaf::LEAF) {
            return Ok(Child {
                page: self.write(page)?,
                ..child.clone()
            });
        }
        let Node::Branch(branch) = node(source, child.page)? else {
            return Err(malformed());
        };
        let children = branch
            .children
            .iter()
            .map(|child| self.copy(source, child))
            .collect::<Result<_>>()?;
        Ok(Child {
            sums: child.sums,
            ..self.write_branch(Branch::new(children))?
        })
    }

    /// Removes the page `id` and all under it.
    pub fn remove_all(&mut self, id: PageId) -> Result<()> {
        if let Node::Branch(branch) = node(self.pages, id)? {
            branch
                .children
                .iter()
                .try_for_each(|child| self.remove_all(child.page))?;
        }
        self.remove(id)
    }

    fn remove(&mut self, id: PageId) -> Result<()> {
        self.allocator.free(self.pages, id)
    }

    /// The pages that take the place of `child`: none, one or several.
    fn rewrite(&mut self, child: &Child, mut changes: Sorted) -> Result<Vec<Child>> {
        if changes.is_empty() {
            return Ok(vec![child.clone()]);
        }
        if !self.summed && child.entries == 1 && child.sums == LARGE_ROW {
            return self.rewrite_around(child, changes);
        }
        let old = node(self.pages, child.page)?;
        self.remove(child.page)?;
        let branch = match old {
            Node::Leaf(leaf) => return self.merge(Some(leaf), changes),
            Node::Branch(branch) => branch,
        };
        let mut children = Vec::with_capacity(branch.children.len());
        for (at, child) in branch.children.iter().enumerate() {
            let next = branch.children.get(at + 1);
            let (own, rest) = changes.split_at(next.map_or(changes.len(), |next| {
                changes.partition_point(|(key, _)| **key < next.first)
            }));
            children.extend(self.rewrite(child, own)?);
            changes = rest;
        }
        debug_assert!(
            changes.is_empty(),
            "the last child takes all the changes that are left"
        );
        if children.len() <= 1 {
            Ok(children)
        } else {
            self.branches(children)
        }
    }

    /// As [`Self::rewrite`], for the leaf of one large row. That is kept or dropped whole, without being read.
    fn rewrite_around(&mut self, child: &Child, changes: Sorted) -> Result<Vec<Child>> {
        match changes.binary_search_by(|(key, _)| (*key).cmp(&child.first)) {
            Ok(_) => {
                self.remove(child.page)?;
                self.merge(None, changes)
            }
            Err(at) => {
                let mut leaves = self.merge(None, &changes[..at])?;
                leaves.push(child.clone());
                leaves.extend(self.merge(None, &changes[at..])?);
                Ok(leaves)
            }
        }
    }

    fn merge(&mut self, leaf: Option<Arc<Leaf>>, changes: Sorted) -> Result<Vec<Child>> {
        if let Some(leaf) = &leaf
            && let Some(patched) = self.patch(leaf, changes)?
        {
            return Ok(vec![patched]);
        }
        let positions = 0..leaf.as_ref().map_or(0, |leaf| leaf.len());
        let chunk = Chunk {
            leaf,
            positions,
            changes: changes.to_vec(),
            direction: Direction::Forward,
        };
        let mut entries = Vec::with_capacity(chunk.positions.len() + changes.len());
        entries.extend(chunk.entries());
        let mut rest = &entries[..];
        let mut leaves = Vec::new();
        while !rest.is_empty() {
            let (likely, estimate) = self.cut(rest);
            let is_new = rest[..likely]
                .iter()
                .all(|entry| matches!(entry, Entry::Changed(..)));
            let is_usual = estimate as f64 * self.ratio <= self.split_bytes() as f64;
            // The last leaf of a run of new rows is needed again by the next flush, so it is encoded now.
            let is_last_new = is_new && likely == rest.len();
            if let Some(trust) = &mut self.trust
                && trust.leaves_left > 0
                && trust.of_new_entries == is_new
                && is_usual
                && !is_last_new
            {
                trust.leaves_left -= 1;
                leaves.push(self.write_leaf_later(chunk.leaf.clone(), &rest[..likely])?);
                rest = &rest[likely..];
                continue;
            }
            let (page, count) = self.fill_leaf(rest)?;
            self.trust = (!self.summed && self.pages.is_writing_behind()).then_some(Trust {
                leaves_left: TRUSTED_LEAVES,
                of_new_entries: is_new,
            });
            let child = self.write_leaf(page)?;
            rest = &rest[count..];
            // A load does not come back to a leaf that it has filled.
            if self.trust.is_some() && !rest.is_empty() {
                self.pages.disk.cache.remove(child.page);
            }
            leaves.push(child);
        }
        Ok(leaves)
    }

    /// A leaf that grows is split only past this.
    fn split_bytes(&self) -> usize {
        self.leaf_bytes * 3 / 2
    }

    /// Writes the leaf again, if the changes only replace rows and it need not be split.
    fn patch(&mut self, leaf: &Arc<Leaf>, changes: Sorted) -> Result<Option<Child>> {
        let split_bytes = self.split_bytes();
        let place = |(key, change): &(&Key, Change)| {
            change
                .filter(|row| row.len() <= split_bytes)
                .and(leaf.search(key).ok())
        };
        let Some(places) = changes.iter().map(place).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let added: usize = changes
            .iter()
            .filter_map(|(_, row)| row.map(<[u8]>::len))
            .sum();
        if self.summed || leaf.size() + added > self.split_bytes() || !self.pages.is_short_of_work()
        {
            let page = leaf.patch(&places, changes, &mut self.writer)?;
            return (page.len() <= self.split_bytes())
                .then(|| self.write_leaf(page))
                .transpose();
        }
        let old = leaf.clone();
        let first = Entry::Stored(leaf, 0).key();
        let span = Span::new(
            changes[0].0.clone(),
            changes[changes.len() - 1].0.successor(),
        );
        self.write_later(first, leaf.len(), span, move |changes| {
            old.patch(&places, changes, &mut ColumnWriter::default())
        })
        .map(Some)
    }

    /// Encodes as many of `entries` as suit one leaf, and says how many.
    fn fill_leaf(&mut self, entries: &[Entry]) -> Result<(Vec<u8>, usize)> {
        let mut tries = 0;
        loop {
            let (count, estimate) = self.cut(entries);
            let page = leaf::encode(&entries[..count], &mut self.writer)?;
            debug_assert!(
                (1..=MOST_ENTRIES).contains(&count),
                "every leaf makes progress"
            );
            self.ratio = page.len() as f64 / estimate as f64;
            let too_small =
                page.len() < self.leaf_bytes * 3 / 4 && count < entries.len().min(MOST_ENTRIES);
            let too_large = page.len() > self.split_bytes() && count > 1;
            tries += 1;
            if !(too_small || too_large) || tries == 3 {
                return Ok((page, count));
            }
        }
    }

    /// How many of `entries` the next leaf should take, and their estimated size.
    fn cut(&self, entries: &[Entry]) -> (usize, usize) {
        let filled = self.fitting(entries, self.leaf_bytes as f64 * 0.97);
        // A short remainder stays in this leaf rather than make a nearly empty one.
        let whole = (entries.len() <= 2 * filled.0)
            .then(|| self.fitting(entries, self.split_bytes() as f64 * 0.9));
        whole
            .filter(|(count, _)| *count == entries.len())
            .unwrap_or(filled)
    }

    /// How many of `entries` are likely to fit in `bytes`, at least one, and their estimated size.
    fn fitting(&self, entries: &[Entry], bytes: f64) -> (usize, usize) {
        let room = (bytes / self.ratio) as usize;
        let mut count = 0;
        let mut estimate = 1;
        for entry in entries.iter().take(MOST_ENTRIES) {
            let size = entry.size();
            if count > 0 && estimate + size > room {
                break;
            }
            count += 1;
            estimate += size;
        }
        (count, estimate)
    }

    fn write_leaf(&mut self, mut page: Vec<u8>) -> Result<Child> {
        let bytes = page.len();
        page.shrink_to(bytes + PADDING);
        let leaf = Arc::new(Leaf::parse(page)?);
        let id = self.allocator.allocate();
        let content = Content(leaf.clone());
        self.pages
            .write(Address::of_node(id), bytes, || Ok(content))?;
        let mut child = Child {
            first: Entry::Stored(&leaf, 0).key(),
            page: id,
            entries: leaf.len() as u64,
            sums: [0, 0],
            known: OnceLock::new(),
        };
        if self.summed {
            for at in 0..leaf.len() {
                child.sums = add_sums(child.sums, sums_of(Entry::Stored(&leaf, at))?);
            }
        } else if leaf.len() == 1 && bytes > self.split_bytes() {
            child.sums = LARGE_ROW;
        }
        self.pages.disk.cache.insert(id, Page::Leaf(leaf));
        Ok(child)
    }

    /// Leaves the encoding of `entries`, which are new or of `old`, to the thread that writes the pages.
    fn write_leaf_later(&mut self, old: Option<Arc<Leaf>>, entries: &[Entry]) -> Result<Child> {
        let place = |entry: &Entry| match *entry {
            Entry::Stored(_, at) => Some(at),
            Entry::Changed(..) => None,
        };
        let places: Vec<_> = entries.iter().map(place).collect();
        let span = Span::new(
            entries[0].key(),
            entries[entries.len() - 1].key().successor(),
        );
        self.write_later(entries[0].key(), entries.len(), span, move |changes| {
            let mut new = changes
                .iter()
                .filter_map(|(key, row)| Some(Entry::Changed(key, (*row)?)));
            let entry = |place: &Option<usize>| {
                old.as_deref()
                    .zip(*place)
                    .map(|(old, at)| Entry::Stored(old, at))
                    .or_else(|| new.next())
            };
            let mut entries = Vec::with_capacity(places.len());
            entries.extend(places.iter().filter_map(entry));
            leaf::encode(&entries, &mut ColumnWriter::default())
        })
    }

    /// Has the thread that writes the pages make a leaf of `len` entries, from the changes within `span`.
    fn write_later(
        &mut self,
        first: Key,
        len: usize,
        span: Span,
        make: impl FnOnce(Sorted) -> Result<Vec<u8>> + Send + 'static,
    ) -> Result<Child> {
        let page = self.allocator.allocate();
        let changes = self.applying.clone();
        self.pages
            .write(Address::of_node(page), self.leaf_bytes, move || {
                make(&changes.within(&span, Direction::Forward, usize::MAX))
            })?;
        Ok(Child {
            first,
            page,
            entries: len as u64,
            sums: [0, 0],
            known: OnceLock::new(),
        })
    }

    /// Shares two or more children evenly among as few branches as will hold them.
    fn branches(&mut self, children: Vec<Child>) -> Result<Vec<Child>> {
        debug_assert!(children.len() >= 2);
        let bytes: usize = children.iter().map(|child| child.first.len() + 8).sum();
        let each = children.len().div_ceil(bytes.div_ceil(BRANCH_BYTES)).max(8);
        children
            .chunks(each)
            .map(|children| self.write_branch(Branch::new(children.to_vec())))
            .collect()
    }

    fn write_branch(&mut self, branch: Branch) -> Result<Child> {
        let child = Child {
            first: branch.children[0].first.clone(),
            page: self.write(branch.encode())?,
            entries: branch.children.iter().map(|child| child.entries).sum(),
            sums: branch
                .children
                .iter()
                .filter(|_| self.summed)
                .map(|child| child.sums)
                .fold([0, 0], add_sums),
            known: OnceLock::new(),
        };
        self.pages
            .disk
            .cache
            .insert(child.page, Page::Branch(Arc::new(branch)));
        Ok(child)
    }

    fn write(&mut self, page: Vec<u8>) -> Result<PageId> {
        let id = self.allocator.allocate();
        self.pages
            .write(Address::of_node(id), page.len(), || Ok(page))?;
        Ok(id)
    }
}

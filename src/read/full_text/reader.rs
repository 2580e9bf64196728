//! The postings and the rows of a full-text index, as a search asks for them.

use std::collections::hash_map;
use std::ops::{Bound, ControlFlow};
use std::sync::Arc;

use super::entries::{IndexTree, LOCATORS, posting_key, term_key};
use super::overlay::Overlay;
use crate::error::{Result, bail};
use crate::fulltext::{Index, Order, Page, Postings, Totals};
use crate::read::Reader;
use crate::schema::Table;
use crate::store::{Direction, Entry, Leaf, Span};
use crate::value::codec::{Decoder, malformed};
use crate::value::{BATCH_ROWS, Key, Value};

pub struct TextReader<'a> {
    reader: Reader<'a>,
    tree: IndexTree<'a>,
    overlay: Option<Arc<Overlay>>,
    /// Fails once the query has been cancelled. A search may read for long before it finds a row.
    check: &'a dyn Fn() -> Result<()>,
}

impl<'a> Reader<'a> {
    /// The text index at this position among those of `table`.
    pub fn text_index(
        &self,
        table: &Table,
        at: usize,
        check: &'a dyn Fn() -> Result<()>,
    ) -> Result<TextReader<'a>> {
        let materialized = self.layout.of(table)?;
        let tree = materialized
            .text_trees()
            .nth(at)
            .expect("the layout is that of this table");
        let overlay = match (self.visibility, self.affected(materialized)?) {
            (Some(visibility), Some(affected)) => {
                Some(match visibility.text_overlays.lock().entry(tree.id) {
                    hash_map::Entry::Occupied(known) => known.get().clone(),
                    hash_map::Entry::Vacant(new) => new
                        .insert(Arc::new(Overlay::new(self, tree, &affected)?))
                        .clone(),
                })
            }
            _ => None,
        };
        Ok(TextReader {
            reader: *self,
            tree,
            overlay,
            check,
        })
    }
}

/// A posting, wherever it is held. Its details are decoded only if they are wanted.
#[derive(Clone, Copy)]
enum Held<'a> {
    Stored(Entry<'a>),
    Overlaid(&'a (u64, Box<[u8]>)),
}

impl<'a> Held<'a> {
    /// The length of the row, and the term's positions.
    #[inline]
    fn details(self) -> Result<(u64, &'a [u8])> {
        match self {
            Self::Stored(entry) => Ok((entry.integer(0)? as u64, entry.blob(1)?)),
            Self::Overlaid((length, positions)) => Ok((*length, positions)),
        }
    }

    #[inline]
    fn add_to(self, postings: &mut Postings, rowid: i64) -> Result<()> {
        if postings.is_detailed {
            let (length, positions) = self.details()?;
            postings.push(rowid, length, positions);
        } else {
            postings.push_rowid(rowid);
        }
        Ok(())
    }
}

impl Page for Leaf {
    fn details(&self, at: usize) -> (u64, &[u8]) {
        Held::Stored(Entry::Stored(self, at))
            .details()
            .unwrap_or_default()
    }
}

/// The term and the rowid in the key of a posting. The term has at least `known` bytes.
#[inline]
fn split(key: &[u8], known: usize) -> Result<(&[u8], i64)> {
    let end = key
        .iter()
        .skip(known)
        .position(|byte| *byte == 0)
        .ok_or_else(malformed)?
        + known;
    Ok((
        &key[..end],
        Key::read_integer(&mut Decoder::new(&key[end + 1..]))?,
    ))
}

impl TextReader<'_> {
    /// Visits the postings in `span` until `visit` breaks. Their terms have at least `known` bytes.
    #[inline]
    fn each(
        &self,
        mut span: Span,
        direction: Direction,
        known: usize,
        mut visit: impl FnMut(&[u8], i64, Held) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let bounds = (
            Bound::Included(&span.start),
            span.end.as_ref().map_or(Bound::Unbounded, Bound::Excluded),
        );
        let mut overlaid = self
            .overlay
            .as_ref()
            .filter(|_| !span.is_empty())
            .map(|overlay| {
                direction
                    .through(overlay.postings.range::<Key, _>(bounds))
                    .peekable()
            });
        let tree = self.reader.store.tree(self.tree.id);
        let mut most = 16;
        while let Some(chunk) = tree.next_chunk(&mut span, direction, most)? {
            (self.check)()?;
            most = BATCH_ROWS.min(most * 4);
            for entry in chunk.entries() {
                let key = entry.key();
                let (term, rowid) = split(&key, known)?;
                if let (Some(overlay), Some(overlaid)) = (&self.overlay, &mut overlaid) {
                    while let Some((key, posting)) =
                        overlaid.next_if(|(other, _)| direction.order(key.cmp(other)).is_ge())
                    {
                        let (term, rowid) = split(key, known)?;
                        if visit(term, rowid, Held::Overlaid(posting))?.is_break() {
                            return Ok(());
                        }
                    }
                    if overlay.rows.contains_key(&rowid) {
                        continue;
                    }
                }
                if visit(term, rowid, Held::Stored(entry))?.is_break() {
                    return Ok(());
                }
            }
        }
        for (key, posting) in overlaid.into_iter().flatten() {
            let (term, rowid) = split(key, known)?;
            if visit(term, rowid, Held::Overlaid(posting))?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Visits the rowid and the positions of each posting of the first term that is not below `from`,
    /// and gives that term.
    pub fn next_term(
        &self,
        from: &[u8],
        mut visit: impl FnMut(i64, &[u8]),
    ) -> Result<Option<Vec<u8>>> {
        let mut first: Option<Vec<u8>> = None;
        self.each(
            Span::new(Key::from_bytes(from), Key::from_bytes(&[LOCATORS])),
            Direction::Forward,
            0,
            |term, rowid, posting| {
                if first.get_or_insert_with(|| term.into()) != term {
                    return Ok(ControlFlow::Break(()));
                }
                visit(rowid, posting.details()?.1);
                Ok(ControlFlow::Continue(()))
            },
        )?;
        Ok(first)
    }

    /// Holds the stored index to the stored rows. `name` is that of the full-text table.
    pub fn verify(&self, name: &str) -> Result<()> {
        let Self { reader, tree, .. } = self;
        let stored = reader.store.tree(tree.id);
        let mut totals = Totals {
            rows: 0,
            tokens: vec![0; tree.index.columns.len()],
        };
        let mut entries = 0;
        let mut is_sound = true;
        reader
            .store
            .tree(tree.materialized.rows)
            .each(Span::all(), |entry| {
                (self.check)()?;
                let row = tree.materialized.values(entry)?;
                let Some(rowid) = tree.rowid_of(&row) else {
                    return Ok(());
                };
                if !tree.is_keyed_by_rowid() {
                    entries += 1;
                    if tree.first_row(reader.store, rowid, |_| true)? != Some(entry.key()) {
                        return Ok(());
                    }
                }
                let document = tree.document(&row);
                totals.add(&document);
                document.each_term(|term, positions| {
                    let found = stored.get(&posting_key(term, rowid))?;
                    is_sound &= found
                        .as_ref()
                        .map(|found| Held::Stored(found.entry()).details())
                        .transpose()?
                        == Some((document.length(), positions));
                    entries += 1;
                    Ok(())
                })
            })?;
        if !is_sound
            || totals != tree.totals(reader.store)?
            || entries + u64::from(totals.rows > 0) != stored.len()
        {
            bail!(
                Corrupt,
                "the database is damaged: the index of {name} disagrees with its rows; .rebuild mends that"
            );
        }
        Ok(())
    }

    /// For each of `rowids` whose row is there, some of its columns and then its rowid.
    pub fn rows(&self, rowids: &[i64], columns: &[usize]) -> Result<Vec<Vec<Value>>> {
        let mut keys = Vec::with_capacity(rowids.len());
        for rowid in rowids {
            keys.extend(
                match self
                    .overlay
                    .as_ref()
                    .and_then(|overlay| overlay.rows.get(rowid))
                {
                    Some(key) => key.clone(),
                    None if self.tree.is_keyed_by_rowid() => {
                        Some(Key::of([&Value::Integer(*rowid)]))
                    }
                    None => self.tree.first_row(self.reader.store, *rowid, |_| true)?,
                },
            );
        }
        let columns = [columns, &[self.tree.index.rowid]].concat();
        self.reader
            .columns_at_each(self.tree.materialized, &keys, &columns, None)
    }
}

impl Index for TextReader<'_> {
    fn read(&self, term: &[u8], from: i64, most: usize, into: &mut Postings) -> Result<()> {
        let from = posting_key(term, from);
        let (span, direction) = match into.order {
            Order::Ascending => (Span::new(from, term_key(term).past()), Direction::Forward),
            Order::Descending => (
                Span::new(term_key(term), from.successor()),
                Direction::Backward,
            ),
        };
        // The fast path lends a leaf that has no changes over it.
        let mut rest = span.clone();
        while self.overlay.is_none()
            && let Some(chunk) = self
                .reader
                .store
                .tree(self.tree.id)
                .next_chunk(&mut rest, direction, 1)?
        {
            let Some((leaf, run)) = chunk.run() else {
                if chunk.len() == 0 {
                    continue;
                }
                break;
            };
            (self.check)()?;
            let count = most.min(run.len());
            let run = if direction == Direction::Forward {
                run.start..run.start + count
            } else {
                run.end - count..run.end
            };
            let skipped = term.len() + 1;
            into.lend(leaf.clone(), run, |at| {
                let (prefix, suffix) = leaf.key_parts(at);
                Key::integer_in(
                    prefix.get(skipped..).unwrap_or_default(),
                    suffix
                        .get(skipped.saturating_sub(prefix.len())..)
                        .unwrap_or_default(),
                )
            });
            return Ok(());
        }

        self.each(span, direction, term.len(), |_, rowid, posting| {
            posting.add_to(into, rowid)?;
            Ok(if into.len() < most {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })
    }

    fn read_prefix(&self, prefix: &[u8], into: &mut Postings) -> Result<()> {
        let span = Span::new(
            Key::from_bytes(prefix),
            Key::from_bytes(&[prefix, &[LOCATORS]].concat()),
        );
        self.each(
            span,
            Direction::Forward,
            prefix.len(),
            |_, rowid, posting| posting.add_to(into, rowid).map(ControlFlow::Continue),
        )
    }

    fn count(&self, term: &[u8]) -> Result<u64> {
        let mut span = Span::under(term_key(term));
        let mut count = 0;
        if self.overlay.is_some() {
            self.each(span, Direction::Forward, term.len(), |_, _, _| {
                count += 1;
                Ok(ControlFlow::Continue(()))
            })?;
            return Ok(count);
        }
        while let Some(chunk) = self.reader.store.tree(self.tree.id).next_chunk(
            &mut span,
            Direction::Forward,
            BATCH_ROWS,
        )? {
            count += chunk.len() as u64;
        }
        Ok(count)
    }

    fn totals(&self) -> Result<Totals> {
        match &self.overlay {
            Some(overlay) => Ok(overlay.totals.clone()),
            None => self.tree.totals(self.reader.store),
        }
    }
}

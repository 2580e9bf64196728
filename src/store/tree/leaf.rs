//! A leaf: some hundreds of entries in key order, stored column by column and read in place.
//!
//! ```text
//! +------+--------+--------+------------+--------------+----------+-----+----------+
//! | LEAF | len    | width  | key prefix | key suffixes | column 0 | ... | column n |
//! | byte | varint | varint | bytes      | Strings      | Column   |     | Column   |
//! +------+--------+--------+------------+--------------+----------+-----+----------+
//! ```
//!
//! `len` counts the entries and `width` the columns. A key is the prefix followed by its suffix.
//! "Bytes" is a varint length and then that many bytes. `packed.rs` draws `Strings`, and
//! `column.rs` draws `Column`.

use std::ops::Range;

use smallvec::SmallVec;

use super::Change;
use super::column::{Column, ColumnWriter};
use super::packed::{Cursor, PADDING, Strings};
use crate::error::Result;
use crate::value::codec::{Cell, Decoder, malformed, put_bytes, put_varint};
use crate::value::{Key, Value, Vector, leading_word};

/// The first byte of a leaf's page.
pub const LEAF: u8 = 0;
/// The most entries in a leaf.
pub const MOST_ENTRIES: usize = 4096;

#[derive(Debug)]
pub struct Leaf {
    page: Vec<u8>,
    len: usize,
    /// What all the keys start with.
    prefix: Key,
    suffixes: Strings,
    columns: Vec<Column>,
    /// Where the keys end and the columns start.
    keys_end: usize,
    /// The leading words of the first and last suffixes.
    words: (u64, u64),
    /// Where each list that has something for every entry starts, and its length in bytes.
    lists: SmallVec<[(u32, u32); 16]>,
}

impl Leaf {
    pub fn parse(mut page: Vec<u8>) -> Result<Self> {
        let mut cursor = Cursor::new(&page);
        cursor.skip(1)?;
        let len = usize::try_from(cursor.input.varint()?)
            .ok()
            .filter(|len| (1..=MOST_ENTRIES).contains(len))
            .ok_or_else(malformed)?;
        let width = cursor.input.count()?;
        let prefix = Key::from_bytes(cursor.input.bytes()?);
        let suffixes = Strings::parse(&mut cursor, len)?;
        let keys_end = cursor.position() as usize;
        let mut columns = Vec::with_capacity(width);
        for _ in 0..width {
            columns.push(Column::parse(&mut cursor, len)?);
        }
        page.reserve_exact(PADDING);
        page.extend([0; PADDING]);
        let words = (
            suffixes.leading_word(&page, 0),
            suffixes.leading_word(&page, len - 1),
        );
        let lists = suffixes
            .lists(len)
            .into_iter()
            .chain(columns.iter().flat_map(|column| column.lists(len)))
            .filter(|list| !list.is_empty())
            .take(16);
        let lists = lists
            .map(|list| (list.start as u32, list.len() as u32))
            .collect();
        Ok(Self {
            page,
            len,
            prefix,
            suffixes,
            columns,
            keys_end,
            words,
            lists,
        })
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn width(&self) -> usize {
        self.columns.len()
    }

    pub fn size(&self) -> usize {
        self.page.len()
    }

    /// The page as the file stores it.
    pub fn content(&self) -> &[u8] {
        &self.page[..self.page.len() - PADDING]
    }

    pub fn memory_size(&self) -> usize {
        self.page.capacity() + self.columns.len() * size_of::<Column>()
    }

    #[inline]
    pub fn key_parts(&self, at: usize) -> (&[u8], &[u8]) {
        (&self.prefix, self.suffixes.get(&self.page, at))
    }

    /// Where the suffix that leads with `word` would be if they all lay evenly.
    #[inline]
    fn guess(&self, word: u64) -> usize {
        let (first, last) = self.words;
        let share = word.saturating_sub(first) as f64 / last.saturating_sub(first) as f64;
        ((share * (self.len - 1) as f64 + 0.5) as usize).min(self.len - 1)
    }

    /// Asks for the bytes of the entry that `key` is likely to be, in all its columns. They lie far
    /// apart, and memory can fetch them together only if no decision waits on each.
    #[inline]
    pub fn touch_near(&self, key: &[u8]) {
        let at = self.guess(leading_word(key.get(self.prefix.len()..).unwrap_or(&[])));
        let share = ((at as u64) << 32) / self.len as u64;
        let byte = |(start, len): &(u32, u32)| {
            self.page
                .get(*start as usize + ((u64::from(*len) * share) >> 32) as usize)
                .copied()
                .unwrap_or(0)
        };
        let layout = self
            .columns
            .iter()
            .take(16)
            .fold(0, |bits, column| bits | column.bytes().start);
        std::hint::black_box((
            layout,
            self.lists.iter().fold(0, |bits, list| bits | byte(list)),
        ));
    }

    /// After [`Self::touch_near`], asks for the texts of an entry, whose places it has fetched.
    #[inline]
    pub fn touch_texts(&self, at: usize) {
        let columns = self.columns.iter().take(16);
        std::hint::black_box(
            columns.fold(0, |bits, column| bits | column.text_byte(&self.page, at)),
        );
    }

    /// The position of `key`, or where it would go.
    pub fn search(&self, key: &[u8]) -> Result<usize, usize> {
        let prefix = &*self.prefix;
        let Some(suffix) = key.strip_prefix(prefix) else {
            return Err(if key < prefix { 0 } else { self.len });
        };
        let word = leading_word(suffix);
        let mut low = 0;
        let mut len = self.len;
        // Integer keys mostly lie evenly, so that the first guess is right.
        let (first, last) = self.words;
        if word < first || word > last {
            return Err(if word < first { 0 } else { self.len });
        }
        let guess = self.guess(word);
        if self.suffixes.leading_word(&self.page, guess) == word
            && self.suffixes.get(&self.page, guess) == suffix
        {
            return Ok(guess);
        }
        let is_below = |at: usize| match self.suffixes.leading_word(&self.page, at) {
            other if other == word => self.suffixes.get(&self.page, at) < suffix,
            other => other < word,
        };
        // Halving without a branch on the outcome, which no processor can predict.
        while len > 1 {
            let half = len / 2;
            low = std::hint::select_unpredictable(is_below(low + half - 1), low + half, low);
            len -= half;
        }
        let at = low + usize::from(is_below(low));
        if at < self.len && self.suffixes.get(&self.page, at) == suffix {
            Ok(at)
        } else {
            Err(at)
        }
    }

    /// The position of the first key that is not below `key`.
    pub fn lower_bound(&self, key: &[u8]) -> usize {
        self.search(key).unwrap_or_else(|at| at)
    }

    #[inline(always)]
    pub fn cell(&self, column: usize, at: usize) -> Cell<'_> {
        self.columns
            .get(column)
            .map_or(Cell::Null, |column| column.cell(&self.page, at))
    }

    pub fn vector(&self, column: usize, span: Range<usize>) -> Result<Vector> {
        self.columns
            .get(column)
            .ok_or_else(malformed)?
            .vector(&self.page, span)
    }

    /// The page of a leaf with the same keys and new rows at some positions. Columns that stay as they were are copied.
    pub fn patch(
        &self,
        places: &[usize],
        rows: &[(&Key, Change)],
        writer: &mut ColumnWriter,
    ) -> Result<Vec<u8>> {
        debug_assert_eq!(places.len(), rows.len());
        let mut out = Vec::with_capacity(self.page.len() + self.page.len() / 8);
        out.extend_from_slice(&self.page[..self.keys_end]);
        let mut inputs: Vec<_> = rows
            .iter()
            .map(|(_, row)| Decoder::new(row.unwrap_or_default()))
            .collect();
        let mut cells = Vec::new();
        let mut given = Vec::with_capacity(rows.len());
        for column in &self.columns {
            given.clear();
            for input in &mut inputs {
                given.push(input.cell()?);
            }
            // Copying first brings the column into the processor's cache faster than comparing would.
            let start = out.len();
            out.extend_from_slice(&self.page[column.bytes()]);
            if places
                .iter()
                .zip(&given)
                .all(|(at, given)| given.is(column.cell(&self.page, *at)))
            {
                continue;
            }
            out.truncate(start);
            cells.clear();
            cells.extend((0..self.len).map(|at| column.cell(&self.page, at)));
            places
                .iter()
                .zip(&given)
                .for_each(|(at, given)| cells[*at] = *given);
            writer.write(&mut out, &cells)?;
        }
        Ok(out)
    }
}

/// An entry of a tree: in a leaf, or still among the changes.
#[derive(Clone, Copy, Debug)]
pub enum Entry<'a> {
    Stored(&'a Leaf, usize),
    Changed(&'a Key, &'a [u8]),
}

impl<'a> Entry<'a> {
    #[inline]
    fn key_parts(self) -> (&'a [u8], &'a [u8]) {
        match self {
            Entry::Stored(leaf, at) => leaf.key_parts(at),
            Entry::Changed(key, _) => (&[], key),
        }
    }

    #[inline]
    pub fn key(self) -> Key {
        if let Entry::Changed(key, _) = self {
            return key.clone();
        }
        let (prefix, suffix) = self.key_parts();
        let mut key = Key::from_bytes(prefix);
        key.push_raw(suffix);
        key
    }

    #[inline]
    fn cell(self, column: usize) -> Result<Cell<'a>> {
        match self {
            Entry::Stored(leaf, at) => Ok(leaf.cell(column, at)),
            Entry::Changed(_, row) => {
                let mut input = Decoder::new(row);
                (0..column).try_for_each(|_| input.cell().map(drop))?;
                input.cell()
            }
        }
    }

    #[inline]
    pub fn value(self, column: usize) -> Result<Value> {
        self.cell(column)?.to_value()
    }

    /// The bytes in a column that holds blobs.
    #[inline]
    pub fn blob(self, column: usize) -> Result<&'a [u8]> {
        self.cell(column)?.blob()
    }

    /// The value of a column that holds integers.
    #[inline]
    pub fn integer(self, column: usize) -> Result<i64> {
        match self.cell(column)? {
            Cell::Integer(integer) => Ok(integer),
            _ => Err(malformed()),
        }
    }

    #[inline]
    pub fn values(self) -> Result<Vec<Value>> {
        match self {
            Entry::Stored(leaf, at) => {
                leaf.touch_texts(at);
                self.pick(0..leaf.width())
            }
            Entry::Changed(_, row) => {
                let mut input = Decoder::new(row);
                let mut values = Vec::with_capacity(row.len().min(16));
                while !input.rest().is_empty() {
                    values.push(input.value()?);
                }
                Ok(values)
            }
        }
    }

    /// The values of some columns. It is quickest if they ascend.
    #[inline]
    pub fn pick(self, columns: impl ExactSizeIterator<Item = usize>) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(columns.len());
        match self {
            Entry::Stored(leaf, at) => {
                for column in columns {
                    values.push(leaf.cell(column, at).to_value()?);
                }
            }
            Entry::Changed(_, row) => {
                let mut input = Decoder::new(row);
                let mut next = 0;
                for column in columns {
                    if column < next {
                        input = Decoder::new(row);
                        next = 0;
                    }
                    (next..column).try_for_each(|_| input.cell().map(drop))?;
                    values.push(input.value()?);
                    next = column + 1;
                }
            }
        }
        Ok(values)
    }

    /// How many values it has.
    fn width(self) -> Result<usize> {
        if let Entry::Stored(leaf, _) = self {
            return Ok(leaf.width());
        }
        let mut input = self.input();
        let mut width = 0;
        while !input.rest().is_empty() {
            input.cell()?;
            width += 1;
        }
        Ok(width)
    }

    /// What [`next_column`] reads this entry's values from.
    pub(super) fn input(self) -> Decoder<'a> {
        Decoder::new(if let Entry::Changed(_, row) = self {
            row
        } else {
            &[]
        })
    }

    /// About how many bytes the entry takes in a leaf.
    pub(super) fn size(self) -> usize {
        match self {
            Entry::Stored(leaf, _) => leaf.size().div_ceil(leaf.len()),
            Entry::Changed(key, row) => key.len() + row.len(),
        }
    }
}

/// The page of a leaf that holds `entries`, of which there are from 1 to [`MOST_ENTRIES`].
pub fn encode(entries: &[Entry], writer: &mut ColumnWriter) -> Result<Vec<u8>> {
    let (Some(first), Some(last)) = (entries.first(), entries.last()) else {
        return Err(malformed());
    };
    debug_assert!(entries.len() <= MOST_ENTRIES);
    let low = first.key();
    let high = last.key();
    let shared = low
        .iter()
        .zip(high.iter())
        .take_while(|(a, b)| a == b)
        .count();
    let mut out = Vec::with_capacity(super::pack::LEAF_BYTES + PADDING);
    out.push(LEAF);
    put_varint(&mut out, entries.len() as u64);
    let width = first.width()?;
    put_varint(&mut out, width as u64);
    put_bytes(&mut out, &low[..shared]);
    writer.strings(
        &mut out,
        entries.iter().map(|entry| {
            let (prefix, suffix) = entry.key_parts();
            [
                prefix.get(shared..).unwrap_or(&[]),
                suffix
                    .get(shared.saturating_sub(prefix.len())..)
                    .unwrap_or(&[]),
            ]
        }),
    );
    let mut inputs: Vec<_> = entries.iter().map(|entry| entry.input()).collect();
    let mut cells = Vec::with_capacity(entries.len());
    for column in 0..width {
        next_column(entries, &mut inputs, column, &mut cells)?;
        writer.write(&mut out, &cells)?;
    }
    Ok(out)
}

/// Fills `cells` with a column of `entries`. Their `inputs` must have given each column before it.
#[inline]
pub(super) fn next_column<'a>(
    entries: &[Entry<'a>],
    inputs: &mut [Decoder<'a>],
    column: usize,
    cells: &mut Vec<Cell<'a>>,
) -> Result<()> {
    cells.clear();
    for (entry, input) in entries.iter().zip(inputs) {
        cells.push(match entry {
            Entry::Stored(leaf, at) => leaf.cell(column, *at),
            Entry::Changed(..) => input.cell()?,
        });
    }
    Ok(())
}

//! Running a query over an index, a row at a time.
//!
//! Every node of the query answers one question: which is the first row, from some place on, that
//! it matches? An AND asks each of its operands in turn for the place that the one before gave, so
//! a rare term lets a common one skip most of its postings. A node remembers its last answer, which
//! also holds for every place between the one that it was asked for and the one that it found.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::declaration::Module;
use super::functions::{Ranker, Weights};
use super::hits::{ColumnCounts, Hits, PhraseHits, Statistics};
use super::phrase::{Group, PhraseCursor};
use super::postings::{Index, Order, Postings, TermCursor};
use super::query::{Nearness, Node, Phrase, Query};
use crate::error::Result;

/// A query in the course of being run. It borrows nothing, so each call is given the index.
pub struct Search {
    root: Cursor,
    /// In the order of the query.
    groups: Vec<Group>,
    /// For each group, whether it is on the right of a NOT.
    is_excluded: Vec<bool>,
    /// The groups through which the row that was last examined matches, ascending.
    matched: Vec<usize>,
    module: Module,
    order: Order,
}

struct Cursor {
    operator: Operator,
    operands: Vec<Cursor>,
    /// The place that it was last asked for, and what it found.
    answer: Option<(i64, Option<i64>)>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Group(usize),
    And,
    Or,
    Not,
}

/// Opens the cursors of a search.
struct Opener<'a> {
    index: &'a dyn Index,
    order: Order,
    wants_hits: bool,
    groups: Vec<Group>,
    is_excluded: Vec<bool>,
    /// A prefix is read whole, and only once however often the query has it.
    prefixes: BTreeMap<(Vec<u8>, bool), Arc<Postings>>,
}

impl Opener<'_> {
    fn open(&mut self, node: Node, is_excluded: bool) -> Result<Cursor> {
        let (operator, nodes) = match node {
            Node::Group(phrases, nearness) => {
                let is_detailed =
                    self.wants_hits || !matches!(&phrases[..], [only] if only.is_plain());
                let phrases = phrases
                    .into_iter()
                    .map(|phrase| self.open_phrase(phrase, is_detailed))
                    .collect::<Result<_>>()?;
                self.groups.push(Group::new(phrases, nearness));
                self.is_excluded.push(is_excluded);
                (Operator::Group(self.groups.len() - 1), Vec::new())
            }
            Node::And(nodes) => (Operator::And, nodes),
            Node::Or(nodes) => (Operator::Or, nodes),
            Node::Not(nodes) => (Operator::Not, nodes),
        };
        let operands = nodes
            .into_iter()
            .enumerate()
            .map(|(at, node)| self.open(node, is_excluded || operator == Operator::Not && at > 0));
        Ok(Cursor {
            operator,
            operands: operands.collect::<Result<_>>()?,
            answer: None,
        })
    }

    fn open_phrase(&mut self, phrase: Phrase, is_detailed: bool) -> Result<PhraseCursor> {
        let mut cursors = Vec::new();
        for term in &phrase.terms {
            if !term.is_prefix {
                cursors.push(TermCursor::of_term(&term.text, self.order, is_detailed));
                continue;
            }
            let key = (term.text.clone(), is_detailed);
            if !self.prefixes.contains_key(&key) {
                let mut postings = Postings::new(self.order, is_detailed);
                self.index.read_prefix(&term.text, &mut postings)?;
                self.prefixes
                    .insert(key.clone(), Arc::new(postings.merged()));
            }
            cursors.push(TermCursor::over(self.prefixes[&key].clone()));
        }
        Ok(PhraseCursor {
            phrase,
            cursors,
            hits: Vec::new(),
        })
    }
}

impl Cursor {
    /// The first place from `place` on whose row matches, if the last answer tells.
    #[inline]
    fn known(&self, place: i64) -> Option<Option<i64>> {
        let (asked, found) = self.answer?;
        (asked <= place && found.is_none_or(|found| place <= found)).then_some(found)
    }

    /// The first place from `place` on whose row matches.
    #[inline]
    fn seek(&mut self, place: i64, groups: &mut [Group], index: &dyn Index) -> Result<Option<i64>> {
        if let Some(found) = self.known(place) {
            return Ok(found);
        }
        let found = match self.operator {
            Operator::Group(at) => groups[at].seek(place, index)?,
            Operator::And => self.seek_all(place, groups, index)?,
            Operator::Or => self.seek_any(place, groups, index)?,
            Operator::Not => self.seek_first_alone(place, groups, index)?,
        };
        debug_assert!(found.is_none_or(|found| found >= place));
        self.answer = Some((place, found));
        Ok(found)
    }

    fn seek_all(
        &mut self,
        mut place: i64,
        groups: &mut [Group],
        index: &dyn Index,
    ) -> Result<Option<i64>> {
        let mut agreed = 0;
        let mut turn = 0;
        while agreed < self.operands.len() {
            let Some(found) = self.operands[turn].seek(place, groups, index)? else {
                return Ok(None);
            };
            agreed = if found == place { agreed + 1 } else { 1 };
            place = found;
            turn = if turn + 1 == self.operands.len() {
                0
            } else {
                turn + 1
            };
        }
        Ok(Some(place))
    }

    fn seek_any(
        &mut self,
        place: i64,
        groups: &mut [Group],
        index: &dyn Index,
    ) -> Result<Option<i64>> {
        let mut first = None;
        for operand in &mut self.operands {
            if let Some(found) = operand.seek(place, groups, index)?
                && first.is_none_or(|first| found < first)
            {
                first = Some(found);
            }
        }
        Ok(first)
    }

    fn seek_first_alone(
        &mut self,
        mut place: i64,
        groups: &mut [Group],
        index: &dyn Index,
    ) -> Result<Option<i64>> {
        'rows: while let Some(found) = self.operands[0].seek(place, groups, index)? {
            for operand in &mut self.operands[1..] {
                if operand.seek(found, groups, index)? == Some(found) {
                    let Some(next) = found.checked_add(1) else {
                        break 'rows;
                    };
                    place = next;
                    continue 'rows;
                }
            }
            return Ok(Some(found));
        }
        Ok(None)
    }

    /// Whether the row at `place` matches. If so, it adds the groups through which it does to `matched`.
    fn examine(
        &self,
        place: i64,
        groups: &mut [Group],
        matched: &mut Vec<usize>,
        index: &dyn Index,
    ) -> Result<bool> {
        if self.known(place).is_some_and(|found| found != Some(place)) {
            return Ok(false);
        }
        let before = matched.len();
        let mut matches = self.operator != Operator::Or;
        if let Operator::Group(at) = self.operator {
            matches = groups[at].is_at(place, index)?;
            matched.push(at);
        }
        for (at, operand) in self.operands.iter().enumerate() {
            match self.operator {
                Operator::Or => matches |= operand.examine(place, groups, matched, index)?,
                _ => {
                    matches = matches
                        && operand.examine(place, groups, matched, index)?
                            != (self.operator == Operator::Not && at > 0)
                }
            }
        }
        if !matches {
            matched.truncate(before);
        }
        Ok(matches)
    }
}

impl Search {
    /// Only a search that `wants_hits` can score its rows, or give their hits and its statistics.
    pub fn open(
        query: Query,
        module: Module,
        order: Order,
        wants_hits: bool,
        index: &dyn Index,
    ) -> Result<Self> {
        let mut opener = Opener {
            index,
            order,
            wants_hits,
            groups: Vec::new(),
            is_excluded: Vec::new(),
            prefixes: BTreeMap::new(),
        };
        let root = opener.open(query.0, false)?;
        Ok(Self {
            root,
            groups: opener.groups,
            is_excluded: opener.is_excluded,
            matched: Vec::new(),
            module,
            order,
        })
    }

    /// The first row that matches, from the rowid `from` on in the search's order.
    #[inline]
    pub fn seek(&mut self, from: i64, index: &dyn Index) -> Result<Option<i64>> {
        let found = self
            .root
            .seek(self.order.flip(from), &mut self.groups, index)?;
        Ok(found.map(|place| self.order.flip(place)))
    }

    /// Finds the groups through which a row matches, and gives the count of its tokens.
    #[inline]
    fn examine(&mut self, rowid: i64, index: &dyn Index) -> Result<u64> {
        self.matched.clear();
        self.root.examine(
            self.order.flip(rowid),
            &mut self.groups,
            &mut self.matched,
            index,
        )?;
        Ok(self
            .matched
            .first()
            .map_or(0, |at| self.groups[*at].row_length))
    }

    /// The BM25 score of a row that matches.
    #[inline]
    pub fn score(
        &mut self,
        rowid: i64,
        ranker: &Ranker,
        weights: &Weights,
        index: &dyn Index,
    ) -> Result<f64> {
        let length = self.examine(rowid, index)?;
        let mut matched = self.matched.iter().peekable();
        let groups = self
            .groups
            .iter()
            .enumerate()
            .filter(|(at, _)| !self.is_excluded[*at]);
        let hits = groups.flat_map(|(at, group)| {
            let counts = matched.next_if_eq(&&at).is_some();
            group
                .phrases
                .iter()
                .map(move |phrase| if counts { &phrase.hits[..] } else { &[] })
        });
        Ok(ranker.score(length, hits, weights))
    }

    /// The hits in a row that matches.
    pub fn hits(&mut self, rowid: i64, index: &dyn Index) -> Result<Hits> {
        let length = self.examine(rowid, index)?;
        let mut phrases = Vec::new();
        for (at, group) in self
            .groups
            .iter_mut()
            .enumerate()
            .filter(|(at, _)| !self.is_excluded[*at])
        {
            let is_matched = self.matched.binary_search(&at).is_ok();
            // FTS3 also reports a phrase of an AND that fails, when the row matches through an OR.
            let is_reported = is_matched
                || self.module != Module::Fts5 && group.is_at(self.order.flip(rowid), index)?;
            phrases.extend(group.phrases.iter().map(|phrase| PhraseHits {
                terms: phrase.cursors.len(),
                is_matched,
                starts: if is_reported {
                    phrase.hits.clone()
                } else {
                    Vec::new()
                },
            }));
        }
        Ok(Hits { length, phrases })
    }

    /// How common each phrase is in the whole table.
    pub fn statistics(&self, index: &dyn Index) -> Result<Statistics> {
        let mut statistics = Statistics {
            totals: index.totals()?,
            ..Statistics::default()
        };
        for (group, _) in self
            .groups
            .iter()
            .zip(&self.is_excluded)
            .filter(|(_, is_excluded)| !**is_excluded)
        {
            if self.module != Module::Fts5 {
                let counts = count_by_column(group.clone(), statistics.totals.tokens.len(), index)?;
                statistics.by_column.extend(counts);
                continue;
            }
            for phrase in &group.phrases {
                let mut rows = 0;
                if phrase.phrase.is_plain() {
                    rows = phrase.cursors[0].count(index)?;
                } else {
                    each_row(
                        Group::new(vec![phrase.clone()], Nearness::Together(0)),
                        index,
                        |_| rows += 1,
                    )?;
                }
                statistics.rows_with_phrase.push(rows);
            }
        }
        Ok(statistics)
    }
}

/// Visits `group` with the hits of each row that holds it.
fn each_row(mut group: Group, index: &dyn Index, mut visit: impl FnMut(&Group)) -> Result<()> {
    let mut from = Some(i64::MIN);
    while let Some(place) = from
        && let Some(found) = group.seek(place, index)?
    {
        group.is_at(found, index)?;
        visit(&group);
        from = found.checked_add(1);
    }
    Ok(())
}

/// The counts of each of a group's phrases in each of so many columns.
fn count_by_column(group: Group, columns: usize, index: &dyn Index) -> Result<Vec<ColumnCounts>> {
    let mut all = vec![ColumnCounts::default(); group.phrases.len() * columns];
    each_row(group, index, |group| {
        for (phrase, counts) in group.phrases.iter().zip(all.chunks_mut(columns)) {
            for hits in phrase.hits.chunk_by(|a, b| a.column() == b.column()) {
                if let Some(counts) = counts.get_mut(hits[0].column()) {
                    counts.hits += hits.len() as u64;
                    counts.rows += 1;
                }
            }
        }
    })?;
    Ok(all)
}

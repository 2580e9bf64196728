//! Finding phrases in a row, alone or near one another.

use super::document::{Position, positions};
use super::postings::{Index, TermCursor};
use super::query::{Nearness, Phrase};
use crate::error::Result;

/// A phrase, with a cursor for each of its terms.
#[derive(Clone)]
pub(super) struct PhraseCursor {
    pub phrase: Phrase,
    pub cursors: Vec<TermCursor>,
    /// Where the phrase starts in the row that was last examined.
    pub hits: Vec<Position>,
}

impl Phrase {
    /// Whether every row that holds its one term holds it.
    pub(super) fn is_plain(&self) -> bool {
        self.columns.is_none() && matches!(&self.terms[..], [only] if !only.is_first)
    }
}

impl PhraseCursor {
    /// Finds the hits in the row that all the cursors are at.
    #[inline]
    fn examine(&mut self) {
        let Self {
            phrase,
            cursors,
            hits,
        } = self;
        hits.clear();
        hits.extend(positions(cursors[0].positions()));
        if let Some(columns) = &phrase.columns {
            hits.retain(|hit| columns.binary_search(&hit.column()).is_ok());
        }
        if phrase.terms[0].is_first {
            hits.retain(|hit| hit.offset() == 0);
        }
        for (distance, (term, cursor)) in (0..).zip(phrase.terms.iter().zip(&*cursors)).skip(1) {
            let mut later = positions(cursor.positions()).peekable();
            hits.retain(|hit| {
                let wanted = Position(hit.0 + distance);
                while later.next_if(|position| *position < wanted).is_some() {}
                !term.is_first && later.peek() == Some(&wanted)
            });
        }
    }

    fn length(&self) -> i64 {
        self.cursors.len() as i64
    }
}

/// The phrases of one NEAR, or one phrase.
#[derive(Clone)]
pub(super) struct Group {
    pub phrases: Vec<PhraseCursor>,
    nearness: Nearness,
    /// Whether the row's holding all the terms is enough.
    pub is_plain: bool,
    /// Whether a phrase has no terms.
    is_void: bool,
    /// The place of the row that the phrases' hits are in.
    examined: Option<i64>,
    /// The count of tokens in that row.
    pub row_length: u64,
    /// For each phrase, how many of its hits were passed and how many kept, while they are narrowed.
    progress: Vec<(usize, usize)>,
}

impl Group {
    pub fn new(phrases: Vec<PhraseCursor>, nearness: Nearness) -> Self {
        Self {
            is_plain: matches!(&phrases[..], [only] if only.phrase.is_plain()),
            is_void: phrases.iter().any(|phrase| phrase.cursors.is_empty()),
            phrases,
            nearness,
            examined: None,
            row_length: 0,
            progress: Vec::new(),
        }
    }

    /// The first place from `place` on whose row holds the group.
    #[inline]
    pub fn seek(&mut self, mut place: i64, index: &dyn Index) -> Result<Option<i64>> {
        if self.is_plain {
            return self.phrases[0].cursors[0].seek(place, index);
        }
        if self.is_void {
            return Ok(None);
        }
        loop {
            // A round in which only the first cursor goes past the place leaves them all at one row.
            let mut first = None;
            for phrase in &mut self.phrases {
                for cursor in &mut phrase.cursors {
                    let Some(found) = cursor.seek(place, index)? else {
                        return Ok(None);
                    };
                    place = found;
                    first.get_or_insert(found);
                }
            }
            if first != Some(place) {
                continue;
            }
            if self.examine(place) {
                return Ok(Some(place));
            }
            let Some(next) = place.checked_add(1) else {
                return Ok(None);
            };
            place = next;
        }
    }

    /// Whether the row at `place` holds the group. If so, the phrases' hits are those in that row.
    #[inline]
    pub fn is_at(&mut self, place: i64, index: &dyn Index) -> Result<bool> {
        if self.examined == Some(place) || self.is_void {
            return Ok(!self.is_void);
        }
        for phrase in &mut self.phrases {
            for cursor in &mut phrase.cursors {
                if cursor.seek(place, index)? != Some(place) {
                    return Ok(false);
                }
            }
        }
        Ok(self.examine(place))
    }

    /// Whether the group is in the row that all the cursors are at.
    #[inline]
    fn examine(&mut self, place: i64) -> bool {
        let has_hits = self.phrases.iter_mut().all(|phrase| {
            phrase.examine();
            !phrase.hits.is_empty()
        });
        let is_held = has_hits
            && match &self.nearness {
                _ if self.phrases.len() == 1 => true,
                Nearness::Together(distance) => {
                    keep_together(&mut self.phrases, *distance, &mut self.progress)
                }
                Nearness::Chained(distances) => keep_chained(&mut self.phrases, distances),
            };
        self.examined = is_held.then_some(place);
        if is_held {
            self.row_length = self.phrases[0].cursors[0].row_length();
        }
        is_held
    }
}

/// Keeps the hits that are part of a cluster, and tells whether there is one. A *cluster* is a hit
/// of each phrase, none of which ends more than `distance` tokens before the last one starts.
///
/// Each phrase has a current hit. Those that end too early are passed until the current hits are a
/// cluster, which is kept. Then the phrase whose next hit comes soonest moves on.
fn keep_together(
    phrases: &mut [PhraseCursor],
    distance: i64,
    progress: &mut Vec<(usize, usize)>,
) -> bool {
    progress.clear();
    progress.resize(phrases.len(), (0, 0));
    'clusters: loop {
        let current = phrases
            .iter()
            .zip(&*progress)
            .map(|(phrase, (at, _))| phrase.hits[*at].0);
        let last_start = current.max().unwrap_or_default();
        let mut is_cluster = true;
        for (phrase, (at, _)) in phrases.iter().zip(&mut *progress) {
            while phrase.hits[*at].0 + phrase.length() + distance < last_start {
                *at += 1;
                is_cluster = false;
                if *at == phrase.hits.len() {
                    break 'clusters;
                }
            }
        }
        if !is_cluster {
            continue;
        }
        // Kept hits move to the front of their list, which never overwrites one that is still to come.
        for (phrase, (at, kept)) in phrases.iter_mut().zip(&mut *progress) {
            if *kept == 0 || phrase.hits[*kept - 1] != phrase.hits[*at] {
                phrase.hits[*kept] = phrase.hits[*at];
                *kept += 1;
            }
        }
        let next_hits = phrases
            .iter()
            .zip(&*progress)
            .enumerate()
            .filter_map(|(which, (phrase, (at, _)))| Some((phrase.hits.get(at + 1)?, which)));
        let Some((_, soonest)) = next_hits.min() else {
            break;
        };
        progress[soonest].0 += 1;
    }
    for (phrase, (_, kept)) in phrases.iter_mut().zip(&*progress) {
        phrase.hits.truncate(*kept);
    }
    progress[0].1 > 0
}

/// Keeps the hits that are part of a chain in which each phrase is near the next, and tells whether there is one.
/// One pass forward and one back leave each hit with a neighbour on both sides.
fn keep_chained(phrases: &mut [PhraseCursor], distances: &[i64]) -> bool {
    let forward = (0..distances.len()).map(|link| (link + 1, link, distances[link]));
    let backward = (0..distances.len())
        .rev()
        .map(|link| (link, link + 1, distances[link]));
    for (narrowed, by, distance) in forward.chain(backward) {
        let mut hits = std::mem::take(&mut phrases[narrowed].hits);
        let length = phrases[narrowed].length();
        let other = &phrases[by];
        // FTS3 measures between the phrases' last tokens, and two hits cannot share theirs.
        hits.retain(|hit| {
            let end = hit.0 + length;
            let first = other
                .hits
                .partition_point(|near| near.0 + other.length() < end - length - distance);
            let ends = other.hits[first..]
                .iter()
                .map(|near| near.0 + other.length());
            ends.take_while(|near| *near <= end + distance + other.length())
                .any(|near| near != end)
        });
        phrases[narrowed].hits = hits;
    }
    !phrases[0].hits.is_empty()
}

//! Subsets of a batch's rows.

use std::sync::Arc;

use crate::value::Vector;

/// Positions in a batch or a vector. A row's *place* is its position within the subset.
#[derive(Clone, Copy)]
pub enum Rows<'a> {
    All(usize),
    /// These ascend.
    Some(&'a [u32]),
}

impl Rows<'_> {
    pub fn len(self) -> usize {
        match self {
            Self::All(len) => len,
            Self::Some(positions) => positions.len(),
        }
    }

    #[inline]
    pub fn get(self, place: usize) -> usize {
        match self {
            Self::All(_) => place,
            Self::Some(positions) => positions[place] as usize,
        }
    }

    pub fn to_vec(self) -> Vec<u32> {
        match self {
            Self::All(len) => (0..len as u32).collect(),
            Self::Some(positions) => positions.to_vec(),
        }
    }

    /// The values of `column` at these rows.
    pub fn of(self, column: &Arc<Vector>) -> Arc<Vector> {
        match self {
            Self::All(_) => column.clone(),
            Self::Some(positions) => Arc::new(column.take(positions)),
        }
    }

    /// The positions that pass `test`.
    #[inline]
    pub fn keep(self, test: impl FnMut(usize) -> bool) -> Vec<u32> {
        match self {
            Self::All(len) => keep(0..len as u32, test),
            Self::Some(positions) => keep(positions.iter().copied(), test),
        }
    }

    /// The positions of the rows at `places`.
    pub fn pick(self, mut places: Vec<u32>) -> Vec<u32> {
        if let Self::Some(positions) = self {
            places
                .iter_mut()
                .for_each(|place| *place = positions[*place as usize]);
        }
        places
    }

    /// The places of some of these positions.
    pub fn places_of(self, subset: &[u32]) -> Vec<u32> {
        match self {
            Self::All(_) => subset.to_vec(),
            Self::Some(positions) => {
                let is_member = membership(subset);
                Rows::All(positions.len()).keep(|place| is_member(positions[place] as usize))
            }
        }
    }

    /// These positions but for some of them.
    pub fn without(self, subset: &[u32]) -> Vec<u32> {
        let is_member = membership(subset);
        self.keep(|at| !is_member(at))
    }
}

/// Writes every position and moves on past those that pass, so that no branch is mispredicted.
#[inline]
fn keep(
    positions: impl ExactSizeIterator<Item = u32>,
    mut test: impl FnMut(usize) -> bool,
) -> Vec<u32> {
    let mut kept = vec![0; positions.len()];
    let mut count = 0;
    for at in positions {
        kept[count] = at;
        count += usize::from(test(at as usize));
    }
    kept.truncate(count);
    kept
}

/// Tests for the members of `subset`, which ascends.
fn membership(subset: &[u32]) -> impl Fn(usize) -> bool {
    let mut flags = vec![false; subset.last().map_or(0, |last| *last as usize + 1)];
    subset.iter().for_each(|at| flags[*at as usize] = true);
    move |at| flags.get(at) == Some(&true)
}

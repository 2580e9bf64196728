//! A batch from a run of kept rows, with those that a perspective affects read from their deltas.

use std::collections::VecDeque;
use std::panic::resume_unwind;
use std::thread;

use super::computed::Computed;
use super::kept::unstored_key;
use super::skim::{Skimmed, Skimmer};
use super::{KeptTable, Reader};
use crate::error::Result;
use crate::store::{Chunk, Direction, Recent};
use crate::value::{Batch, Key, Value, Vector};

/// Reading so many rows from their deltas is worth starting a thread.
const ROWS_WORTH_A_THREAD: usize = 2048;

/// Kept rows, and the ascending keys among or between them that may read otherwise.
pub(super) struct Part<'a> {
    pub chunk: Chunk<'a>,
    pub affected: &'a [Key],
}

/// What a scan asks for.
pub(super) struct Patcher<'a> {
    pub reader: Reader<'a>,
    pub kept: &'a KeptTable,
    pub columns: &'a [usize],
    pub computed: Option<&'a Computed>,
    pub direction: Direction,
}

impl Patcher<'_> {
    /// Adds the batch of each part to `ready`, in order, unless it is empty.
    #[inline]
    pub fn read_all(&self, parts: &[Part], ready: &mut VecDeque<Batch>) -> Result<()> {
        if parts.len() < 2
            || parts.iter().map(|part| part.affected.len()).sum::<usize>() < ROWS_WORTH_A_THREAD
        {
            return self.read_each(parts, ready);
        }
        let ((early, late), mut later) = (parts.split_at(parts.len() / 2), VecDeque::new());
        let is_done = thread::scope(|scope| {
            let helper =
                thread::Builder::new().spawn_scoped(scope, || self.read_each(late, &mut later));
            self.read_each(early, ready)?;
            helper.map_or(Ok(false), |helper| {
                helper
                    .join()
                    .unwrap_or_else(|panic| resume_unwind(panic))
                    .map(|()| true)
            })
        })?;
        ready.append(&mut later);
        if is_done {
            Ok(())
        } else {
            self.read_each(late, ready)
        }
    }

    fn read_each(&self, parts: &[Part], ready: &mut VecDeque<Batch>) -> Result<()> {
        let mut skimmer = None;
        for part in parts {
            let batch = match (part.affected, self.computed) {
                ([], None) => Batch::new(self.vectors(&part.chunk)?, part.chunk.len()),
                _ => self.read(
                    part,
                    skimmer
                        .get_or_insert_with(|| Skimmer::new(self.kept, self.columns))
                        .as_mut(),
                )?,
            };
            ready.extend(Some(batch).filter(|batch| batch.len > 0));
        }
        Ok(())
    }

    fn vectors(&self, chunk: &Chunk) -> Result<Vec<Vector>> {
        let mut vectors = chunk.vectors(self.columns)?;
        for (vector, column) in vectors
            .iter_mut()
            .zip(self.columns)
            .filter(|(_, column)| Some(**column) == unstored_key(&self.kept.table))
        {
            *vector = Vector::Values(
                chunk
                    .entries()
                    .map(|entry| self.kept.cell(entry, *column))
                    .collect::<Result<_>>()?,
            );
        }
        Ok(vectors)
    }

    fn read(&self, part: &Part, skimmer: Option<&mut Skimmer>) -> Result<Batch> {
        let (skimmed, cells) = match skimmer.zip(self.reader.lens) {
            Some((skimmer, lens)) => (
                skimmer.read(&self.reader, lens, self.kept, part.affected)?,
                &mut skimmer.cells[..],
            ),
            None => (vec![Skimmed::Unknown; part.affected.len()], &mut [][..]),
        };
        let is_skimmed =
            self.computed.is_none() && !skimmed.iter().any(|row| matches!(row, Skimmed::Unknown));
        match is_skimmed
            .then(|| part.chunk.positions_of(part.affected))
            .flatten()
        {
            Some(positions) => self.patch_in_place(&part.chunk, &positions, &skimmed, cells),
            None => self.interleave(part, &skimmed, cells),
        }
    }

    /// Where every affected row is also a kept one, the leaf's own vectors will do with a few changes.
    fn patch_in_place(
        &self,
        chunk: &Chunk,
        positions: &[usize],
        skimmed: &[Skimmed],
        cells: &mut [Value],
    ) -> Result<Batch> {
        let (mut vectors, mut is_shown) = (self.vectors(chunk)?, vec![true; chunk.len()]);
        for (at, row) in positions.iter().zip(skimmed) {
            match row {
                Skimmed::Shown(first) => vectors
                    .iter_mut()
                    .zip(&mut cells[*first..])
                    .for_each(|(vector, cell)| vector.set(*at, std::mem::take(cell))),
                _ => is_shown[*at] = false,
            }
        }
        let batch = Batch::new(vectors, chunk.len());
        Ok(if is_shown.contains(&false) {
            batch.take(
                &(0..)
                    .zip(is_shown)
                    .filter_map(|(at, is_shown)| is_shown.then_some(at))
                    .collect::<Vec<_>>(),
            )
        } else {
            batch
        })
    }

    fn interleave(
        &self,
        Part { chunk, affected }: &Part,
        skimmed: &[Skimmed],
        cells: &[Value],
    ) -> Result<Batch> {
        let (
            Self {
                reader,
                kept,
                columns,
                computed,
                direction,
            },
            mut rows,
            mut recent,
        ) = (self, Vec::new(), Recent::default());
        let mut entries = chunk.entries().map(|entry| (entry.key(), entry)).peekable();
        let places = (0..affected.len()).map(|at| {
            if *direction == Direction::Forward {
                at
            } else {
                affected.len() - 1 - at
            }
        });
        for place in places.map(Some).chain([None]) {
            let next = place.map(|at| &affected[at]);
            while let Some((key, entry)) = entries
                .next_if(|(key, _)| next.is_none_or(|next| direction.order(key.cmp(next)).is_le()))
            {
                match computed {
                    _ if Some(&key) == next => {}
                    None => rows.push(kept.pick(entry, columns)?),
                    _ => {
                        rows.push(reader.project(kept, kept.values(entry)?, columns, *computed)?)
                    }
                }
            }
            match place.map(|at| (skimmed[at], &affected[at])) {
                Some((Skimmed::Shown(first), _)) => {
                    rows.push(cells[first..][..columns.len()].to_vec())
                }
                Some((Skimmed::Unknown, key)) => rows.extend(
                    reader
                        .row_at(kept, key, &mut recent)?
                        .map(|row| reader.project(kept, row, columns, *computed))
                        .transpose()?,
                ),
                Some((Skimmed::Absent, _)) | None => {}
            }
        }
        Ok(Batch::from_rows(columns.len(), rows))
    }
}

//! A batch from a run of materialized rows, with those that a perspective affects read from their deltas.

use std::collections::VecDeque;
use std::panic::resume_unwind;

use crate::error::Result;
use crate::platform::thread;
use crate::read::computed::Computed;
use crate::read::materialized::row::unstored_key;
use crate::read::perspective::column_replay::{ColumnReplay, Replayed};
use crate::read::{MaterializedTable, Reader};
use crate::store::{Chunk, Direction, LastBlock};
use crate::value::{Batch, Key, Value, Vector};

/// Reading so many rows from their deltas is worth starting a thread.
const ROWS_WORTH_A_THREAD: usize = 2048;

/// Kept rows, and the ascending keys among or between them that may read otherwise.
pub struct Part<'a> {
    pub chunk: Chunk<'a>,
    pub affected: &'a [Key],
}

/// What a scan asks for.
pub struct OverlayScan<'a> {
    pub reader: Reader<'a>,
    pub materialized: &'a MaterializedTable,
    pub columns: &'a [usize],
    pub computed: Option<&'a Computed>,
    pub direction: Direction,
}

impl OverlayScan<'_> {
    /// Adds the batch of each part to `ready`, in order, unless it is empty.
    pub fn read_all(&self, parts: &[Part], ready: &mut VecDeque<Batch>) -> Result<()> {
        if parts.len() < 2
            || parts.iter().map(|part| part.affected.len()).sum::<usize>() < ROWS_WORTH_A_THREAD
        {
            return self.read_each(parts, ready);
        }
        let (early, late) = parts.split_at(parts.len() / 2);
        let mut later = VecDeque::new();
        let is_done = thread::scope(|scope| {
            let helper = thread::spawn_scoped(scope, "scan", || self.read_each(late, &mut later));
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
        let mut replay = None;
        for part in parts {
            let batch = match (part.affected, self.computed) {
                ([], None) => Batch::new(self.vectors(&part.chunk)?, part.chunk.len()),
                _ => self.read(
                    part,
                    replay
                        .get_or_insert_with(|| ColumnReplay::new(self.materialized, self.columns))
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
            .filter(|(_, column)| Some(**column) == unstored_key(&self.materialized.table))
        {
            *vector = Vector::Values(
                chunk
                    .entries()
                    .map(|entry| self.materialized.cell(entry, *column))
                    .collect::<Result<_>>()?,
            );
        }
        Ok(vectors)
    }

    fn read(&self, part: &Part, replay: Option<&mut ColumnReplay>) -> Result<Batch> {
        let (replayed, cells) = match replay.zip(self.reader.visibility) {
            Some((replay, visibility)) => (
                replay.read(&self.reader, visibility, self.materialized, part.affected)?,
                &mut replay.cells[..],
            ),
            None => (vec![Replayed::Declined; part.affected.len()], &mut [][..]),
        };
        let is_replayed = self.computed.is_none()
            && !replayed.iter().any(|row| matches!(row, Replayed::Declined));
        match is_replayed
            .then(|| part.chunk.positions_of(part.affected))
            .flatten()
        {
            Some(positions) => self.patch_in_place(&part.chunk, &positions, &replayed, cells),
            None => self.interleave(part, &replayed, cells),
        }
    }

    /// Where every affected row is also a materialized one, the leaf's own vectors will do with a few changes.
    fn patch_in_place(
        &self,
        chunk: &Chunk,
        positions: &[usize],
        replayed: &[Replayed],
        cells: &mut [Value],
    ) -> Result<Batch> {
        let mut vectors = self.vectors(chunk)?;
        let mut is_shown = vec![true; chunk.len()];
        for (at, row) in positions.iter().zip(replayed) {
            match row {
                Replayed::Shown(first) => vectors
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
        replayed: &[Replayed],
        cells: &[Value],
    ) -> Result<Batch> {
        let Self {
            reader,
            materialized,
            columns,
            computed,
            direction,
        } = self;
        let mut rows = Vec::new();
        let mut last_block = LastBlock::default();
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
                    None => rows.push(materialized.pick(entry, columns)?),
                    _ => rows.push(reader.project(
                        materialized,
                        materialized.values(entry)?,
                        columns,
                        *computed,
                    )?),
                }
            }
            match place.map(|at| (replayed[at], &affected[at])) {
                Some((Replayed::Shown(first), _)) => {
                    rows.push(cells[first..][..columns.len()].to_vec())
                }
                Some((Replayed::Declined, key)) => rows.extend(
                    reader
                        .row_at(materialized, key, &mut last_block)?
                        .map(|row| reader.project(materialized, row, columns, *computed))
                        .transpose()?,
                ),
                Some((Replayed::Absent, _)) | None => {}
            }
        }
        Ok(Batch::from_rows(columns.len(), rows))
    }
}

//! Keys for rows that bring none.
//!
//! They ascend, so that a table scans in order of insertion, and start from the clock and from
//! chance, so that copies which cannot talk do not hand out the same ones. Within a transaction
//! integers count up by one, which keeps them small in the file.

use std::sync::Arc;

use crate::delta::Uuid;
use crate::error::Result;
use crate::error::err;
use crate::platform::random;
use crate::read::{Bounds, Path, Reader, Scan};
use crate::schema::Table;
use crate::value::{Text, Timestamp, Value};

/// The start of 2025, in Unix microseconds. With 52 bits for the clock, keys last until 2167.
const EPOCH: i64 = 1_735_689_600_000_000;
/// The keys that each microsecond has room for: far more than can be written in one.
const MICROSECOND: i64 = 1 << 11;
/// The most by which a run starts above a key of the last few microseconds, which is surely ours.
const NEAR_GAP: i64 = 1 << 12;
/// The most by which a run starts above a key far ahead of the clock, which other copies hold too.
const FAR_GAP: i64 = 1 << 30;
/// Above this there is no room to go on ascending.
const CEILING: i64 = i64::MAX - (1 << 40);

/// The runs of keys that one transaction has begun.
#[derive(Default)]
pub struct KeyGenerator {
    /// The next integer for each table, by its stable name.
    integers: Vec<(Text, i64)>,
    last_uuid: Option<Uuid>,
    /// The first compatible table that was given a key at random, where SQLite gives 1, 2, 3.
    pub(super) surprising: Option<Text>,
    /// The last sequential key that was handed out, until its row is inserted.
    pub(super) last_sequential: Option<i64>,
}

impl KeyGenerator {
    pub fn integer(&mut self, reader: &Reader, table: &Arc<Table>) -> Result<i64> {
        if table.has_sequential_keys() {
            let key = next_in_sequence(reader, table)?;
            self.last_sequential = Some(key);
            return Ok(key);
        }
        if let Some((_, next)) = self
            .integers
            .iter_mut()
            .find(|(stable, _)| *stable == table.stable)
        {
            *next += 1;
            return Ok(*next - 1);
        }
        if table.options().compatible {
            self.surprising.get_or_insert_with(|| table.name.clone());
        }
        let first = first_of_run(
            Timestamp::now(),
            greatest_key(reader, table)?,
            random_offset()?,
        );
        self.integers.push((table.stable.clone(), first + 1));
        Ok(first)
    }

    /// Takes back the integer that was last handed out for `table`, which leaves no gap in its run.
    pub fn take_back(&mut self, table: &Table) {
        let runs = self.integers.iter_mut();
        runs.filter(|(stable, _)| *stable == table.stable)
            .for_each(|(_, next)| *next -= 1);
    }

    /// Takes note of a key that is being written, so that no run goes on beneath it.
    pub fn observe(&mut self, table: &Table, key: &[Value]) {
        if let ([Value::Integer(key)], false) = (key, self.integers.is_empty()) {
            self.integers
                .retain(|(stable, next)| key < next || *stable != table.stable);
        }
    }

    pub fn uuid(&mut self) -> Result<Value> {
        let next = match self.last_uuid {
            Some(last) => last.offset(random::fast().i64(1..1 << 24)),
            None => Uuid::fresh(Timestamp::now())?,
        };
        self.last_uuid = Some(next);
        Ok(next.to_string().into())
    }
}

/// One more than the greatest key. A key whose row is listed for a conflict or a violation is passed
/// over, since an insert would settle that unseen.
fn next_in_sequence(reader: &Reader, table: &Arc<Table>) -> Result<i64> {
    if table.hidden_rowid.is_some() {
        return Ok(greatest_key(reader, table)?.unwrap_or(0) + 1);
    }
    let mut key = reader.last_sequential_key(table)?.unwrap_or(0);
    loop {
        key = key.checked_add(1).ok_or_else(|| {
            err!(
                Limit,
                "table {} has used the greatest integer as a key",
                table.name
            )
        })?;
        if !reader.has_issues(table, &[key.into()])? {
            return Ok(key);
        }
    }
}

/// From the system, since processes that start together may seed a generator alike.
fn random_offset() -> Result<i64> {
    Ok(Uuid::fresh(Timestamp::default())?.bits() as i64 & i64::MAX)
}

fn greatest_key(reader: &Reader, table: &Arc<Table>) -> Result<Option<i64>> {
    let bounds = Bounds {
        upper: std::ops::Bound::Excluded(CEILING.into()),
        ..Bounds::ALL
    };
    let columns: Vec<_> = table.rowid().into_iter().collect();
    let path = table
        .lookup(&columns)
        .and_then(|lookup| lookup.index)
        .map_or(Path::Key, Path::Index);
    let mut scan = Scan::new(table.clone(), columns.into(), path, &bounds, true);
    Ok(scan
        .next(reader)?
        .and_then(|batch| batch.columns[0].get(0).as_i64()))
}

fn first_of_run(now: Timestamp, greatest: Option<i64>, random: i64) -> i64 {
    let clock = now
        .as_micros()
        .saturating_sub(EPOCH)
        .clamp(1, CEILING / MICROSECOND - 64)
        * MICROSECOND;
    match greatest {
        Some(greatest) if greatest >= clock + 16 * MICROSECOND => greatest + 1 + random % FAR_GAP,
        Some(greatest) if greatest >= clock => greatest + 1 + random % NEAR_GAP,
        _ => clock + random % MICROSECOND,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_run_starts_above_every_key_whatever_the_clock_says() {
        let now = Timestamp::from_micros(EPOCH + 5_000);
        for greatest in [
            -4,
            17,
            5_000 * MICROSECOND,
            5_001 * MICROSECOND,
            CEILING - 1,
        ] {
            for clock in [now, Timestamp::from_micros(1), Timestamp::MAX] {
                for random in [0, 12_345, i64::MAX] {
                    assert!(first_of_run(clock, Some(greatest), random) > greatest);
                }
            }
        }
    }

    #[test]
    fn copies_that_share_a_key_from_a_fast_clock_start_far_apart() {
        let now = Timestamp::from_micros(EPOCH + 5_000);
        let start = |random| first_of_run(now, Some(90_000 * MICROSECOND), random);
        assert_eq!(start(900_000_000) - start(0), 900_000_000);
    }

    #[test]
    fn runs_that_start_microseconds_apart_do_not_meet() {
        let at = |micros, greatest, random| {
            first_of_run(Timestamp::from_micros(EPOCH + micros), greatest, random)
        };
        let shared = Some(at(5_000, None, i64::MAX));
        assert!(at(5_001, shared, i64::MAX) + 1_000 < at(5_003, shared, 0));
    }
}

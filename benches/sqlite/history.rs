//! What SQLite cannot do, beside the nearest thing that it can.

use rhizome::{Delta, Timestamp, Value};

use crate::data::{self, Cell, Row};
use crate::measure::{print_times, timed};
use crate::peer::{Answer, Kind, Mode, Peer, rhizome};
use crate::reads::FILTER_AND_SUM;
use crate::writes::update_copy;
use crate::{Bench, Result};

const BOTH: [Kind; 2] = [Kind::Rhizome, Kind::Sqlite];

pub fn as_of(bench: &Bench) -> Result<()> {
    let path = bench.copy(&Kind::Rhizome.loaded(bench, bench.rows)?, "past")?;
    let mut then = Timestamp::now();
    std::thread::sleep(std::time::Duration::from_millis(5));
    Kind::Rhizome
        .open(&path, Mode::Exclusive)?
        .write(data::UPDATE, data::updates(bench.rows, bench.rows / 2))?;
    let ours = Kind::Rhizome.open(&path, Mode::Exclusive)?;
    let theirs = Kind::Sqlite.open(&Kind::Sqlite.loaded(bench, bench.rows)?, Mode::Exclusive)?;
    let [ours, theirs] = bench.race(BOTH, |kind| {
        // A new time in each round, so that nothing worked out for the last can serve again.
        then = Timestamp::from_micros(then.as_micros() + 1);
        let past = FILTER_AND_SUM.replace(
            "FROM sale",
            &format!("FROM sale FOR SYSTEM_TIME AS OF '{then}'"),
        );
        timed(|| {
            if kind == Kind::Rhizome {
                ours.query(&past)
            } else {
                theirs.query(FILTER_AND_SUM)
            }
        })
    })?;
    print_times(
        "scan AS OF a past time, half the rows changed since, over SQLite's scan of the present",
        ours,
        theirs,
    );
    Ok(())
}

fn sqlite_load(bench: &Bench, rows: &[Row]) -> Result<(f64, Answer)> {
    let peer = Kind::Sqlite.create(&bench.fresh("load")?, data::SALES)?;
    Ok((
        timed(|| peer.write(data::INSERT, rows))?.0,
        peer.query(data::TOTALS)?,
    ))
}

pub fn merges(bench: &Bench) -> Result<()> {
    let loaded = Kind::Rhizome.loaded(bench, bench.rows)?;
    let changed = bench.copy(&loaded, "changed")?;
    let updates = data::updates(bench.rows, bench.rows / 10);
    Kind::Rhizome
        .open(&changed, Mode::Exclusive)?
        .write(data::UPDATE, &updates)?;
    let merge = |into: &std::path::Path, from: &std::path::Path| {
        let db = rhizome(into, Mode::Exclusive)?;
        Ok((
            timed(|| Ok(db.merge_file(from)?))?.0,
            Peer::Rhizome(db).query(data::TOTALS)?,
        ))
    };
    let [ours, theirs] = bench.race(BOTH, |kind| match kind {
        Kind::Rhizome => merge(&bench.copy(&loaded, "merged")?, &changed),
        _ => update_copy(bench, kind, &updates),
    })?;
    print_times(
        &format!(
            "merge of {} changed rows, over SQLite's UPDATE of them",
            updates.len()
        ),
        ours,
        theirs,
    );

    let rows: Vec<_> = data::sales(1, bench.rows).take(bench.rows).collect();
    let [ours, theirs] = bench.race(BOTH, |kind| match kind {
        Kind::Rhizome => merge(&bench.fresh("merged")?, &loaded),
        _ => sqlite_load(bench, &rows),
    })?;
    print_times(
        "merge of a whole file into an empty one, over SQLite's load",
        ours,
        theirs,
    );
    Ok(())
}

pub fn outside_deltas(bench: &Bench) -> Result<()> {
    let rows: Vec<_> = data::sales(1, bench.rows).take(bench.rows).collect();
    let mut chance = fastrand::Rng::with_seed(6);
    let mut delta = |(row, time): (&Row, i64)| {
        let Cell::Integer(id) = row[0] else {
            return Err("a sale has an integer id".into());
        };
        let cells = ["customer", "status", "city", "note", "units", "price"]
            .into_iter()
            .zip(row[1..].iter().map(Value::from));
        let draft = Delta::builder()
            .set_all("sale", &format!("sale/{id}"), cells)
            .id(data::uuid(&mut chance))
            .time(Timestamp::from_micros(time));
        Ok(draft.build()?.into_delta("bo", "elsewhere")?)
    };
    let deltas: Vec<_> = rows
        .iter()
        .zip((1_700_000_000_000_000..).step_by(1000))
        .map(&mut delta)
        .collect::<Result<_>>()?;
    let [ours, theirs] = bench.race(BOTH, |kind| {
        if kind == Kind::Sqlite {
            return sqlite_load(bench, &rows);
        }
        let db = rhizome(&bench.fresh("appended")?, Mode::Exclusive)?;
        db.execute_batch(data::SALES)?;
        Ok((
            timed(|| Ok(db.merge_deltas(deltas.iter().cloned().map(Ok))?))?.0,
            Peer::Rhizome(db).query(data::TOTALS)?,
        ))
    })?;
    print_times(
        "append of outside deltas with random ids, over SQLite's load",
        ours,
        theirs,
    );
    Ok(())
}

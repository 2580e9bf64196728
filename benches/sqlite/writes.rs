//! Loads, updates and commits, beside SQLite with no history and with an audit table.

use crate::data::{self, Row};
use crate::measure::{median, print_sizes, print_times, timed};
use crate::peer::{Kind, Mode};
use crate::{Bench, Result};

const ALL: [Kind; 3] = [Kind::Rhizome, Kind::Sqlite, Kind::Audited];
const COMMITS: usize = 1000;

fn print_both(name: &str, [ours, plain, audited]: [f64; 3]) {
    print_times(name, ours, plain);
    print_times("the same, over SQLite with an audit table", ours, audited);
}

pub fn load(bench: &Bench) -> Result<()> {
    let rows: Vec<_> = data::sales(1, bench.rows).take(bench.rows).collect();
    race_loads(
        bench,
        "load in one transaction, ascending keys",
        data::SALES,
        &rows,
    )
}

pub fn random_load(bench: &Bench) -> Result<()> {
    race_loads(
        bench,
        "load with random text keys and one secondary index",
        data::SALES_BY_TEXT,
        &data::sales_by_text(bench.rows),
    )
}

fn race_loads(bench: &Bench, name: &str, schema: &str, rows: &[Row]) -> Result<()> {
    let mut sizes = [0; 3];
    let mut closes = [const { Vec::new() }; 3];
    let times = bench.race(ALL, |kind| {
        let path = bench.fresh("load")?;
        let peer = kind.create(&path, schema)?;
        let (seconds, ()) = timed(|| peer.write(data::INSERT, rows))?;
        closes[kind as usize].push(seconds + timed(|| peer.close())?.0);
        let answer = kind.open(&path, Mode::Exclusive)?.query(data::TOTALS)?;
        sizes[kind as usize] = path.metadata()?.len();
        Ok((seconds, answer))
    })?;
    print_both(name, times);
    let [ours, theirs, _] = closes.map(median);
    print_times("that load with the close", ours, theirs);
    print_sizes("file size after that load", sizes[0], sizes[1]);
    print_sizes(
        "the same, over SQLite with an audit table",
        sizes[0],
        sizes[2],
    );
    Ok(())
}

/// The time of a tenth as many random updates as there are rows, on a copy of the loaded file.
pub fn update_copy(
    bench: &Bench,
    kind: Kind,
    updates: &[Row],
) -> Result<(f64, crate::peer::Answer)> {
    let peer = kind.open(
        &bench.copy(&kind.loaded(bench, bench.rows)?, "updated")?,
        Mode::Exclusive,
    )?;
    let (seconds, ()) = timed(|| peer.write(data::UPDATE, updates))?;
    Ok((seconds, peer.query(data::TOTALS)?))
}

pub fn updates(bench: &Bench) -> Result<()> {
    let updates = data::updates(bench.rows, bench.rows / 10);
    print_both(
        &format!("{} random updates in one transaction", updates.len()),
        bench.race(ALL, |kind| update_copy(bench, kind, &updates))?,
    );
    Ok(())
}

pub fn commits(bench: &Bench) -> Result<()> {
    let rows: Vec<_> = data::sales(bench.rows + 1, bench.rows)
        .take(COMMITS)
        .collect();
    let updates = data::updates(bench.rows, COMMITS);
    let workloads = [
        (
            "one-row durable commit, an insert",
            Mode::Exclusive,
            data::INSERT,
            &rows,
        ),
        (
            "one-row durable commit, a random update",
            Mode::Exclusive,
            data::UPDATE,
            &updates,
        ),
        (
            "one-row durable commit, an insert, both in shared mode",
            Mode::Shared,
            data::INSERT,
            &rows,
        ),
    ];
    for (name, mode, sql, rows) in workloads {
        let times = bench.race(ALL, |kind| {
            let peer = kind.open(
                &bench.copy(&kind.loaded(bench, bench.rows)?, "committed")?,
                mode,
            )?;
            let (seconds, ()) = timed(|| peer.execute_each(sql, rows))?;
            Ok((seconds / rows.len() as f64, peer.query(data::TOTALS)?))
        })?;
        print_both(name, times);
    }
    Ok(())
}

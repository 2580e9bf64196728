//! Rhizome beside itself: what should cost the same however large the file or long the history.

use std::path::{Path, PathBuf};
use std::process::Command;

use rhizome::{Database, ExportOptions, RelationQuery};

use crate::data::{self, Cell};
use crate::measure::{print_times, timed};
use crate::peer::{CACHE_BYTES, Kind, Mode, Peer, rhizome};
use crate::reads::FILTER_AND_SUM;
use crate::{Bench, Result};

/// The first argument of a process that runs one step, so that its memory can be measured alone.
pub const CHILD: &str = "one-step";

pub fn open(bench: &Bench) -> Result<()> {
    let small = bench.rows / 100;
    let large = bench.rows * 10;
    let [of_large, of_small] = bench.race([large, small], |rows| {
        let path = Kind::Rhizome.loaded(bench, rows)?;
        let read = || {
            let db = rhizome(&path, Mode::Exclusive)?;
            Ok((
                db.query_one::<i64>("SELECT id FROM sale WHERE id = 77", ())?,
                db,
            ))
        };
        timed(read).map(|(seconds, (id, _db))| (seconds, id))
    })?;
    print_times(
        &format!("open and read one row of {large}, over one of {small}"),
        of_large,
        of_small,
    );
    Ok(())
}

pub fn hot_cell(bench: &Bench) -> Result<()> {
    const TIMES: usize = 2000;
    let writes = bench.rows / 10;
    let update = "UPDATE cell SET n = n + 1 WHERE id = ?";
    let of = |id: usize| vec![Cell::Integer(id as i64)];
    for resolver in ["last_write_wins", "sum"] {
        let peer = Kind::Rhizome.create(
            &bench.fresh("hot")?,
            &format!("CREATE TABLE cell (id INTEGER PRIMARY KEY, n INTEGER RESOLVE {resolver})"),
        )?;
        peer.write(
            "INSERT INTO cell VALUES (?, 1)",
            (0..=TIMES * bench.rounds).map(of),
        )?;
        peer.write(update, (0..writes).map(|_| of(0)))?;
        let mut unwritten = 1..;
        let mut ids = |is_hot: bool| -> Vec<_> {
            (0..TIMES)
                .map(|_| {
                    of(if is_hot {
                        0
                    } else {
                        unwritten.next().unwrap_or(0)
                    })
                })
                .collect()
        };
        let [hot, cold] = bench.race([true, false], |is_hot| {
            let ids = ids(is_hot);
            timed(|| {
                peer.query_each("SELECT n FROM cell WHERE id = ?", &ids)
                    .and_then(|_| peer.write(update, &ids))
            })
        })?;
        print_times(
            &format!("read and update a `{resolver}` cell after {writes} writes, over after 1"),
            hot / TIMES as f64,
            cold / TIMES as f64,
        );
    }
    Ok(())
}

pub fn small_merge(bench: &Bench) -> Result<()> {
    let pair = |rows: usize| -> Result<(Database, Peer, usize)> {
        let loaded = Kind::Rhizome.loaded(bench, rows)?;
        let [own, other] =
            ["own", "other"].map(|name| bench.copy(&loaded, &format!("{name}-{rows}")));
        Ok((
            rhizome(&own?, Mode::Exclusive)?,
            Kind::Rhizome.open(&other?, Mode::Exclusive)?,
            rows,
        ))
    };
    let large = pair(bench.rows)?;
    let small = pair(bench.rows / 100)?;
    let mut round = 0;
    let [of_large, of_small] = bench.race([&large, &small], |(own, other, rows)| {
        round += 1;
        other.write(
            data::INSERT,
            data::sales(rows + 100 * round, *rows).take(100),
        )?;
        let Peer::Rhizome(other) = other else {
            return Err("both copies are Rhizome's".into());
        };
        timed(|| Ok(own.merge(other)?.rows_changed))
    })?;
    print_times(
        &format!(
            "merge of 100 new rows between files of {}, over files of {}",
            large.2, small.2
        ),
        of_large,
        of_small,
    );
    Ok(())
}

pub fn relations(bench: &Bench) -> Result<()> {
    const READS: usize = 5000;
    let filled = |relations: usize| -> Result<(PathBuf, usize)> {
        let path = bench.fresh(&format!("relations-{relations}"))?;
        let people = relations / 10;
        rhizome(&path, Mode::Exclusive)?.execute_batch(&format!(
            "CREATE TABLE person (id TEXT PRIMARY KEY); CREATE RELATION knows FROM person TO person;
             INSERT INTO person SELECT 'p' || value FROM generate_series(0, {people} - 1);
             INSERT INTO knows (source, target) SELECT 'p' || (value % {people}), 'p' || (value * 7919 % {people}) FROM generate_series(1, {relations})"
        ))?;
        Ok((path, people))
    };
    let large = filled(bench.rows)?;
    let small = filled(bench.rows / 10)?;
    for (cache, bytes) in [
        ("the default cache", CACHE_BYTES),
        ("a cache that holds both", 1 << 30),
    ] {
        let open = |path| Database::options().cache_size(bytes).open(path);
        let sides = [(&open(&large.0)?, large.1), (&open(&small.0)?, small.1)];
        let [of_large, of_small] = bench.race(sides, |(db, people)| {
            let mut chance = fastrand::Rng::with_seed(8);
            let read = |_| {
                Ok(db
                    .relations(&RelationQuery::outbound(format!(
                        "p{}",
                        chance.usize(..people)
                    )))?
                    .relations
                    .len())
            };
            timed(|| (0..READS).map(read).sum::<Result<usize>>())
        })?;
        let name = format!(
            "one entity's 10 relations among {}, over among {}, with {cache}",
            bench.rows,
            bench.rows / 10
        );
        print_times(&name, of_large / READS as f64, of_small / READS as f64);
    }
    Ok(())
}

pub fn tenfold(bench: &Bench) -> Result<()> {
    let sizes = [bench.rows * 10, bench.rows];
    for rows in sizes {
        bench.fresh(&format!("tenfold-{rows}"))?;
    }
    for step in ["load", "scan", "merge", "export"] {
        let run = |rows: usize| -> Result<(f64, String)> {
            let file = bench.folder.path().join(format!("tenfold-{rows}"));
            let output = Command::new(std::env::current_exe()?)
                .args([CHILD, step, &rows.to_string()])
                .arg(file)
                .arg(bench.fresh("tenfold-out")?)
                .output()?;
            let printed = String::from_utf8(output.stdout)?;
            let (seconds, memory) = printed
                .trim()
                .split_once(' ')
                .ok_or_else(|| String::from_utf8_lossy(&output.stderr).into_owned())?;
            Ok((
                seconds.parse::<f64>()? * 1e6 / rows as f64,
                memory.to_owned(),
            ))
        };
        let (large, memory) = run(sizes[0])?;
        let (small, _) = run(sizes[1])?;
        print_times(
            &format!(
                "{step} of each million rows among {}, in {memory}, over among {}; one round",
                sizes[0], sizes[1]
            ),
            large,
            small,
        );
    }
    Ok(())
}

/// Runs one step, and prints its seconds and the peak memory of the process.
pub fn run_child(arguments: &[String]) -> Result<()> {
    let [step, rows, file, out] = arguments else {
        return Err("a step, a count of rows and two files are needed".into());
    };
    let rows = rows.parse()?;
    let file = Path::new(file);
    let out = Path::new(out);
    let (seconds, ()) = timed(|| match step.as_str() {
        "load" => Kind::Rhizome
            .create(file, data::SALES)?
            .write(data::INSERT, data::sales(1, rows).take(rows)),
        "scan" => Kind::Rhizome
            .open(file, Mode::Exclusive)?
            .query(FILTER_AND_SUM)
            .map(drop),
        "merge" => Ok(rhizome(out, Mode::Exclusive)?.merge_file(file).map(drop)?),
        _ => {
            let db = rhizome(file, Mode::Exclusive)?;
            Ok(db
                .export(
                    std::io::sink(),
                    db.query("SELECT * FROM sale", ())?,
                    &ExportOptions::new(),
                )
                .map(drop)?)
        }
    })?;
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let peak = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?
            .trim()
            .strip_suffix(" kB")?
            .parse::<u64>()
            .ok()
    });
    println!(
        "{seconds} {}",
        peak.map_or("unmeasured memory".to_owned(), |kilobytes| format!(
            "{} MB",
            kilobytes * 1024 / 1_000_000
        ))
    );
    Ok(())
}

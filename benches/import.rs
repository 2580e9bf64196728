//! `.import` of a CSV file, beside `sqlite3`'s: time, and memory as the file grows.
//!
//! `cargo bench --bench import [ROWS]`. It needs `sqlite3` on the path, and `ps` for the memory.
//! Both shells run with their default settings, in turn, and must give the same answers.

use std::error::Error;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const ROUNDS: usize = 5;
const RHIZOME: &str = env!("CARGO_BIN_EXE_rhizome");
const DECLARED: &str = "CREATE TABLE sale (id INTEGER PRIMARY KEY, region TEXT, note TEXT, units INTEGER, price REAL, sold DATE)";
const TOTALS: &str =
    "SELECT count(*), sum(units), sum(length(note)), max(sold), round(sum(price)) FROM sale";

/// One of the two shells.
struct Shell {
    program: &'static str,
    import: &'static str,
}

fn main() -> Result<()> {
    // `cargo test --benches` runs this too, unoptimised and without `--bench`.
    let is_measured = std::env::args().any(|argument| argument == "--bench");
    let rows = std::env::args()
        .find_map(|argument| argument.parse().ok())
        .unwrap_or(if is_measured { 1_000_000 } else { 2_000 });
    let folder = tempfile::tempdir()?;
    std::env::set_current_dir(&folder)?;
    println!(
        "{rows} rows, {:.0} MB; median of {ROUNDS}",
        write_csv(rows)? as f64 / 1e6
    );
    println!("\n| Import | Rhizome | sqlite3 | Ratio |\n|---|---|---|---|");
    for (name, setup) in [
        ("into a declared table", Some(DECLARED)),
        ("into a new table", None),
    ] {
        let ours = Shell {
            program: RHIZOME,
            import: ".import sales.csv sale",
        };
        let import = if setup.is_some() {
            ".import --csv --skip 1 sales.csv sale"
        } else {
            ".import --csv sales.csv sale"
        };
        let theirs = Shell {
            program: "sqlite3",
            import,
        };
        let mut times = [Vec::new(), Vec::new()];
        for _ in 0..ROUNDS {
            let mut answers = Vec::new();
            for (shell, times) in [&ours, &theirs].into_iter().zip(&mut times) {
                times.push(shell.time(setup)?);
                answers.push(shell.answer()?);
            }
            assert_eq!(answers[0], answers[1], "the two imports differ");
        }
        let [ours, theirs] = times.map(median);
        println!(
            "| {name} | {ours:.2} s | {theirs:.2} s | {:.2} |",
            ours / theirs
        );
    }

    println!("\n| Rows | File | Rhizome's peak memory |\n|---|---|---|");
    for rows in [rows / 4, rows, rows * 4] {
        let bytes = write_csv(rows)?;
        println!(
            "| {rows} | {:.0} MB | {:.0} MB |",
            bytes as f64 / 1e6,
            peak_bytes()? as f64 / 1e6
        );
    }
    Ok(std::env::set_current_dir(std::env::temp_dir())?)
}

/// Writes seeded rows with both repetitive and random text, and gives the size of the file.
fn write_csv(rows: u64) -> Result<u64> {
    let regions = ["north", "south", "east", "west", "\"coast, islands\""];
    let mut out = BufWriter::new(File::create("sales.csv")?);
    let mut chance = fastrand::Rng::with_seed(7);
    writeln!(out, "id,region,note,units,price,sold")?;
    for id in 1..=rows {
        let region = regions[chance.usize(..regions.len())];
        let note: String = (0..chance.usize(8..32))
            .map(|_| chance.lowercase())
            .collect();
        let units = chance.u32(1..500);
        let cents = chance.u32(100..100_000);
        let year = chance.u32(2020..2027);
        let month = chance.u32(1..=12);
        let day = chance.u32(1..=28);
        writeln!(
            out,
            "{id},{region},{note},{units},{}.{:02},{year}-{month:02}-{day:02}",
            cents / 100,
            cents % 100
        )?;
    }
    out.flush()?;
    Ok(fs::metadata("sales.csv")?.len())
}

impl Shell {
    fn time(&self, setup: Option<&str>) -> Result<Duration> {
        remove_database()?;
        let started = Instant::now();
        self.run(setup.into_iter().chain([self.import]))?;
        Ok(started.elapsed())
    }

    fn answer(&self) -> Result<String> {
        self.run([".mode csv", ".headers off", TOTALS].into_iter())
    }

    fn run<'a>(&self, commands: impl Iterator<Item = &'a str>) -> Result<String> {
        let output = Command::new(self.program)
            .arg("sales.db")
            .args(commands)
            .output();
        let output = output.map_err(|error| format!("cannot run {}: {error}", self.program))?;
        if !output.status.success() {
            return Err(String::from_utf8_lossy(&output.stderr).into());
        }
        Ok(String::from_utf8(output.stdout)?.trim().to_owned())
    }
}

fn remove_database() -> Result<()> {
    if Path::new("sales.db").exists() {
        fs::remove_file("sales.db")?;
    }
    Ok(())
}

fn median(mut times: Vec<Duration>) -> f64 {
    times.sort();
    times[times.len() / 2].as_secs_f64()
}

/// The most resident memory that `ps` sees during an import. Looking takes time, so none is timed.
fn peak_bytes() -> Result<u64> {
    remove_database()?;
    let mut import = Command::new(RHIZOME)
        .args(["sales.db", ".import sales.csv sale"])
        .stderr(Stdio::null())
        .spawn()?;
    let mut peak = 0;
    loop {
        if let Some(status) = import.try_wait()? {
            assert!(status.success(), "the import failed");
            return Ok(peak * 1024);
        }
        let seen = Command::new("ps")
            .args(["-o", "rss=", "-p", &import.id().to_string()])
            .output()?;
        peak = peak.max(String::from_utf8(seen.stdout)?.trim().parse().unwrap_or(0));
        std::thread::sleep(Duration::from_millis(5));
    }
}

//! Rhizome beside SQLite, through the public SQL API of each, in one run.
//!
//! `cargo bench --bench sqlite [WORD]...` runs the groups whose names hold one of the words, or all.
//! `ROWS` and `ROUNDS` in the environment change the size and the count of rounds.

mod data;
mod fulltext;
mod history;
mod measure;
mod peer;
mod reads;
mod scale;
mod writes;

use std::path::{Path, PathBuf};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error>>;

/// What every group of workloads is given.
struct Bench {
    folder: tempfile::TempDir,
    rows: usize,
    rounds: usize,
}

impl Bench {
    /// A path in the run's folder at which there is nothing.
    fn fresh(&self, name: &str) -> Result<PathBuf> {
        let path = self.folder.path().join(name);
        if path.exists() {
            std::fs::remove_file(&path)?;
        }
        Ok(path)
    }

    /// A copy of a closed file, already on the disk.
    fn copy(&self, from: &Path, name: &str) -> Result<PathBuf> {
        let path = self.fresh(name)?;
        std::fs::copy(from, &path)?;
        std::fs::File::options()
            .write(true)
            .open(&path)?
            .sync_all()?;
        Ok(path)
    }
}

type Group = fn(&Bench) -> Result<()>;

const GROUPS: [(&str, Group); 16] = [
    ("load", writes::load),
    ("random-load", writes::random_load),
    ("lookups", reads::lookups),
    ("scans", reads::scans),
    ("updates", writes::updates),
    ("commits", writes::commits),
    ("as-of", history::as_of),
    ("merges", history::merges),
    ("outside", history::outside_deltas),
    ("json-logic", reads::json_logic),
    ("fulltext", fulltext::fulltext),
    ("open", scale::open),
    ("hot-cell", scale::hot_cell),
    ("small-merge", scale::small_merge),
    ("relations", scale::relations),
    ("tenfold", scale::tenfold),
];

fn main() -> Result<()> {
    let words: Vec<_> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with("--"))
        .collect();
    if words.first().is_some_and(|word| word == scale::CHILD) {
        return scale::run_child(&words[1..]);
    }
    let setting = |name, default| std::env::var(name).map_or(Ok(default), |text| text.parse());
    let bench = Bench {
        folder: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?,
        rows: setting("ROWS", 1_000_000)?,
        rounds: setting("ROUNDS", 5)?,
    };
    println!(
        "{} rows, SQLite {}; medians of {} rounds\n",
        bench.rows,
        rusqlite::version(),
        bench.rounds
    );
    println!("| Workload | Rhizome | Peer | Ratio |\n|---|--:|--:|--:|");
    GROUPS
        .iter()
        .filter(|(name, _)| words.is_empty() || words.iter().any(|word| name.contains(word)))
        .try_for_each(|(_, group)| group(&bench))
}

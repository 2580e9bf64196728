//! Full-text search with FTS5, over documents whose words are as unevenly common as a language's.

use crate::data::{Cell, Row};
use crate::measure::{print_sizes, print_times, timed};
use crate::peer::{Kind, Mode};
use crate::reads::race_queries;
use crate::{Bench, Result};

const WORDS: f64 = 100_000.0;

/// The word that is so far down the list of the most common ones. Its letters say nothing of its rank.
fn word(rank: usize) -> String {
    let mut code = rank * 7919 % 456_976;
    let mut word = String::new();
    for _ in 0..4 {
        word.push(char::from(b'a' + (code % 26) as u8));
        code /= 26;
    }
    word + ["", "s", "ed", "ing"][rank % 4]
}

/// A title of 2 to 5 words and a body of 10 to 40. By Zipf's law, a word's frequency is inverse to its rank.
fn documents(count: usize) -> Vec<Row> {
    let mut random = fastrand::Rng::with_seed(1);
    let mut text = |least, most| {
        let words: Vec<_> = (0..random.usize(least..=most))
            .map(|_| word(WORDS.powf(random.f64()) as usize))
            .collect();
        Cell::Text(words.join(" "))
    };
    (1..=count)
        .map(|rowid| vec![Cell::Integer(rowid as i64), text(2, 5), text(10, 40)])
        .collect()
}

/// So many queries, each made from the rank of a word, from the rank `first` on.
fn queries(first: usize, count: usize, query: impl Fn(usize) -> String) -> Vec<Row> {
    (first..first + count)
        .map(|rank| vec![Cell::Text(query(rank))])
        .collect()
}

pub fn fulltext(bench: &Bench) -> Result<()> {
    let documents = documents(bench.rows);
    let load = |kind: Kind, name| -> Result<_> {
        let path = bench.fresh(name)?;
        let peer = kind.create(&path, "CREATE VIRTUAL TABLE page USING fts5(title, body)")?;
        let (seconds, ()) = timed(|| {
            peer.write(
                "INSERT INTO page (rowid, title, body) VALUES (?, ?, ?)",
                &documents,
            )
        })?;
        peer.close()?;
        Ok((
            seconds,
            std::fs::metadata(&path)?.len(),
            kind.open(&path, Mode::Exclusive)?,
        ))
    };
    let ours = load(Kind::Rhizome, "search-ours")?;
    let theirs = load(Kind::Sqlite, "search-theirs")?;
    print_times("full-text load, one round", ours.0, theirs.0);
    print_sizes("full-text file", ours.1, theirs.1);

    let peers = [ours.2, theirs.2];
    let count = "SELECT count(*), coalesce(sum(rowid), 0) FROM page WHERE page MATCH ?";
    let rare = queries(50_000, 1000, word);
    let common = queries(5, 10, word);
    let middling = queries(200, 50, word);
    let pairs = |operator: &str, other: usize| {
        queries(5, 10, |rank| {
            format!("{} {operator} {}", word(rank), word(rank + other))
        })
    };
    let workloads = [
        (
            "a rare term, with its rows",
            "SELECT rowid, title FROM page WHERE page MATCH ?",
            &rare,
        ),
        ("a common term, counted", count, &common),
        (
            "a common term, the latest ten rows",
            "SELECT rowid, title FROM page WHERE page MATCH ? ORDER BY rowid DESC LIMIT 10",
            &middling,
        ),
        ("two common terms with AND", count, &pairs("AND", 10)),
        (
            "a common and a rare term with AND",
            count,
            &pairs("AND", 20_000),
        ),
        ("two common terms with OR", count, &pairs("OR", 10)),
        (
            "a phrase of two common terms",
            count,
            &queries(5, 10, |rank| {
                format!("\"{} {}\"", word(rank), word(rank + 1))
            }),
        ),
        (
            "a prefix of two letters",
            count,
            &queries(5, 10, |rank| format!("{}*", &word(rank)[..2])),
        ),
        (
            "a common term, the top ten by rank",
            "SELECT rowid, title FROM page WHERE page MATCH ? ORDER BY rank LIMIT 10",
            &common,
        ),
        (
            "the top ten by weighted bm25, with snippets",
            "SELECT rowid, snippet(page, 1, '[', ']', '...', 8) FROM page WHERE page MATCH ? ORDER BY bm25(page, 5.0, 1.0) LIMIT 10",
            &middling,
        ),
        (
            "a rare term, with a snippet of each row",
            "SELECT snippet(page, -1, '[', ']', '...', 8) FROM page WHERE page MATCH ?",
            &rare,
        ),
    ];
    for (name, sql, queries) in workloads {
        race_queries(bench, &format!("search: {name}"), &peers, sql, queries)?;
    }

    let added = &documents[..documents.len().min(100)];
    let insert = "INSERT INTO page (title, body) VALUES (?2, ?3)";
    let [ours, theirs] = bench.race(peers.each_ref(), |peer| {
        timed(|| peer.execute_each(insert, added))
    })?;
    print_times(
        "full-text write, one document in each commit",
        ours / added.len() as f64,
        theirs / added.len() as f64,
    );
    Ok(())
}

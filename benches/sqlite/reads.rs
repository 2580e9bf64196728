//! Lookups and scans of the present, with warm caches.

use crate::data::{self, Row};
use crate::measure::{print_times, timed};
use crate::peer::{Kind, Mode, Peer};
use crate::{Bench, Result};

pub const FILTER_AND_SUM: &str =
    "SELECT count(*), sum(units) FROM sale WHERE price > 500 AND status <> 'returned'";

/// A copy of the loaded file of each kind, after `setup`, opened anew.
fn pair(bench: &Bench, mode: Mode, setup: impl Fn(&Peer) -> Result<()>) -> Result<[Peer; 2]> {
    let open = |kind: Kind, name| {
        let path = bench.copy(&kind.loaded(bench, bench.rows)?, name)?;
        setup(&kind.open(&path, mode)?)?;
        kind.open(&path, mode)
    };
    Ok([
        open(Kind::Rhizome, "read-ours")?,
        open(Kind::Sqlite, "read-theirs")?,
    ])
}

pub fn race_queries(
    bench: &Bench,
    name: &str,
    peers: &[Peer; 2],
    sql: &str,
    parameters: &[Row],
) -> Result<()> {
    let [ours, theirs] = bench
        .race(peers.each_ref(), |peer| {
            timed(|| peer.query_each(sql, parameters))
        })?
        .map(|seconds| seconds / parameters.len() as f64);
    print_times(name, ours, theirs);
    Ok(())
}

pub fn lookups(bench: &Bench) -> Result<()> {
    let by_key = "SELECT * FROM sale WHERE id = ?";
    let keys = data::keys(bench.rows, 200_000);
    race_queries(
        bench,
        "read by key",
        &pair(bench, Mode::Exclusive, |_| Ok(()))?,
        by_key,
        &keys,
    )?;
    race_queries(
        bench,
        "read by key, both in shared mode",
        &pair(bench, Mode::Shared, |_| Ok(()))?,
        by_key,
        &keys[..50_000],
    )?;
    let indexed = pair(bench, Mode::Exclusive, |peer| {
        peer.script("CREATE INDEX sale_customer ON sale (customer)")
    })?;
    let customers = data::keys(bench.rows / data::SALES_EACH, 30_000);
    race_queries(
        bench,
        "read by secondary index, about 10 rows each",
        &indexed,
        "SELECT * FROM sale WHERE customer = ?",
        &customers,
    )
}

pub fn scans(bench: &Bench) -> Result<()> {
    let peers = pair(bench, Mode::Exclusive, |peer| {
        peer.script("CREATE TABLE customer (id INTEGER PRIMARY KEY, region TEXT, token TEXT)")?;
        peer.write(
            "INSERT INTO customer VALUES (?, ?, ?)",
            data::customers(bench.rows),
        )
    })?;
    let queries = [
        ("filter and sum", FILTER_AND_SUM),
        (
            "GROUP BY",
            "SELECT city, count(*), sum(units), max(price) FROM sale GROUP BY city ORDER BY city",
        ),
        (
            "join and aggregate",
            "SELECT region, count(*), sum(units) FROM sale JOIN customer ON customer.id = sale.customer GROUP BY region ORDER BY region",
        ),
        (
            "ORDER BY with LIMIT",
            "SELECT id, city, note, price FROM sale ORDER BY price DESC, id LIMIT 10",
        ),
    ];
    queries
        .into_iter()
        .try_for_each(|(name, sql)| race_queries(bench, name, &peers, sql, &[Vec::new()]))
}

pub fn json_logic(bench: &Bench) -> Result<()> {
    let peer = Kind::Rhizome.open(&Kind::Rhizome.loaded(bench, bench.rows)?, Mode::Exclusive)?;
    let rule =
        r#"{"and": [{">": [{"var": "price"}, 500]}, {"!=": [{"var": "status"}, "returned"]}]}"#;
    let by_rule = format!("SELECT count(*), sum(units) FROM matching('sale', '{rule}')");
    let [rule, sql] = bench.race([by_rule.as_str(), FILTER_AND_SUM], |sql| {
        timed(|| peer.query(sql))
    })?;
    print_times(
        "a JSON Logic filter, over the same in Rhizome's SQL",
        rule,
        sql,
    );
    Ok(())
}

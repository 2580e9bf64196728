//! Holds every pass, alone and with any others, to the rows of the unoptimized plan.

mod queries;

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use fastrand::Rng;

use super::{PASSES, optimize_by};
use crate::read::Reader;
use crate::sql::context::{Context, Counters};
use crate::sql::exec::{Cursor, explain};
use crate::sql::plan::Query;
use crate::sql::{Command, prepare};
use crate::value::{Collation, Value};
use crate::{Database, expr::Functions};
use queries::{Generator, TABLES};

/// Tables alike but for their keys and indexes, merged from two copies so that `u` has duplicates.
fn database(random: &mut Rng, rows: usize) -> Database {
    let columns =
        "i INTEGER, j INTEGER, r REAL, t TEXT, n TEXT COLLATE NOCASE, x, u INTEGER UNIQUE";
    let schema = format!(
        "CREATE TABLE a (k INTEGER PRIMARY KEY, {columns});
         CREATE TABLE b (k INTEGER, {columns}, PRIMARY KEY (j, k));
         CREATE TABLE c (k INTEGER, {columns});
         CREATE INDEX a_i_j ON a (i, j);
         CREATE INDEX a_t ON a (t);
         CREATE INDEX a_n ON a (n);
         CREATE INDEX b_x ON b (x);
         CREATE INDEX b_t ON b (t COLLATE NOCASE, r);
         CREATE INDEX b_sum ON b (i + j);
         CREATE INDEX b_some ON b (r) WHERE i > 2;
         CREATE INDEX c_set ON c (i) WHERE i IS NOT NULL;"
    );
    let copies = [0, rows / 2].map(|first| {
        let copy = Database::open_in_memory().unwrap();
        copy.execute_batch(&schema).unwrap();
        for table in TABLES {
            let rows: Vec<_> = (0..rows / 2)
                .map(|at| queries::row(random, first + at, at))
                .collect();
            copy.execute(
                &format!("INSERT INTO {table} VALUES {}", rows.join(", ")),
                (),
            )
            .unwrap();
        }
        copy
    });
    let [merged, other] = copies;
    merged.merge(&other).unwrap();
    merged
}

fn plain(sql: &str, reader: &Reader) -> Query {
    match prepare(sql, reader, &Functions::default(), Default::default())
        .map(|prepared| prepared.command)
    {
        Ok(Command::Query(query)) => query,
        other => panic!("{sql}: {other:?}"),
    }
}

/// Which of `'a'` and `'A'` stands for a group is up to the plan, so texts are folded.
fn rows(query: Query, is_ordered: bool, memory_budget: usize, reader: &Reader) -> Vec<Vec<Value>> {
    let parameters = &[2.into(), "a".into(), Value::Null];
    let cancel = &AtomicBool::new(false);
    let context = Context {
        reader: *reader,
        parameters,
        cancel,
        memory_budget,
        counters: Counters::default(),
        pragmas: None,
    };
    let mut cursor = Cursor::new(Arc::new(query));
    let mut row = Vec::new();
    let mut rows = Vec::new();
    while cursor.next_row(&context, &mut row).unwrap().is_some() {
        rows.push(
            row.iter()
                .map(|value| Collation::NoCase.fold(value).into_owned())
                .collect(),
        );
    }
    if !is_ordered {
        rows.sort();
    }
    rows
}

/// Checks `count` queries, and gives the lines of their best plans.
fn check(
    seed: u64,
    table_rows: usize,
    count: usize,
    next: fn(&mut Generator) -> (String, bool),
) -> Vec<String> {
    let mut random = Rng::with_seed(seed);
    let db = database(&mut random, table_rows);
    let mut generator = Generator::new(random.fork());
    let mut lines = Vec::new();
    let checked = db.read(|reader| {
        for round in 0..count {
            let (sql, is_ordered) = next(&mut generator);
            let query = plain(&sql, reader);
            let expected = rows(query.clone(), is_ordered, usize::MAX, reader);
            let best = optimize_by(query.clone(), reader, |_| true);
            let one = optimize_by(query.clone(), reader, |name| {
                name == PASSES[round % PASSES.len()].name
            });
            let some = optimize_by(query, reader, |_| random.u8(..4) > 0);
            lines.extend(explain(&best));
            let budget = if round % 8 == 0 { 0 } else { usize::MAX };
            for (query, budget) in [(best, usize::MAX), (one, usize::MAX), (some, budget)] {
                let plan = explain(&query).join("\n");
                let found = rows(query, is_ordered, budget, reader);
                assert!(
                    found == expected,
                    "{sql}\n{plan}\nbudget {budget}\nfound {found:?}\nexpected {expected:?}"
                );
            }
        }
        Ok(())
    });
    checked.unwrap();
    lines
}

/// Guards against a generator that no longer reaches what it is meant to.
fn assert_reaches(lines: &[String], steps: &[&str]) {
    for step in steps {
        assert!(
            lines.iter().any(|line| line.contains(step)),
            "no plan has {step}"
        );
    }
}

#[test]
fn searches_and_orders_give_the_rows_of_a_scan_and_a_sort() {
    let lines = check(1, 40, 900, Generator::single_table);
    let indexes = [
        "a_i_j", "a_t", "a_n", "b_x", "b_t", "b_sum", "b_some", "c_set",
    ];
    assert_reaches(&lines, &indexes);
    assert_reaches(
        &lines,
        &["by key", "backwards", "Union all", "Top by", "Count"],
    );
}

#[test]
fn wide_searches_and_late_fetches_give_the_same_rows() {
    assert_reaches(
        &check(2, 2100, 60, Generator::single_table),
        &["Index left join"],
    );
}

#[test]
fn joins_and_subqueries_give_the_same_rows_by_any_method() {
    let lines = check(3, 12, 700, Generator::nested);
    assert_reaches(
        &lines,
        &[
            "Hash join",
            "Index join",
            "Loop join",
            "Lateral join",
            "built once",
            "With",
            "Recurse",
        ],
    );
    assert_reaches(
        &lines,
        &[
            "Hash left",
            "Index left",
            "Hash right",
            "Hash full",
            "Hash semi",
            "Hash anti",
            "Index semi",
        ],
    );
}

//! Queries that outgrow their memory, their limits or their caller's patience.

use std::sync::mpsc;
use std::thread;

use rhizome::{Database, Determinism, ErrorKind, Value};

use crate::oracle::{Answer, Sqlite, ask};

const SETUP: [&str; 4] = [
    "CREATE TABLE sale (id INTEGER PRIMARY KEY, buyer INTEGER, item TEXT, price REAL)",
    "CREATE TABLE buyer (id INTEGER PRIMARY KEY, code INTEGER, name TEXT)",
    "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 6000)
     INSERT INTO sale SELECT i, nullif(i * 7919 % 3001, 5), iif(i % 2, 'item ', 'ITEM ') || (i * 31 % 2503), i * 17 % 400 / 4.0 FROM n",
    "INSERT INTO buyer SELECT id, iif(id % 3, nullif(id + 500, 502), 77), 'buyer ' || id FROM sale WHERE id <= 4000",
];

/// Holds each query to SQLite's rows, in memory and again with so little that `step` has to spill.
fn check_spilling(step: &str, queries: &[&str]) {
    let db = Database::open_in_memory().unwrap();
    let sqlite = Sqlite::new();
    for statement in SETUP {
        ask(&db, statement).unwrap();
        sqlite.ask(statement).unwrap();
    }
    for sql in queries {
        let expected = sqlite.ask(sql).unwrap();
        assert!(!expected.rows.is_empty(), "{sql}");
        for (budget, spills) in [(1 << 30, false), (4000, true)] {
            ask(&db, &format!("PRAGMA query_memory = {budget}")).unwrap();
            let found = ask(&db, sql).unwrap().in_sqlite_types();
            assert!(found.has_rows_of(&expected), "{sql} in {budget} bytes");
            let plan = lines(ask(&db, &format!("EXPLAIN ANALYZE {sql}")).unwrap());
            let has_spilled = plan
                .iter()
                .any(|line| line.contains(step) && line.contains("spilled"));
            assert_eq!(has_spilled, spills, "{plan:#?}");
        }
    }
}

fn lines(answer: Answer) -> Vec<String> {
    answer.rows.iter().map(|row| row[0].to_string()).collect()
}

#[test]
fn a_sort_spills() {
    check_spilling(
        "by",
        &[
            "SELECT * FROM sale ORDER BY item COLLATE NOCASE DESC, buyer NULLS LAST, id",
            "SELECT id FROM sale ORDER BY price",
            "SELECT id FROM sale ORDER BY price DESC, item, id LIMIT 2000 OFFSET 500",
            "SELECT id, sum(price) OVER (PARTITION BY buyer ORDER BY id) FROM sale ORDER BY id",
        ],
    );
}

#[test]
fn ranks_and_running_totals_carry_on_from_one_piece_of_a_partition_to_the_next() {
    check_spilling(
        "Sort",
        &[
            "SELECT rank() OVER w, dense_rank() OVER w, sum(id) FILTER (WHERE id % 3) OVER w FROM sale WINDOW w AS (PARTITION BY id % 2 ORDER BY price) ORDER BY id",
            "SELECT row_number() OVER w, max(item) OVER (w ROWS UNBOUNDED PRECEDING) FROM sale WINDOW w AS (PARTITION BY price > 30 ORDER BY buyer, id) ORDER BY id",
            "SELECT rank() OVER w, lag(id, 1500) OVER w, count(*) OVER w FROM sale WINDOW w AS (ORDER BY price, id) ORDER BY id",
        ],
    );
    let endless =
        "SELECT row_number() OVER () FROM generate_series(1, 9000000000000) LIMIT 1 OFFSET 5000";
    assert_eq!(
        Database::open_in_memory()
            .unwrap()
            .query_one::<i64>(endless, ())
            .unwrap(),
        5001
    );
}

#[test]
fn every_kind_of_join_spills_even_where_one_key_has_most_rows() {
    let joins = ["", "LEFT", "RIGHT", "FULL"].map(|kind| {
        format!("SELECT sale.id, name FROM sale {kind} JOIN buyer ON code = buyer AND (sale.id + buyer.id) % 7 <> 0 ORDER BY 1, 2")
    });
    check_spilling("Hash", &joins.each_ref().map(String::as_str));
    check_spilling(
        "join",
        &[
            "SELECT id FROM sale WHERE buyer IN (SELECT code FROM buyer) ORDER BY 1",
            "SELECT id FROM sale WHERE NOT EXISTS (SELECT 1 FROM buyer WHERE code = sale.buyer AND buyer.id > sale.id) ORDER BY 1",
            "SELECT buyer FROM sale EXCEPT SELECT code FROM buyer",
            "SELECT sale.id, count(buyer.id) FROM sale LEFT JOIN buyer ON code < sale.id * 20 WHERE sale.id < 9 GROUP BY 1",
        ],
    );
}

#[test]
fn grouping_spills() {
    check_spilling(
        "Aggregate",
        &[
            "SELECT buyer, count(*), sum(price), group_concat(id ORDER BY id DESC) FROM sale GROUP BY buyer",
            "SELECT lower(item), buyer % 2, id, max(id * 13 % 6007) FROM sale GROUP BY item COLLATE NOCASE, 2 ORDER BY 1, 2",
            "SELECT count(DISTINCT item), sum(DISTINCT buyer) FILTER (WHERE price > 3) FROM sale",
            "SELECT item FROM sale UNION SELECT name FROM buyer",
        ],
    );
}

#[test]
fn distinct_spills_and_keeps_the_order_of_first_rows() {
    check_spilling(
        "Distinct",
        &[
            "SELECT DISTINCT item COLLATE NOCASE FROM sale",
            "SELECT DISTINCT buyer, price > 50 FROM sale",
        ],
    );
}

#[test]
fn another_thread_can_stop_any_long_query() {
    let endless = "generate_series(1, 9000000000000)";
    let queries = [
        format!("SELECT sum(value % 2) FROM {endless} WHERE begun()"),
        format!("SELECT count(*) FROM {endless} a, generate_series(1, 5000) b WHERE a.value + b.value < begun()"),
        format!("SELECT (SELECT count(*) FROM {endless} WHERE begun())"),
        format!("SELECT value FROM {endless} WHERE begun() ORDER BY -value LIMIT 1"),
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n WHERE begun()) SELECT count(*) FROM n".into(),
    ];
    for sql in queries {
        let db = Database::open_in_memory().unwrap();
        let (begun, has_begun) = mpsc::sync_channel(1);
        let signal = move |_: &[Value]| {
            _ = begun.try_send(());
            Ok(true)
        };
        db.register_function("begun", 0, Determinism::Volatile, signal)
            .unwrap();
        let handle = db.interrupt_handle();
        let stopper = thread::spawn(move || has_begun.recv().map(|()| handle.interrupt()));
        assert_eq!(
            db.execute(&sql, ()).unwrap_err().kind(),
            ErrorKind::Interrupted,
            "{sql}"
        );
        stopper.join().unwrap().unwrap();
        assert_eq!(db.query_one::<i64>("SELECT 1", ()).unwrap(), 1);
    }
}

#[test]
fn what_cannot_spill_is_refused_by_name() {
    let db = Database::open_in_memory().unwrap();
    db.execute("PRAGMA query_memory = 1000000", ()).unwrap();
    // The rows share one blob, so they count against the limit and take little real memory.
    let rows = "(SELECT value, ?1 AS wide FROM generate_series(1, 100000))";
    let queries = [
        (
            format!("SELECT last_value(wide) OVER () FROM {rows}"),
            "one partition of a window",
        ),
        (
            format!(
                "WITH RECURSIVE n AS (SELECT * FROM {rows} UNION ALL SELECT * FROM n) SELECT count(*) FROM n"
            ),
            "the recursive query n",
        ),
    ];
    for (sql, what) in queries {
        let error = db.execute(&sql, (vec![0_u8; 8 << 20],)).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(
            error
                .message()
                .starts_with(&format!("{what} took the query past its memory limit")),
            "{error}"
        );
    }
}

#[test]
fn a_long_document_is_not_copied_for_each_of_its_elements() {
    let db = Database::open_in_memory().unwrap();
    // Copying it for each would move 60 GB.
    let fill = "INSERT INTO list SELECT json_group_array(value) || printf('%2000000s', '') FROM generate_series(1, 30000)";
    db.execute_batch(&format!("CREATE TABLE list (items TEXT); {fill}"))
        .unwrap();
    let sum = "SELECT sum(value) FROM list, json_each(items) WHERE value % 2 = 0";
    assert_eq!(db.query_one::<i64>(sum, ()).unwrap(), 15_000 * 15_001);
}

#[test]
fn sixty_four_tables_are_joined_along_their_conditions() {
    let db = Database::open_in_memory().unwrap();
    let mut random = fastrand::Rng::with_seed(64);
    let mut tables: Vec<_> = (0..64).map(|at| format!("t{at}")).collect();
    for table in &tables {
        let create = format!("CREATE TABLE {table} (id INTEGER PRIMARY KEY, next INTEGER)");
        let fill = format!(
            "INSERT INTO {table} SELECT value, (value + 1) % 10 FROM generate_series(0, 9)"
        );
        db.execute_batch(&format!("{create}; {fill}")).unwrap();
    }
    let mut terms: Vec<_> = tables
        .windows(2)
        .map(|pair| format!("{}.next = {}.id", pair[0], pair[1]))
        .collect();
    terms.push("t40.id = 0".into());
    random.shuffle(&mut tables);
    random.shuffle(&mut terms);
    let sql = format!(
        "SELECT t0.id, t63.id FROM {} WHERE {}",
        tables.join(", "),
        terms.join(" AND ")
    );
    let plan = lines(ask(&db, &format!("EXPLAIN {sql}")).unwrap());
    assert!(
        !plan.iter().any(|line| line.contains("Loop join")),
        "{plan:#?}"
    );
    assert_eq!(db.query_as::<(i64, i64)>(&sql, ()).unwrap(), [(0, 3)]);
}

#[test]
fn a_kept_plan_is_made_again_when_its_tables_have_grown() {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("CREATE TABLE small (n INTEGER); CREATE TABLE large (n INTEGER)")
        .unwrap();
    let mut explain = db
        .prepare("EXPLAIN SELECT 1 FROM small JOIN large USING (n)")
        .unwrap();
    let mut held = || explain.query_as::<String>(()).unwrap().pop().unwrap();
    assert!(held().contains("large"));
    db.execute(
        "INSERT INTO large SELECT value FROM generate_series(1, 3000)",
        (),
    )
    .unwrap();
    assert!(held().contains("small"));
}

#[test]
fn explain_analyze_counts_the_rows_and_runs_of_each_step() {
    let db = Database::open_in_memory().unwrap();
    let sql = "EXPLAIN ANALYZE SELECT (SELECT count(*) FROM generate_series(1, s.value)) FROM generate_series(1, 9) s WHERE value % 3 = 0";
    let plan = lines(ask(&db, sql).unwrap());
    let counts = plan
        .iter()
        .filter_map(|line| Some(line.split_once("  [")?.1.split_once(", ")?.0));
    assert_eq!(
        counts.collect::<Vec<_>>(),
        [
            "3 rows",
            "3 rows",
            "9 rows",
            "3 rows in 3 runs",
            "18 rows in 3 runs"
        ]
    );
}

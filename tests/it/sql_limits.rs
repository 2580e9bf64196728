//! A statement at a limit runs, and one past it is refused, even on a thread with a small stack.

use rhizome::{Database, ErrorKind, Result, Value};

/// Runs `work` on a new database, with half the stack that a thread usually has.
fn on_small_stack(work: impl FnOnce(&Database) + Send) {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch("CREATE TABLE t (a INTEGER); INSERT INTO t VALUES (1)")
        .unwrap();
    std::thread::scope(|scope| {
        let thread = std::thread::Builder::new().stack_size(1 << 20);
        thread.spawn_scoped(scope, || work(&db)).unwrap();
    });
}

fn first_value(db: &Database, sql: &str) -> Result<Value> {
    Ok(db
        .query(sql, ())?
        .next()
        .expect("a row")?
        .into_values()
        .remove(0))
}

fn nested(before: &str, core: &str, after: &str, levels: usize) -> String {
    format!("{}{core}{}", before.repeat(levels), after.repeat(levels))
}

fn joined(count: usize, separator: &str, item: impl Fn(usize) -> String) -> String {
    (0..count).map(item).collect::<Vec<_>>().join(separator)
}

/// `WITH c0 AS (...), c1 AS (step), ... SELECT * FROM` the last, where `step` calls the one before it `@`.
fn chained(count: usize, step: &str) -> String {
    let later = joined(count, ", ", |n| {
        format!("c{} AS ({})", n + 1, step.replace('@', &format!("c{n}")))
    });
    format!("WITH c0 AS (SELECT a FROM t), {later} SELECT * FROM c{count}")
}

/// A statement that gives 1 at any size, a size that is allowed, and one that is not.
type Shape = (fn(usize) -> String, usize, usize);

const SHAPES: &[Shape] = &[
    (
        |n| format!("SELECT {} FROM t", nested("(", "a", ")", n)),
        200,
        201,
    ),
    (
        |n| format!("SELECT {} FROM t", nested("abs(", "a", ")", n)),
        200,
        201,
    ),
    (
        |n| {
            format!(
                "SELECT {} FROM t",
                nested("CASE WHEN a THEN ", "a", " END", n)
            )
        },
        200,
        201,
    ),
    (
        |n| format!("SELECT {} FROM t", nested("(SELECT ", "a", ")", n)),
        200,
        201,
    ),
    (
        |n| {
            format!(
                "SELECT * FROM {}",
                nested("(SELECT a * a AS a FROM ", "t", ")", n)
            )
        },
        200,
        201,
    ),
    (
        |n| format!("SELECT * FROM {}", nested("(", "t", ")", n)),
        200,
        201,
    ),
    (
        |n| nested("SELECT a FROM t WHERE a IN (", "1", ")", n),
        50,
        201,
    ),
    (
        |n| nested("WITH c AS (", "SELECT 1", ") SELECT * FROM c", n),
        200,
        201,
    ),
    (
        |n| format!("SELECT a{} FROM t", " * a".repeat(n)),
        999,
        1_000,
    ),
    (
        |n| format!("UPDATE t SET a = a RETURNING a{}", " * a".repeat(n)),
        999,
        1_000,
    ),
    (
        |n| format!("SELECT {}a FROM t", "NOT NOT ".repeat(n)),
        490,
        50_000,
    ),
    (
        |n| format!("SELECT a FROM t WHERE a{}", " NOTNULL".repeat(n)),
        999,
        1_000,
    ),
    (
        |n| {
            format!(
                "SELECT a FROM t WHERE {}",
                joined(n, " OR ", |n| format!("a = {n}"))
            )
        },
        2_000,
        5_000,
    ),
    (
        |n| joined(n, " UNION ", |_| "SELECT a FROM t".into()),
        500,
        501,
    ),
    (
        |n| joined(n, " INTERSECT ", |_| "SELECT a FROM t".into()),
        500,
        501,
    ),
    (
        |n| {
            format!(
                "SELECT count(*) FROM {}",
                joined(n, ", ", |n| format!("t t{n}"))
            )
        },
        64,
        65,
    ),
    (
        |n| format!("SELECT {} FROM t", joined(n, ", ", |_| "a".into())),
        2_000,
        2_001,
    ),
    (
        |n| {
            format!(
                "SELECT 1 IN ({}) FROM t",
                joined(n, ", ", |n| format!("max(a + {n})"))
            )
        },
        500,
        2_001,
    ),
    (|n| chained(n, "SELECT a * a AS a FROM @"), 500, 2_001),
    (|n| chained(n, "SELECT (SELECT a FROM @) AS a"), 100, 6_000),
    (|n| chained(n, "SELECT x.a FROM @ x, @ y"), 100, 6_000),
];

#[test]
fn large_statements_within_the_limits_run() {
    on_small_stack(|db| {
        for (shape, allowed, _) in SHAPES {
            let value = first_value(db, &shape(*allowed)).map_err(|error| error.to_string());
            assert_eq!(value, Ok(Value::Integer(1)), "{}", shape(2));
            first_value(db, &format!("EXPLAIN {}", shape(*allowed))).unwrap();
        }
    });
}

#[test]
fn statements_past_a_limit_are_refused_by_its_name() {
    on_small_stack(|db| {
        for (shape, _, refused) in SHAPES {
            let error = first_value(db, &shape(*refused)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Limit, "{}: {error}", shape(2));
            assert!(error.message().contains("limit"), "{error}");
        }
    });
}

#[test]
fn long_lists_are_no_deep_trees() {
    on_small_stack(|db| {
        let numbers =
            |pattern: &str| joined(50_000, ", ", |n| pattern.replace('@', &n.to_string()));
        let is_listed = first_value(db, &format!("SELECT a IN ({}) FROM t", numbers("@")));
        assert_eq!(is_listed.unwrap(), Value::Boolean(true));
        let count = first_value(
            db,
            &format!("SELECT count(*) FROM (VALUES {})", numbers("(@)")),
        );
        assert_eq!(count.unwrap(), Value::Integer(50_000));
    });
}

#[test]
fn views_that_double_at_each_level_are_refused() {
    on_small_stack(|db| {
        db.execute("CREATE VIEW v0 AS SELECT a FROM t", ()).unwrap();
        let doubled = |n: usize| {
            db.execute(
                &format!("CREATE VIEW v{} AS SELECT x.a FROM v{n} x, v{n} y", n + 1),
                (),
            )?;
            db.prepare(&format!("SELECT * FROM v{}", n + 1)).map(drop)
        };
        assert_eq!(
            (0..40).try_for_each(doubled).unwrap_err().kind(),
            ErrorKind::Limit
        );
    });
}

#[test]
fn a_fault_deep_in_a_statement_is_found_once() {
    on_small_stack(|db| {
        for (before, after) in [
            ("SELECT * FROM (", ")"),
            ("SELECT 1 IN (", ")"),
            ("SELECT 1 IN ((", "))"),
            ("SELECT * FROM ((", "))"),
        ] {
            let error = first_value(db, &nested(before, "SELECT 1 +", after, 90)).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Syntax, "{error}");
            assert_eq!(
                error.position().unwrap().column as usize,
                before.len() * 90 + 11,
                "{error}"
            );
        }
    });
}

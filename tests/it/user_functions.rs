//! Functions that a program adds to SQL.

use std::sync::atomic::{AtomicI64, Ordering};

use rhizome::{
    Aggregate, Database, Delta, Dependencies, Determinism, Error, ErrorKind, Plugin, Result, Value,
};

use crate::api::refused;

/// The product of its integers, which panics on zero.
struct Product;

impl Aggregate for Product {
    type State = i64;

    fn initialize(&self) -> i64 {
        1
    }

    fn update(&self, product: &mut i64, args: &[Value]) -> Result<()> {
        let factor = args[0]
            .as_i64()
            .ok_or_else(|| Error::new(ErrorKind::Type, "not an integer"))?;
        assert_ne!(factor, 0, "a zero");
        *product *= factor;
        Ok(())
    }

    fn result(&self, product: &i64) -> Result<Value> {
        Ok((*product).into())
    }
}

fn with_product() -> Database {
    let db = Database::open_in_memory().unwrap();
    db.register_aggregate("product", 1, Product).unwrap();
    db
}

#[test]
fn an_aggregate_works_over_groups_windows_and_no_rows() {
    let db = with_product();
    let ask = |sql| db.query_as::<i64>(sql, ()).unwrap();
    assert_eq!(
        ask("SELECT product(value) FROM generate_series(1, 5) GROUP BY value % 2"),
        [8, 15]
    );
    assert_eq!(
        ask("SELECT PRODUCT(value) OVER (ROWS 1 PRECEDING) FROM generate_series(2, 5)"),
        [2, 6, 12, 20]
    );
    assert_eq!(
        ask("SELECT product(DISTINCT value / 2) FROM generate_series(2, 7)"),
        [6]
    );
    assert_eq!(ask("SELECT product(1) WHERE false"), [1]);
}

#[test]
fn an_error_or_a_panic_fails_the_statement_and_names_the_function() {
    let db = with_product();
    db.execute("CREATE TABLE t (n INTEGER)", ()).unwrap();
    db.register_function("broken", 0, Determinism::Volatile, |_| -> Result<i64> {
        panic!("a bug")
    })
    .unwrap();
    let failure = |sql| db.execute(sql, ()).unwrap_err().message().to_owned();
    assert_eq!(
        failure("SELECT product('x')"),
        "function product: not an integer"
    );
    assert!(failure("SELECT product(0)").starts_with("function product panicked"));
    assert!(
        failure("INSERT INTO t VALUES (1), (broken())").contains("function broken panicked: a bug")
    );
    assert_eq!(
        db.query_one::<i64>("SELECT count(*) FROM t", ()).unwrap(),
        0
    );
}

#[test]
fn a_new_function_hides_the_old_for_its_arity_even_in_prepared_statements() {
    let db = Database::open_in_memory().unwrap();
    let mut trimmed = db.prepare("SELECT trim(' a '), trim('xax', 'x')").unwrap();
    db.register_function("trim", 1, Determinism::Deterministic, |_| Ok("mine"))
        .unwrap();
    assert_eq!(
        trimmed.query_one::<(String, String)>(()).unwrap(),
        ("mine".into(), "a".into())
    );
}

#[test]
fn a_volatile_function_is_called_for_each_row() {
    let db = Database::open_in_memory().unwrap();
    let counter = AtomicI64::new(0);
    db.register_function("next", .., Determinism::Volatile, move |_| {
        Ok(counter.fetch_add(1, Ordering::Relaxed))
    })
    .unwrap();
    assert_eq!(
        db.connect()
            .query_as::<i64>("SELECT next() FROM generate_series(1, 3)", ())
            .unwrap(),
        [0, 1, 2]
    );
}

#[test]
fn a_schema_cannot_rest_on_a_function_that_another_copy_may_lack() {
    let db = Database::open_in_memory().unwrap();
    db.register_function("half", 1, Determinism::Deterministic, |args| {
        Ok(args[0].as_i64().map(|n| n / 2))
    })
    .unwrap();
    let refusal = db
        .execute("CREATE TABLE t (n INTEGER CHECK (half(n) > 1))", ())
        .unwrap_err();
    assert!(refusal.message().contains("half"), "{refusal}");
}

/// Gives one value, whatever it is given.
struct Always(Value);

impl Aggregate for Always {
    type State = ();

    fn initialize(&self) {}

    fn update(&self, _: &mut (), _: &[Value]) -> Result<()> {
        Ok(())
    }

    fn result(&self, _: &()) -> Result<Value> {
        Ok(self.0.clone())
    }
}

impl Plugin for Always {
    type State = ();

    fn initialize(&self) {}

    fn update(&self, _: &mut (), _: &Value, _: &Delta, _: &Dependencies) -> Result<()> {
        Ok(())
    }

    fn resolve(&self, _: (), _: &Dependencies) -> Result<Option<Value>> {
        Ok(Some(self.0.clone()))
    }
}

#[test]
fn a_result_made_by_hand_is_checked() {
    let nested = Value::Array([Value::Array([].into())].into());
    for bad in [Value::Json("not json".into()), nested] {
        let db = Database::open_in_memory().unwrap();
        db.register_plugin("fixed", |_| Ok(Always(1.into())))
            .unwrap();
        db.execute_batch("CREATE TABLE t (n INTEGER PRIMARY KEY, x INTEGER RESOLVE fixed); INSERT INTO t VALUES (1, 1)").unwrap();

        let scalar = bad.clone();
        let resolved = bad.clone();
        db.register_function("one", 0, Determinism::Volatile, move |_| Ok(scalar.clone()))
            .unwrap();
        db.register_aggregate("many", 1, Always(bad)).unwrap();
        db.register_plugin("fixed", move |_| Ok(Always(resolved.clone())))
            .unwrap();
        for (sql, kind) in [
            ("SELECT one()", ErrorKind::Type),
            ("SELECT many(n) FROM t", ErrorKind::Type),
            ("SELECT x FROM t", ErrorKind::Plugin),
        ] {
            refused(db.query_one::<Value>(sql, ()), kind, "its result");
        }
    }
}

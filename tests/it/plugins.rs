//! Resolvers written in Rust, on tables and without them.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use rhizome::{
    Database, Delta, Dependencies, Dependency, Error, ErrorKind, Perspective, Plugin,
    ResolverOptions, ResolverSpec, Result, Timestamp, Value,
};

/// The sum of its own claims and of the properties that its options name, times a factor.
struct Total {
    inputs: Vec<Dependency>,
    factor: i64,
    runs: Arc<AtomicUsize>,
}

impl Plugin for Total {
    type State = i64;

    fn dependencies(&self) -> Vec<Dependency> {
        self.inputs.clone()
    }

    fn initialize(&self) -> i64 {
        0
    }

    fn update(
        &self,
        sum: &mut i64,
        value: &Value,
        _: &Delta,
        dependencies: &Dependencies,
    ) -> Result<()> {
        match value.as_i64() {
            Some(13) => panic!("unlucky"),
            Some(-1) => return Err(Error::new(ErrorKind::Invalid, "negative")),
            Some(99) => drop(dependencies.get("id")?),
            number => *sum += number.unwrap_or(0),
        }
        Ok(())
    }

    fn resolve(&self, mut sum: i64, dependencies: &Dependencies) -> Result<Option<Value>> {
        self.runs.fetch_add(1, Ordering::Relaxed);
        for input in &self.inputs {
            sum += dependencies.get(input.property())?.as_i64().unwrap_or(0);
        }
        Ok(Some((sum * self.factor).into()))
    }
}

/// Registers `total`, and gives the count of the times that it has run.
fn register(db: &Database, factor: i64) -> Arc<AtomicUsize> {
    let runs = Arc::new(AtomicUsize::new(0));
    let counter = runs.clone();
    let make = move |options: &ResolverOptions| {
        let inputs = options
            .text("of")?
            .map(Dependency::required)
            .into_iter()
            .chain(options.text("maybe")?.map(Dependency::optional));
        Ok(Total {
            inputs: inputs.collect(),
            factor,
            runs: counter.clone(),
        })
    };
    db.register_plugin("total", make).unwrap();
    runs
}

const BILL: &str = "
    CREATE TABLE bill (
        id TEXT PRIMARY KEY,
        due INTEGER RESOLVE total(of => 'doubled', maybe => 'tip'),
        doubled INTEGER GENERATED ALWAYS AS (food * 2),
        food INTEGER RESOLVE total(of => 'bread'),
        bread INTEGER);
    INSERT INTO bill (id, food, bread) VALUES ('b', 4, 1)";

fn with_a_bill() -> (Database, Arc<AtomicUsize>) {
    let db = Database::open_in_memory().unwrap();
    let runs = register(&db, 1);
    db.execute_batch(BILL).unwrap();
    (db, runs)
}

fn due(db: &Database) -> Result<i64> {
    db.query_one("SELECT due FROM bill", ())
}

#[track_caller]
fn assert_names(error: &Error, words: &[&str]) {
    assert!(
        words.iter().all(|word| error.message().contains(word)),
        "{error} lacks one of {words:?}"
    );
}

#[test]
fn plugins_and_generated_columns_are_one_graph() {
    let (db, _) = with_a_bill();
    assert_eq!(due(&db).unwrap(), 10);
    let graph = db.dependency_graph("bill").unwrap();
    let edges: Vec<_> = graph
        .iter()
        .map(|node| format!("{} <- {}", node.column, node.depends_on.join(" ")))
        .collect();
    assert_eq!(
        edges,
        [
            "id <- ",
            "bread <- ",
            "food <- bread",
            "doubled <- food",
            "due <- doubled"
        ]
    );
    assert_eq!(
        graph[2].resolver,
        Some(ResolverSpec::named("total").option("of", "bread"))
    );

    db.execute_batch("ALTER TABLE bill ADD COLUMN tip INTEGER; UPDATE bill SET tip = 3")
        .unwrap();
    assert_eq!(due(&db).unwrap(), 13);
    db.execute("ALTER TABLE bill RENAME COLUMN bread TO loaf", ())
        .unwrap();
    assert_eq!(due(&db).unwrap(), 13);
}

#[test]
fn only_what_a_query_needs_is_resolved() {
    let (db, runs) = with_a_bill();
    for (column, expected) in [("bread", 0), ("doubled", 1), ("due + food", 2)] {
        runs.store(0, Ordering::Relaxed);
        db.query_one::<i64>(&format!("SELECT {column} FROM bill"), ())
            .unwrap();
        assert_eq!(runs.load(Ordering::Relaxed), expected, "{column}");
    }
}

#[test]
fn a_bad_definition_is_refused_and_its_path_named() {
    let (db, _) = with_a_bill();
    let refusal = |columns| {
        db.execute(&format!("CREATE TABLE t ({columns})"), ())
            .unwrap_err()
    };
    assert_names(
        &refusal("a INTEGER RESOLVE total(of => 'b'), b INTEGER GENERATED ALWAYS AS (a)"),
        &["a -> b -> a"],
    );
    assert_names(
        &refusal("a INTEGER RESOLVE total(of => 'ghost')"),
        &["a -> ghost"],
    );
    assert_names(&refusal("a INTEGER RESOLVE total(off => 'b')"), &["off"]);
    assert_names(&refusal("a INTEGER RESOLVE totl"), &["totl", "total"]);
    assert_names(
        &db.execute("ALTER TABLE bill DROP COLUMN bread", ())
            .unwrap_err(),
        &["bread"],
    );
    assert_eq!(db.table_names().unwrap(), ["bill"]);
}

#[test]
fn a_failing_plugin_fails_only_the_query_that_needs_it() {
    for (value, cause) in [
        (13, "unlucky"),
        (-1, "negative"),
        (99, "not among its dependencies"),
    ] {
        let (db, _) = with_a_bill();
        db.append(
            Delta::builder()
                .set("bill", "b", "food", value)
                .build()
                .unwrap(),
        )
        .unwrap();
        let error = due(&db).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Plugin);
        assert_names(&error, &["total", "'b'", "food", cause]);
        assert_eq!(
            db.query_one::<i64>("SELECT bread FROM bill", ()).unwrap(),
            1
        );
        db.undo().unwrap();
        assert_eq!(due(&db).unwrap(), 10);
    }
}

#[test]
fn no_value_outlives_its_plugin() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Database::open(folder.path().join("bills.db")).unwrap();
    let db = open();
    register(&db, 1);
    db.execute_batch(BILL).unwrap();
    let mut prepared = db.prepare("SELECT food FROM bill WHERE id = 'b'").unwrap();
    assert_eq!(prepared.query_one::<i64>(()).unwrap(), 5);
    register(&db.connect(), 3);
    assert_eq!(prepared.query_one::<i64>(()).unwrap(), 15);
    drop(prepared);
    drop(db);

    // Without the plugin, the file merges, takes writes and serves its other columns.
    let db = open();
    assert_names(&due(&db).unwrap_err(), &["total", "not registered"]);
    db.merge(&with_a_bill().0).unwrap();
    db.execute("UPDATE bill SET bread = 2", ()).unwrap();
    assert_eq!(
        db.query_one::<i64>("SELECT bread FROM bill", ()).unwrap(),
        2
    );
    db.check().unwrap();
    register(&db, 2);
    assert_eq!(
        db.query_one::<i64>("SELECT food FROM bill", ()).unwrap(),
        20
    );
}

#[test]
fn a_plugin_answers_for_the_perspective() {
    let (db, _) = with_a_bill();
    let before = db.history("bill", "b").unwrap()[0].delta.time();
    db.execute(
        "CLAIM INTO bill (id, food, _creator) VALUES ('b', 20, 'waiter')",
        (),
    )
    .unwrap();
    let snapshots = [
        Perspective::as_of(before),
        Perspective::default().without_creator("waiter"),
        Perspective::default(),
    ]
    .map(|perspective| db.snapshot(perspective).unwrap());
    assert_eq!(
        snapshots.map(|snapshot| due(&snapshot).unwrap()),
        [10, 10, 50]
    );

    let changes = db.diff("bill", before, Timestamp::now()).unwrap();
    let changes: Vec<_> = changes
        .iter()
        .map(|cell| format!("{} {} {}", cell.property, cell.old_value, cell.new_value))
        .collect();
    assert_eq!(changes, ["due 10 50", "doubled 10 50", "food 5 25"]);
}

#[test]
fn a_plugin_needs_no_table() {
    let (db, _) = with_a_bill();
    assert_eq!(
        db.query_one::<i64>("SELECT resolved('b', 'food', 'total(of => ''bread'')')", ())
            .unwrap(),
        5
    );

    let total_of = |property| ResolverSpec::named("total").option("of", property);
    let map = db
        .resolver_map([("all", total_of("food")), ("food", ResolverSpec::max())])
        .unwrap();
    assert_eq!(map.order().unwrap(), ["food", "all"]);
    register(&db, 10);
    assert_eq!(
        map.resolve(&db.entity("b").unwrap()).unwrap()["all"],
        40.into()
    );
    assert_names(
        &db.resolver_map([("a", total_of("b")), ("b", total_of("a"))])
            .unwrap_err(),
        &["a -> b -> a"],
    );
    assert_names(
        &db.resolver_map([("a", total_of("b"))]).unwrap_err(),
        &["a -> b"],
    );
}

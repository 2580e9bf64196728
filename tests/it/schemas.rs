//! Schemas from Rust, and their forms for other programs.

use rhizome::{
    ColumnSchema, ColumnType, Constraint, Database, Delta, EnumOption, ErrorKind, IndexSchema,
    Reference, ReferenceAction, RelationSchema, Schema, TableSchema, Validation,
};
use serde_json::{Value as Json, json};

pub fn database(sql: &str) -> Database {
    let db = Database::open_in_memory().unwrap();
    db.execute_batch(sql).unwrap();
    db
}

const LIBRARY: &str = "
    CREATE TABLE reader (mail EMAIL PRIMARY KEY, name TEXT NOT NULL WITH (min_length = 2, placeholder = 'Full name'));
    CREATE TABLE work (id TEXT PRIMARY KEY, title TEXT NOT NULL UNIQUE, added CREATED);
    CREATE TABLE book (
      state ENUM('in' WITH (name = 'On the shelf', color = 'green'), 'out') DEFAULT 'in',
      pages INTEGER CHECK (pages <> 13) WITH (min = 1),
      loans INTEGER RESOLVE sum,
      sheets INTEGER GENERATED ALWAYS AS (pages / 2),
      fans EMAIL ARRAY REFERENCES reader ON DELETE SET NULL WITH (max_items = 3),
      away DATERANGE,
      CONSTRAINT worn CHECK (loans < pages)
    ) INHERITS (work) WITH (namespace = 'urn:library:', validation = 'lenient');
    CREATE RELATION wrote FROM reader TO book, work (year INTEGER) WITH (unique, max_per_target = 2);
    CREATE UNIQUE INDEX by_name ON reader (lower(name)) WHERE name <> 'anon';";

#[test]
fn the_builder_makes_the_schema_that_sql_does() {
    use ColumnType::{Created, DateRange, Email, Integer, Text};
    let column = ColumnSchema::new;
    let states = ColumnType::one_of([
        EnumOption::new("in").name("On the shelf").color("green"),
        "out".into(),
    ]);
    let tables = [
        TableSchema::new("reader")
            .column(column("mail", Email))
            .column(
                column("name", Text)
                    .not_null()
                    .min_length(2)
                    .placeholder("Full name"),
            )
            .primary_key(["mail"]),
        TableSchema::new("work")
            .column(column("id", Text))
            .column(column("title", Text).not_null().unique())
            .column(column("added", Created))
            .primary_key(["id"]),
        TableSchema::new("book")
            .column(column("state", states).default_value("in"))
            .column(column("pages", Integer).check("pages <> 13").min(1))
            .column(column("loans", Integer).resolve("SUM"))
            .column(column("sheets", Integer).generated("pages / 2"))
            .column(
                column("fans", Email)
                    .array()
                    .references(Reference::to("reader").on_delete(ReferenceAction::SetNull))
                    .max_items(3),
            )
            .column(column("away", DateRange))
            .constraint(Constraint::check("loans < pages").named("worn"))
            .inherits("work")
            .namespace("urn:library:")
            .validation(Validation::Lenient),
        TableSchema::new("wrote")
            .relation(
                RelationSchema::new(&["reader"], &["book", "work"])
                    .unique()
                    .max_per_target(2),
            )
            .column(column("year", Integer)),
    ];
    let db = database("");
    for table in &tables {
        db.create_table(table).unwrap();
        assert_eq!(db.take_warnings(), [""; 0]);
    }
    db.create_index(
        &IndexSchema::new("by_name", "reader", ["lower(name)"])
            .unique()
            .predicate("name <> 'anon'"),
    )
    .unwrap();
    assert_eq!(db.schema().unwrap(), database(LIBRARY).schema().unwrap());

    let book = db.table_schema("BOOK").unwrap();
    assert_eq!(book.iri().unwrap(), "urn:library:book");
    assert_eq!(book.column_iri("Title").unwrap(), "urn:library:book#title");
}

#[test]
fn a_schema_comes_back_from_its_sql_and_its_json() {
    let db = database(LIBRARY);
    db.execute_batch(
        r#"CREATE TABLE "any" ("select" NVARCHAR(9) COLLATE NOCASE NOT NULL ON CONFLICT IGNORE DEFAULT 'it''s', "a""b" DEFAULT (1 + 1),
             at TIMESTAMP WITH TIME ZONE DEFAULT CURRENT_TIMESTAMP, vote RESOLVE trusted('a', 'b'), shape GEOMETRY,
             PRIMARY KEY ("a""b", "select") ON CONFLICT REPLACE, UNIQUE (at COLLATE RTRIM, vote),
             FOREIGN KEY (vote) REFERENCES later (x) ON UPDATE CASCADE DEFERRABLE);
           CREATE RELATION near FROM "any" TO ANY;
           CREATE INDEX odd ON "any" ("select" COLLATE BINARY DESC, vote + 1);
           CREATE VIEW thick (t) AS SELECT title FROM book -- the long ones
             WHERE pages > 500;
           ALTER TABLE book RENAME pages TO "page count";
           PRAGMA foreign_keys = OFF;
           DROP TABLE reader;
           CREATE TABLE reader (mail EMAIL PRIMARY KEY);"#,
    )
    .unwrap();
    let schema = db.schema().unwrap();
    assert_eq!(database(&schema.to_sql()).schema().unwrap(), schema);

    let twin = database("");
    twin.create_schema(&Schema::from_json(&schema.to_json()).unwrap())
        .unwrap();
    assert_eq!(twin.schema().unwrap(), schema);
}

#[test]
fn what_a_merge_put_out_of_force_is_left_out_of_the_script() {
    let db = database("CREATE TABLE t (id TEXT PRIMARY KEY, gone INTEGER)");
    let other = database("");
    other.merge(&db).unwrap();
    db.execute("ALTER TABLE t DROP gone", ()).unwrap();
    other
        .execute_batch(
            "ALTER TABLE t ADD n INTEGER CHECK (n > gone) CHECK (n > 0);
             ALTER TABLE t ADD twice INTEGER AS (gone * 2);
             ALTER TABLE t ADD UNIQUE (gone, n);
             CREATE INDEX i ON t (gone);",
        )
        .unwrap();
    db.merge(&other).unwrap();
    assert_eq!(db.violations("t").unwrap().violations.len(), 4);
    let script = db.schema().unwrap().to_sql();
    assert!(script.contains("n INTEGER CHECK (n > 0),"), "{script}");
    assert_eq!(database(&script).schema().unwrap(), db.schema().unwrap());
}

#[test]
fn a_schema_is_made_whole_or_not_at_all() {
    let db = database("CREATE TABLE wrote (x)");
    let error = db
        .create_schema(&database(LIBRARY).schema().unwrap())
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::AlreadyExists);
    assert_eq!(db.table_names().unwrap(), ["wrote"]);
    assert!(
        Schema::from_json(r#"{"tables": [{"name": "t", "colums": []}]}"#)
            .unwrap_err()
            .message()
            .contains("colums")
    );
}

#[test]
fn text_in_a_definition_from_elsewhere_stays_text_in_a_script() {
    let column = json!({ "name": "c", "declared_as": "X); DROP TABLE kept; --", "checks": ["1)); DROP TABLE kept; --"] });
    let view = json!({ "name": "v", "query": "SELECT 1; DROP TABLE kept" });
    let schema = Schema::from_json(
        &json!({ "tables": [{ "name": "t", "columns": [column] }], "views": [view] }).to_string(),
    )
    .unwrap();
    let db = database("CREATE TABLE kept (x)");
    db.execute_batch(&schema.to_sql()).unwrap();
    assert_eq!(db.table_names().unwrap(), ["kept", "t"]);
}

#[test]
fn json_schema_describes_a_row_with_what_it_inherits() {
    let schema = database(LIBRARY).schema().unwrap().only("book").unwrap();
    let document: Json = serde_json::from_str(&schema.to_json_schema()).unwrap();
    assert_eq!(document["$ref"], "#/$defs/book");
    let book = &document["$defs"]["book"];
    assert_eq!(
        (&book["$id"], &book["required"]),
        (&json!("urn:library:book"), &json!(["title"]))
    );
    let property = |name: &str, keyword: &str| book["properties"][name][keyword].clone();
    assert_eq!(property("state", "enum"), json!(["in", "out", null]));
    assert_eq!(property("state", "default"), "in");
    assert_eq!(property("pages", "type"), json!(["integer", "null"]));
    assert_eq!(property("pages", "minimum"), 1);
    assert_eq!(property("sheets", "readOnly"), true);
    assert_eq!(
        property("fans", "items"),
        json!({ "type": "string", "format": "email" })
    );
    assert_eq!(property("title", "x-iri"), "urn:library:book#title");
}

#[test]
fn typescript_quotes_what_is_not_a_plain_name() {
    let db = database(
        r#"CREATE TABLE order_line (id INTEGER PRIMARY KEY, "unit price" REAL WITH (description = 'net */ gross'),
             tags ENUM('a"b', 'c') ARRAY, extra JSON, seen UPDATED);
           CREATE TABLE "order line" (x BOOLEAN NOT NULL);"#,
    );
    let expected = r#"export interface OrderLine {
  id: number;
  /** net *\/ gross */
  "unit price": number | null;
  tags: ("a\"b" | "c")[];
  extra: unknown;
  readonly seen: string;
}

export interface OrderLine_ {
  x: boolean;
}"#;
    assert_eq!(db.schema().unwrap().to_typescript(), expected);
}

#[test]
fn validation_gives_every_flaw_with_its_path_and_writes_nothing() {
    let db = database(LIBRARY);
    db.execute_batch("INSERT INTO reader VALUES ('kim@x.test', 'Kim'); INSERT INTO book (id, title) VALUES ('b', 'Taken')").unwrap();
    let paths = |row: Json| {
        db.validate("book", &row)
            .unwrap()
            .into_iter()
            .map(|flaw| flaw.path)
            .collect::<Vec<_>>()
    };
    let bad = json!({
        "state": "lost", "pages": 0, "fans": ["nope", "kim@x.test", 7], "away": { "start": "2025-01-01", "end": "later" },
        "sheets": 4, "titel": "x",
    });
    assert_eq!(
        paths(bad),
        [
            "state", "pages", "fans[0]", "fans[2]", "away.end", "sheets", "titel", "title"
        ]
    );
    let clashing = json!({ "title": "Taken", "pages": 13, "loans": 20, "fans": ["lee@x.test"] });
    assert_eq!(paths(clashing), ["pages", "", "title", "fans"]);
    assert_eq!(
        paths(
            json!({ "id": "b", "title": "Taken", "state": "On the shelf", "fans": ["KIM@x.test"] })
        ),
        [""; 0]
    );
    assert_eq!(paths(json!([1])), [""]);
    assert_eq!(
        db.query_as::<(i64,)>("SELECT count(*) FROM book", ())
            .unwrap(),
        [(1,)]
    );
}

#[test]
fn doubtful_definitions_are_made_with_a_warning() {
    let db = database(
        "CREATE TABLE t (id TEXT PRIMARY KEY, parent_id TEXT, owner_id TEXT REFERENCES t, row_id INTEGER, mail EMIAL, n INT RESOLV max)",
    );
    let warnings = db.take_warnings();
    let causes = [
        "t.parent_id is named like a reference",
        "did you mean EMAIL?",
        "RESOLV",
    ];
    assert_eq!(warnings.len(), causes.len(), "{warnings:?}");
    assert!(
        warnings
            .iter()
            .zip(causes)
            .all(|(warning, cause)| warning.contains(cause)),
        "{warnings:?}"
    );
    db.execute("ALTER TABLE t ADD COLUMN plain TEXT", ())
        .unwrap();
    assert_eq!(db.take_warnings(), [""; 0]);
}

#[test]
fn a_new_resolver_reports_the_rows_that_read_differently() {
    let db = database(
        "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER NOT NULL);
         INSERT INTO t SELECT value, 1 FROM generate_series(1, 1500);
         UPDATE t SET n = 2 WHERE id % 3 = 0;",
    );
    let set = |resolver: &str| {
        db.execute(&format!("ALTER TABLE t ALTER n SET RESOLVE {resolver}"), ())
            .unwrap()
    };
    assert_eq!(
        [
            set("max"),
            set("sum"),
            set("majority_vote(min_votes => 2)"),
            set("min")
        ],
        [0, 500, 1500, 1500]
    );
    assert_eq!(db.take_warnings(), [""; 0]);
}

#[test]
fn a_dump_of_sqlite_loads_as_it_is() {
    let db = database(
        r#"PRAGMA foreign_keys=OFF;
BEGIN TRANSACTION;
CREATE TABLE IF NOT EXISTS "child" (id integer NOT NULL PRIMARY KEY AUTOINCREMENT, parent bigint REFERENCES "parent" ("id") DEFERRABLE INITIALLY DEFERRED);
INSERT INTO child VALUES(1,5);
CREATE TABLE parent (id INTEGER PRIMARY KEY, note TEXT /* free */, raw BLOB) STRICT;
INSERT INTO parent VALUES(5,replace('a\nb','\n',char(10)),X'00ff');
ANALYZE sqlite_schema;
INSERT INTO sqlite_stat1 VALUES('parent',NULL,'1');
PRAGMA writable_schema=ON;
CREATE TABLE IF NOT EXISTS sqlite_sequence(name,seq);
DELETE FROM sqlite_sequence;
INSERT INTO sqlite_sequence VALUES('child',1);
CREATE VIEW outer_view AS SELECT * FROM inner_view;
CREATE VIEW inner_view AS SELECT note FROM child JOIN parent ON parent = parent.id
/* inner_view(note) */;
CREATE INDEX child_parent ON child (parent);
PRAGMA writable_schema=OFF;
COMMIT;"#,
    );
    assert_eq!(
        db.query_as::<(String,)>("SELECT * FROM outer_view", ())
            .unwrap(),
        [("a\nb".to_owned(),)]
    );
    assert_eq!(db.table_names().unwrap(), ["child", "parent"]);
}

#[test]
fn stored_bytes_are_checked_against_their_hash() {
    let db = database("CREATE TABLE t (f FILE)");
    let other = database("");
    let file = db.put_file("a.txt", "text/plain", b"hello").unwrap();
    assert_eq!(
        db.put_file("b.txt", "text/plain", b"hello").unwrap().cid,
        file.cid
    );
    assert_eq!(db.file_bytes(&file.cid).unwrap().unwrap(), b"hello");

    let wrong = Delta::builder()
        .set("_files", &file.cid, "bytes", b"hullo".to_vec())
        .build()
        .unwrap();
    other.append(wrong).unwrap();
    assert_eq!(
        other.file_bytes(&file.cid).unwrap_err().kind(),
        ErrorKind::Corrupt
    );
    other.merge(&db).unwrap();
    assert_eq!(other.file_bytes(&file.cid).unwrap().unwrap(), b"hello");

    db.execute("INSERT INTO t VALUES (?)", (&file,)).unwrap();
    assert!(!db.erase_unused_file(&file.cid).unwrap());
    assert!(other.erase_unused_file(&file.cid).unwrap());
    assert_eq!(other.file_bytes(&file.cid).unwrap(), None);
}

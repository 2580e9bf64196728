//! JSON and JSON Lines as programs write them.

use rhizome::ImportOptions;

use super::{database, import, literals, quiet, refused, rows, utf16, warned};

const LINES: &str = r#"{"id":1,"plot":"007","at":{"bed":"é","row":2},"tags":["a"],"ok":true}
{"ok":false,"plot":"12","id":2,"at":null,"late":0.5}
"#;

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let objects: Vec<serde_json::Value> = LINES
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect();
    let indented = serde_json::to_string_pretty(&objects).unwrap();
    for file in [
        LINES.into(),
        format!("\u{feff}{}\r\n \r\n", LINES.replace('\n', "\r\n")).into(),
        LINES.replace('\n', "\r").into(),
        LINES.chars().map(|character| character as u8).collect(),
        serde_json::to_vec(&objects).unwrap(),
        utf16(&indented.replace('\n', "\r\n")),
        indented.into(),
    ] {
        let (found, report) = import("", &file, &ImportOptions::new());
        assert_eq!(
            found,
            [
                r#"1 '007' '{"bed":"é","row":2}' '["a"]' true NULL"#,
                "2 '12' NULL NULL false 0.5"
            ]
        );
        assert_eq!(
            report.created.unwrap(),
            "CREATE TABLE t (id INTEGER, plot TEXT, at JSON, tags JSON, ok BOOLEAN, late REAL)"
        );
    }
}

#[test]
fn flattening_names_columns_by_path() {
    let flatten = ImportOptions::new().flatten(true);
    assert!(import("", LINES, &flatten).1.created.unwrap().contains(
        "plot TEXT,\n  \"at.bed\" TEXT,\n  \"at.row\" INTEGER,\n  tags JSON,\n  ok BOOLEAN,\n  late REAL\n)"
    ));
    assert_eq!(
        import(
            "CREATE TABLE t (at_row INTEGER)",
            LINES,
            &flatten.ignore_extra(true)
        )
        .0,
        ["2", "NULL"]
    );
}

#[test]
fn no_value_changes_on_its_way_in() {
    assert_eq!(
        rows(r#"{"n":123456789012345678901234567890} {"n":1}"#),
        ["'123456789012345678901234567890'", "'1'"]
    );
    assert_eq!(
        rows(r#"[{"x":1},{"x":"1"},{"x":true},{"x":""}]"#),
        ["1", "'1'", "true", "''"]
    );
    assert_eq!(rows(r#"[{"x":[1.10]},{"x":"a"}]"#), ["'[1.10]'", "'\"a\"'"]);
    assert_eq!(
        rows(r#"{"x":"'=1"," y":" \ud83c\udf31 "}"#),
        ["'''=1' ' 🌱 '"]
    );
}

#[test]
fn a_missing_member_gets_the_default_and_null_overrides_it() {
    let (found, _) = import(
        "CREATE TABLE t (n INTEGER DEFAULT 7)",
        r#"[{},{"n":null},{"n":"8"}]"#,
        &ImportOptions::new(),
    );
    assert_eq!(found, ["7", "NULL", "8"]);
}

#[test]
fn rows_within_a_wrapper_are_pointed_out_and_can_be_taken() {
    let file = r#"{"page": {"of": 1}, "data": [{"id": 1}, {"id": 2}], "next": null}"#;
    assert!(import("", file, &ImportOptions::new()).1.warnings[0].contains("--rows-in data"));
    assert_eq!(
        import("", file, &ImportOptions::new().rows_in("data")).0,
        ["1", "2"]
    );
}

#[test]
fn values_that_straddle_two_reads_are_whole() {
    let file: String = (0..9_000)
        .map(|id| format!("{{\"id\":{id}.5,\"on\":true}}\n"))
        .collect();
    let long = format!("{file}{{\"id\":1,\"text\":\"{}\"}}", "é".repeat(200_000));
    assert_eq!(import("", long, &ImportOptions::new()).1.rows, 9_001);
}

#[test]
fn a_bad_row_is_named_and_nothing_is_imported() {
    refused(
        "CREATE TABLE t (n INTEGER)",
        r#"[{"n":1},{"n":1.5}]"#,
        &["line 1, row 2", "t.n", "1.5"],
    );
    refused(
        "",
        "{\"n\":1}\n{\"n\":\nundefined}\n",
        &["line 3", "undefined"],
    );
    refused("", "[{\"n\":1},\n{\"n\":", &["line 2", "ends"]);
    refused("", "[{\"n\":1},\n7]", &["line 2", "object"]);
    refused("", "{\"n\":1,\"n\":2}", &["line 1", "two values"]);
    refused(
        "",
        format!("{{\"n\":{}1{}}}", "[".repeat(100_000), "]".repeat(100_000)),
        &["line 1", "limit"],
    );
}

#[test]
fn every_wrapper_is_read_to_its_end() {
    let options = ImportOptions::new().rows_in("a.data");
    let page = r#"{"a": {"data": [{"id": 1}], "more": [true]}, "next": 2}"#;
    assert_eq!(
        import("", format!("{page}\n{page}\n"), &options).0,
        ["1", "1"]
    );
    for file in [
        &page[..page.len() - 1],
        r#"{"a": {"data": [{"id": 1}]"#,
        r#"{"a": {"data": [{"id": 1}], "data": []}}"#,
        &format!("{page} {{}}"),
    ] {
        assert!(
            database("").import(file.as_bytes(), "t", &options).is_err(),
            "{file}"
        );
    }
}

#[test]
fn names_match_in_any_case_unless_one_object_has_both() {
    assert_eq!(rows(r#"[{"Name":"a"},{"name":"b"}]"#), ["'a'", "'b'"]);
    assert_eq!(
        rows(r#"[{"N":1},{"n":2},{"N":3,"n":4}]"#),
        ["1 NULL", "NULL 2", "3 4"]
    );
}

#[test]
fn json_is_known_under_the_name_of_csv() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("rows.csv");
    for (file, wanted) in [
        ("[{\"a\":1,\"b\":2}]", "1 2"),
        ("{\"a\":1,\"b\":2}\n", "1 2"),
        ("[],b\n3,4\n", "3 4"),
    ] {
        std::fs::write(&path, file).unwrap();
        let db = database("");
        db.import_file(&path, "t", &ImportOptions::new()).unwrap();
        assert_eq!(literals(&db, "SELECT * FROM t"), [wanted]);
    }
}

#[test]
fn numbers_that_json_lacks_are_null() {
    assert_eq!(
        quiet(r#"[{"a":NaN,"b":"NaN \" NaN","c":[NaN,-1]},{"a":2}]"#),
        [r#"NULL 'NaN " NaN' '[null,-1]'"#, "2 NULL NULL"]
    );
    assert_eq!(
        warned("", "{\"a\":1}\n{\"a\":-Infinity}\n", "line 2"),
        ["1", "NULL"]
    );
    let long = "{\"a\":NaN,\"b\":1}\n".repeat(9_000);
    assert_eq!(quiet(&long), vec!["NULL 1"; 9_000]);
    let file = r#"{"mean": NaN, "data": [{"a": 1}]}"#;
    assert_eq!(
        import("", file, &ImportOptions::new().rows_in("data")).0,
        ["1"]
    );
    refused("", "{\"a\":NaN,\"b\":}\n", &["line 1"]);
    refused("", "{\"a\":NaN,\"b\":1", &["line 1"]);
}

#[test]
fn an_object_that_only_wraps_rows_is_unwrapped() {
    assert_eq!(
        quiet(r#"{"farm": {"beds": [{"n": 1}, {"n": 2}]}}"#),
        ["1", "2"]
    );
    let page = r#"{"ok": true, "result": {"fields": [{"id": "n"}], "records": [{"n": 1}]}}"#;
    assert_eq!(warned("", page, "--rows-in result.records"), ["1"]);
    assert!(import("", page, &ImportOptions::new().rows_in(".")).0[0].starts_with("true '{"));
    assert_eq!(
        warned("", r#"{"id": 7, "items": [{"n": 1}]}"#, "--rows-in items"),
        [r#"7 '[{"n": 1}]'"#]
    );
    warned("", r#"{"ann": {"n": 1}, "bo": {"n": 2}}"#, "one row");
    assert_eq!(
        import(
            "CREATE TABLE t (data JSON)",
            r#"{"data": [{"n": 1}]}"#,
            &ImportOptions::new()
        )
        .0,
        [r#"'[{"n": 1}]'"#]
    );
}

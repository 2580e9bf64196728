//! Cells that could be read as another value than was meant.

use rhizome::{ErrorKind, ImportOptions};

use super::{database, import, quiet, refused, rows, utf16, warned};

#[test]
fn a_point_before_three_digits_is_never_silently_decimal_between_tabs() {
    let file = "a\tb\nx\t15.000\ny\t2.000\n";
    let words = ["'15.000' on line 2", "--decimal comma"];
    refused("CREATE TABLE t (a TEXT, b INTEGER)", file, &words);
    refused("", utf16(file), &words);
    refused("", b"a\tb\n\xe9\t15.000\n", &words);
    refused("", "a\tb\n25.03.2026\t15.000\n", &words);
    assert_eq!(warned("", file, "--decimal comma"), ["'x' 15.0", "'y' 2.0"]);
    let table = "CREATE TABLE t (a TEXT, b INTEGER)";
    assert_eq!(
        warned(table, "a,b\nx,15.000\n", "--decimal comma"),
        ["'x' 15"]
    );
}

#[test]
fn a_number_is_a_time_only_where_it_plainly_is_one() {
    let table = "CREATE TABLE t (at TIMESTAMP)";
    let forms = |number: &str| [format!("at\n{number}\n"), format!("{{\"at\":{number}}}")];
    for (number, wanted) in [
        ("20260325", "'2026-03-25 00:00:00'"),
        ("202603251030", "'2026-03-25 10:30:00'"),
        ("20260325103059", "'2026-03-25 10:30:59'"),
        ("1774432800000", "'2026-03-25 10:00:00'"),
        ("946684800000", "'2000-01-01 00:00:00'"),
    ] {
        for file in forms(number) {
            assert_eq!(import(table, file, &ImportOptions::new()).0, [wanted]);
        }
    }
    for number in [
        "1774432800",
        "46106",
        "46106.5",
        "202613251030",
        "9999999999999",
    ] {
        for file in forms(number) {
            refused(table, file, &[number]);
        }
    }
    let table = "CREATE TABLE t (at DATE)";
    assert_eq!(
        import(table, "{\"at\":20260325}", &ImportOptions::new()).0,
        ["'2026-03-25'"]
    );
}

#[test]
fn dates_with_dots_follow_the_proof_in_other_columns() {
    assert_eq!(
        rows("d,e\n03.04.2026,03.25.2026\n"),
        ["'2026-03-04' '2026-03-25'"]
    );
    refused(
        "",
        "d,e,f\n03.04.2026,03.25.2026,25.03.2026\n",
        &["column d", "--date-order"],
    );
}

#[test]
fn a_code_among_numbers_keeps_its_characters() {
    for code in ["2310009E13", "99999999999999.99"] {
        assert_eq!(
            rows(&format!("x\n12345\n{code}\n")),
            ["'12345'".to_owned(), format!("'{code}'")]
        );
    }
    assert_eq!(rows("{\"x\":99999999999999.99}"), ["'99999999999999.99'"]);
    assert_eq!(
        rows("x\n1e3\n25e-1\n12345678901234.56\n"),
        ["1000.0", "2.5", "12345678901234.56"]
    );
    assert_eq!(
        warned("", "x\n415\n(212)\n", "'(212)' on line 3"),
        ["415", "-212"]
    );
}

#[test]
fn a_key_is_never_silently_made_up() {
    let file = "a,b\n1,x\n,y\n";
    let error = database("")
        .import(file.as_bytes(), "t", &ImportOptions::new().key("a"))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Constraint);
    assert!(error.message().contains("line 3: column a"), "{error}");
    assert_eq!(
        warned(
            "CREATE TABLE t (a INTEGER PRIMARY KEY, b TEXT)",
            file,
            "--key a"
        )
        .len(),
        2
    );
}

#[test]
fn rows_that_the_table_ignores_are_not_counted() {
    let table = "CREATE TABLE t (a INTEGER PRIMARY KEY ON CONFLICT IGNORE)";
    let (_, report) = import(table, "a\n1\n1\n2\n", &ImportOptions::new());
    assert_eq!(report.rows, 2);
    assert!(report.notes[0].contains("left out 1 row"), "{report:?}");
    let claims = ImportOptions::new().key("a").claim(true);
    assert_eq!(import("", "a,b\n1,x\n1,x\n1,\n", &claims).1.rows, 3);
}

#[test]
fn windows_1252_may_start_like_utf8() {
    let (found, report) = import("", b"name\nJOS\xc9\x92S\n", &ImportOptions::new());
    assert_eq!(found, ["'JOSÉ’S'"]);
    assert!(report.notes[0].contains("JOSÉ’S"), "{report:?}");
    assert_eq!(
        import("", b"name\nJOS\xc9\x92S\ncaf\xe9\n", &ImportOptions::new()).0,
        ["'JOSÉ’S'", "'café'"]
    );
    for word in ["BUCUREȘTI", "Məmmədov", "Kɔ", "ABɒ é"] {
        assert_eq!(rows(&format!("name\n{word}\n")), [format!("'{word}'")]);
    }
}

#[test]
fn a_column_that_is_named_as_labels_keeps_its_characters() {
    for (name, cells) in [
        ("app_version", ["2.10", "2.9"]),
        ("Release", ["2025.3.1", "2025.10.2"]),
        ("sortCode", ["10-11-12", "20-30-12"]),
        ("tags", ["2,7", "11"]),
        ("dial code", ["+44", "+1"]),
        ("SKU", ["7E2", "5"]),
    ] {
        let found = quiet(&format!(
            "n,{name}\n1,\"{}\"\n2,\"{}\"\n",
            cells[0], cells[1]
        ));
        assert_eq!(
            found,
            [format!("1 '{}'", cells[0]), format!("2 '{}'", cells[1])]
        );
    }
    assert_eq!(quiet("version,lines of code\n2,\"1,200\"\n"), ["2 1200"]);
}

#[test]
fn a_number_or_a_date_that_could_be_a_label_draws_a_warning() {
    for cells in [
        ["3.10", "3.9"],
        ["1.100", "1.1"],
        ["2,7", "11,12"],
        ["101,102", "103"],
        ["7E2", "5"],
        ["+44", "+1"],
        ["1.200.300", "2.100.400"],
        ["2025.3.1", "2025.10.2"],
        ["1/1/4410", "2/2/2026"],
    ] {
        warned(
            "",
            &format!("n,x\n1,\"{}\"\n2,\"{}\"\n", cells[0], cells[1]),
            "--type 'x=TEXT'",
        );
    }
    assert_eq!(warned("", "x\n4410-1-2\n", "--type"), ["'4410-1-2'"]);
}

#[test]
fn ordinary_columns_draw_no_warning() {
    for file in [
        "price,x,y\n1.5,2.50,0.1\n2.50,3.10,0.25\n",
        "x;y\n2,5;1.204,5\n3,25;7\n",
        "n,x\n1,\"120,000\"\n2,\"1,204\"\n",
        "zip,seat,size\n01234,12A,S\n98765,3B,10\n12345,4C,M\n",
        "day,x\n1066-10-14,2026.03.25\n",
    ] {
        assert!(!quiet(file).is_empty());
    }
}

#[test]
fn numbers_never_become_text_in_silence() {
    for (cells, words) in [
        ("9.5%\n100%", "--type"),
        ("12 kg\n3 kg", "--type"),
        ("USD 5\nUSD 30", "--type"),
        ("<0.5\n2", "--null '<0.5'"),
        ("5\n120\n007", "'007' on line 4"),
        ("1 234 567\n2 345 678", "--type"),
        ("5\n1.5\n07.5", "'07.5' on line 4"),
        ("0.12345678901234567890123\n2", "--type"),
        ("NA\n-\nNA\n7", "--null 'NA'"),
        ("$5\nn/a\n$7", "--null 'n/a'"),
    ] {
        warned("", &format!("x\n{cells}\n"), words);
    }
    warned(
        "",
        &format!("x\n{}7\n", "pending\n".repeat(500)),
        "--null 'pending'",
    );
}

#[test]
fn only_a_declared_type_takes_a_unit_off() {
    let real = ImportOptions::new().column_type("x", "REAL");
    assert_eq!(import("", "x\n9.5%\n-100 %\n", &real).0, ["9.5", "-100.0"]);
    for file in ["x\n2 kg\n500 g\n", "x\n2\n1.5k\n"] {
        let error = database("")
            .import(file.as_bytes(), "t", &real)
            .unwrap_err();
        assert!(error.message().contains("line 3"), "{error}");
    }
    refused("CREATE TABLE t (x REAL)", "x\n9.5%\n", &["line 2", "9.5%"]);
}

#[test]
fn unix_seconds_in_a_column_of_times_draw_a_warning() {
    let db = database("CREATE TABLE t (id INTEGER PRIMARY KEY, at TIMESTAMP, days DATE ARRAY)");
    for (sql, count) in [
        (
            "INSERT INTO t (id, at) VALUES (1, 1774432800), (2, 1774432801.5)",
            1,
        ),
        ("UPDATE t SET at = unixepoch('2026-03-25')", 1),
        ("CLAIM INTO t (id, at) VALUES (1, 1774432800)", 1),
        ("UPDATE t SET days = array(1774432800)", 1),
        ("CREATE TABLE u (at DATETIME DEFAULT (unixepoch()))", 1),
        (
            "INSERT INTO t (id, at) VALUES (3, 1774432800000), (4, 0), (5, 172800000), (6, '1970-02-01 10:00')",
            0,
        ),
    ] {
        db.execute(sql, ()).unwrap();
        let warnings = db.take_warnings();
        assert_eq!(
            warnings
                .iter()
                .filter(|warning| warning.contains("seconds"))
                .count(),
            count,
            "{sql}: {warnings:?}"
        );
    }
    db.prepare("INSERT INTO t (id, at) VALUES (?, ?)")
        .unwrap()
        .execute((7, 1_774_432_800))
        .unwrap();
    assert!(db.take_warnings()[0].contains("t.at"));
    assert_eq!(
        super::literals(&db, "SELECT at FROM t WHERE id = 7"),
        ["'1970-01-21 12:53:52.800'"]
    );
}

#[test]
fn a_zone_in_brackets_is_never_dropped() {
    let table = "CREATE TABLE t (at TIMESTAMP)";
    for time in [
        "12:00-05:00[America/New_York]",
        "17:00Z[America/New_York]",
        "17:00[UTC]",
        "18:00[+01:00]",
    ] {
        assert_eq!(
            import(
                table,
                format!("at\n2026-03-01T{time}\n"),
                &ImportOptions::new()
            )
            .0,
            ["'2026-03-01 17:00:00'"]
        );
    }
    for time in [
        "2026-03-01 12:00:00[America/New_York]",
        "2026-03-01[Asia/Tokyo]",
    ] {
        refused(
            table,
            format!("at\n{time}\n"),
            &["line 2", "needs its offset"],
        );
        assert!(time.parse::<rhizome::Timestamp>().is_err());
    }
    let range = r#"'{"start":"2026-03-01T12:00[Europe/Oslo]"}'"#;
    let db = database(&format!(
        "CREATE TABLE t (open DATERANGE); INSERT INTO t VALUES ({range})"
    ));
    assert_eq!(super::literals(&db, "SELECT * FROM t"), [range]);
}

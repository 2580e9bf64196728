//! Cells that could be read as another value than was meant.

use rhizome::{ErrorKind, ImportOptions};

use super::{database, import, refused, rows, utf16, warned};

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

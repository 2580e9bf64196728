//! CSV as people save it.

use rhizome::{DateOrder, DecimalMark, ImportOptions};

use super::{database, import, literals, refused, rows, utf16};

const CLEAN: &str = "crop,plot,kilos,sown,organic\nmâche,007,1204.5,2026-03-25,true\nleek,120,-2.25,2026-04-02,false\n";
const ROWS: [&str; 2] = [
    "'mâche' '007' 1204.5 '2026-03-25' true",
    "'leek' '120' -2.25 '2026-04-02' false",
];
const TABLE: &str = "CREATE TABLE t (crop TEXT, plot TEXT, kilos REAL, sown DATE, organic BOOLEAN)";

fn with(changes: &[(&str, &str)]) -> String {
    changes
        .iter()
        .fold(CLEAN.to_owned(), |text, (old, new)| text.replace(old, new))
}

#[test]
fn every_way_of_saving_gives_the_same_rows() {
    let quoted = CLEAN
        .lines()
        .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")))
        .collect::<String>();
    let texts = [
        CLEAN.to_owned(),
        CLEAN.trim_end().to_owned(),
        format!("\u{feff}{}", with(&[("\n", "\r\n")])),
        with(&[("\n", "\r")]),
        with(&[(",", "\t")]),
        with(&[(",", "|")]),
        with(&[(",", " , ")]),
        with(&[("\n", ",,\n")]),
        with(&[("\nleek", "\n\n,,,,\n   \nleek")]),
        format!("{quoted}\"\",\"\",\"\",\"\",\"\"\n"),
        format!("sep=;\n{}", with(&[(",", ";")])),
        format!("Harvest, by plot\n\n{CLEAN}"),
        format!("Harvest,,,,\n{CLEAN}"),
        format!("# Source: the shed\n# Made: 2026-05-01, 10:00\n{CLEAN}"),
        format!("Garden:,East\nPrinted:,2026-05-01\n\n{CLEAN}"),
        format!("Where,,Harvest,,\n{CLEAN}"),
        format!(
            "Harvest, by plot\n{}",
            with(&[(",", ";"), ("1204.5", "1.204,5"), ("2.25", "2,25")])
        ),
        with(&[
            (",", ";"),
            ("1204.5", "1\u{a0}204,5"),
            ("-2.25", "2,25-"),
            ("2026-03-25", "25.03.2026"),
            ("2026-04-02", "02.04.2026"),
        ]),
        with(&[
            ("1204.5", "\"1,204.5\""),
            ("-2.25", "(2.25)"),
            ("2026-03-25", "3/25/2026"),
            ("2026-04-02", "4/2/2026"),
        ]),
        with(&[
            ("1204.5", "1.2045E+03"),
            ("2026-03-25", "25/03/26"),
            ("2026-04-02", "02/04/26"),
        ]),
        with(&[
            ("2026-03-25", "25 Mar 2026"),
            ("2026-04-02", "\"April 2, 2026\""),
            ("true", "Yes"),
            ("false", "NO"),
        ]),
        with(&[("true", "TRUE"), ("false", "0")]),
        with(&[("true", "WAHR"), ("false", "FALSCH"), ("007", "=\"007\"")]),
        with(&[("true", "Y"), ("false", "N"), ("crop,plot", " CROP , Plot")]),
    ];
    let encoded = [
        utf16(&with(&[(",", "\t")])),
        CLEAN.chars().map(|character| character as u8).collect(),
    ];
    for file in texts.map(String::into_bytes).iter().chain(&encoded) {
        for setup in ["", TABLE] {
            assert_eq!(
                import(setup, file, &ImportOptions::new()).0,
                ROWS,
                "{}",
                String::from_utf8_lossy(file)
            );
        }
    }
}

#[test]
fn types_come_from_the_whole_file() {
    let file = format!("a,b,c,d\n{}2.5,x,007,\n", "1,1,1,1\n".repeat(40_000));
    let report = database("")
        .import(file.as_bytes(), "t", &ImportOptions::new())
        .unwrap();
    assert_eq!(
        report.created.unwrap(),
        "CREATE TABLE t (a REAL, b TEXT, c TEXT, d INTEGER)"
    );
    assert_eq!(report.rows, 40_001);
    assert!(
        matches!(&report.warnings[..], [only] if only.contains("'x' on line 40002")),
        "{:?}",
        report.warnings
    );
}

#[test]
fn what_only_looks_like_a_number_a_date_or_a_boolean_stays_text() {
    for cell in [
        "0042",
        "4111111111111111",
        "+4420794600",
        "123456789012345678901234",
        "1234567890.1234567891",
        "612 345 678",
        "192.168.100.200",
        "1.2.10",
        "2026-02-30",
        "F",
        "NO",
        "12%",
        "NaN",
    ] {
        assert_eq!(rows(&format!("id,x\n1,{cell}\n")), [format!("1 '{cell}'")]);
    }
    assert_eq!(
        rows("x\n9007199254740993\n0.5\n"),
        ["9007199254740993", "0.5"]
    );
}

#[test]
fn an_empty_cell_is_null_and_empty_quotes_are_text() {
    assert_eq!(
        rows("a,b,n\n,\"\",\"\"\n\" x \", y ,1\n"),
        ["NULL '' NULL", "' x ' 'y' 1"]
    );
}

#[test]
fn an_ambiguous_file_is_refused_until_an_option_settles_it() {
    let dates = "id,due\n1,03/04/2026\n";
    refused(
        "",
        dates,
        &[
            "due",
            "'03/04/2026' on line 2",
            "--date-order dmy",
            "--date-order mdy",
        ],
    );
    assert_eq!(
        import(
            "",
            dates,
            &ImportOptions::new().date_order(DateOrder::MonthFirst)
        )
        .0,
        ["1 '2026-03-04'"]
    );
    assert_eq!(
        rows("paid,due\n25/01/2026,03/04/2026\n"),
        ["'2026-01-25' '2026-04-03'"]
    );
    assert_eq!(rows("id,due\n1,03/03/2026\n"), ["1 '2026-03-03'"]);

    let numbers = "id;mass\n1;1.250\n";
    refused("", numbers, &["mass", "'1.250' on line 2", "--decimal"]);
    assert_eq!(
        import(
            "",
            numbers,
            &ImportOptions::new().decimal(DecimalMark::Comma)
        )
        .0,
        ["1 1250"]
    );
    assert_eq!(rows("rate;mass\n0,5;1.250\n"), ["0.5 1250"]);
    assert_eq!(rows("id,mass\n1,1.250\n"), ["1 1.25"]);
    refused("", "ids,mass\n\"1,2\",1.250\n", &["mass", "--decimal"]);
}

#[test]
fn a_bad_row_is_named_and_nothing_is_imported() {
    let table = "CREATE TABLE t (id INTEGER PRIMARY KEY, note TEXT, due DATE)";
    refused(
        table,
        "id,note\n1,\"two\r\nlines\"\nfew,x\n",
        &["line 4", "t.id", "'few'"],
    );
    refused(table, "id,note\n1,a\n1,b\n", &["line 3", "id"]);
    refused(table, "id,due\n1,46106\n", &["line 2", "due", "46106"]);
    refused(
        table,
        "id,due\n1,25/03/2026\n2,03/26/2026\n",
        &["due", "line 2", "line 3"],
    );
    refused(
        table,
        "id,nite\n1,a\n",
        &["nite", "did you mean note", "--ignore-extra"],
    );
    refused(table, "x,y\n1,a\n", &["no column matches"]);
    refused("", "id,note\n1,a\n2,b,c\n", &["line 3", "column 3", "'c'"]);
    refused("", "id,note\n1,a,b\n2,b,c\n", &["line 2", "column 3"]);
    refused(
        "",
        "id,note,due\n1,a,\n2,b\n",
        &["line 3", "due", "--pad-rows"],
    );
    refused("", "id,note\n1,\"a\n2,b\n", &["line 2", "never closed"]);
    refused("", b"PK\x03\x04\x14\0", &["workbook"]);
    refused("", "", &["no rows"]);
}

#[test]
fn amounts_of_one_currency_fill_a_column_of_numbers() {
    let table = "CREATE TABLE t (cost REAL)";
    let file = "cost\n\"$1,204.50\"\n-$3\n";
    assert_eq!(
        import(table, file, &ImportOptions::new()).0,
        ["1204.5", "-3.0"]
    );
    assert_eq!(rows(file), ["'$1,204.50'", "'-$3'"]);
    refused(table, "cost\n$3\n4 €\n", &["cost", "'4 €' on line 3"]);
    refused(table, "cost\n3\nn/a\n", &["line 3", "--null"]);
}

#[test]
fn headers_are_made_into_names() {
    let (_, report) = import(
        "",
        "_id,Name,name,,sown on,\n1,a,b,c,d,\n",
        &ImportOptions::new(),
    );
    assert_eq!(
        report.created.unwrap(),
        "CREATE TABLE t (id INTEGER, Name TEXT, name_2 TEXT, column4 TEXT, \"sown on\" TEXT)"
    );
    let table = "CREATE TABLE t (sown_on TEXT, n INTEGER DEFAULT 7, twice INTEGER GENERATED ALWAYS AS (n * 2))";
    assert_eq!(
        import(table, "Twice,Sown On\n0,May\n", &ImportOptions::new()).0,
        ["'May' 7 14"]
    );
}

#[test]
fn without_a_header_cells_fill_the_columns_in_order() {
    let table = "CREATE TABLE t (crop TEXT, plot TEXT)";
    assert_eq!(
        import(table, "kale,east\n", &ImportOptions::new().header(false)).0,
        ["'kale' 'east'"]
    );
    assert_eq!(
        import(
            table,
            "what,where\nkale,east\n",
            &ImportOptions::new().skip(1)
        )
        .0,
        ["'kale' 'east'"]
    );
    refused(table, "kale,1,2\nleek,3,4\n", &["3 columns", "has 2"]);
}

#[test]
fn a_name_is_never_run_as_sql() {
    let (found, _) = import(
        "",
        "\"a\"\" TEXT); DROP TABLE t; --\",select\n1,2\n",
        &ImportOptions::new(),
    );
    assert_eq!(found, ["1 2"]);
}

#[test]
fn no_row_is_taken_for_a_header_or_a_title() {
    assert_eq!(rows("kale,3\nleek,4\n"), ["'kale' 3", "'leek' 4"]);
    assert_eq!(rows("crop,2025,2026\nkale,3,4\n"), ["'kale' 3 4"]);
    assert_eq!(
        rows("crop,plot\n\nkale,east\n\nleek,west\n"),
        ["'kale' 'east'", "'leek' 'west'"]
    );
    assert_eq!(
        rows("crop,n\nkale,1\n\nleek,few\npea,3\n"),
        ["'kale' '1'", "'leek' 'few'", "'pea' '3'"]
    );
    assert_eq!(rows("Yield,,\ncrop,2025,2026\nkale,3,4\n"), ["'kale' 3 4"]);
    assert_eq!(
        rows("Beds, east\ncrop,bed,by\nkale,a,bo\n\x1a"),
        ["'kale' 'a' 'bo'"]
    );
    assert_eq!(rows(",crop\n0,kale\n"), ["0 'kale'"]);
    assert_eq!(rows("kilos\n2,5\n3,25\n"), ["2.5", "3.25"]);
    assert_eq!(
        rows("note\nsow, then water\nweed, then rest\n"),
        ["'sow, then water'", "'weed, then rest'"]
    );
}

#[test]
fn each_guess_has_an_override() {
    let new = ImportOptions::new;
    for (file, options, wanted) in [
        ("a\n1\nn/a\n", new().null("n/a"), &["1", "NULL"][..]),
        (
            "a,b\n1,2\n",
            new().all_text(true).column_type("B", "REAL"),
            &["'1' 2.0"],
        ),
        ("a,b\nx,y\n", new().header(false), &["'a' 'b'", "'x' 'y'"]),
        ("1,2\n3,4\n", new().header(true), &["3 4"]),
        (
            "x,y\na,b\n1,2\nTotal\n",
            new().skip(1).skip_last(1),
            &["1 2"],
        ),
        ("a:b,c\n1:2,x\n", new().delimiter(':'), &["1 '2,x'"]),
        ("a,b\n1\n", new().pad_rows(true), &["1 NULL"]),
        ("a\n1\n\n", new().keep_empty_rows(true), &["1", "NULL"]),
        (
            "a,b\n x ,'=y\n",
            new().keep_spaces(true).raw(true),
            &["' x ' '''=y'"],
        ),
    ] {
        assert_eq!(import("", file, &options).0, wanted, "{file}");
    }
}

#[test]
fn rows_become_claims_by_their_own_creators() {
    let db = database("");
    let file = "lab,sample,ph,at\nx,s1,6.5,2026-01-02\ny,s1,7.5,2026-01-03\nz,s1,6.5,2026-01-01\n";
    let options = ImportOptions::new()
        .key("sample")
        .creator_from("lab")
        .time_from("at")
        .column_type("ph", "REAL RESOLVE majority_vote");
    db.import(file.as_bytes(), "t", &options).unwrap();
    assert_eq!(literals(&db, "SELECT * FROM t"), ["'s1' 6.5"]);
    assert_eq!(
        literals(
            &db,
            "SELECT creator FROM history('t') WHERE property = 'ph' ORDER BY time"
        ),
        ["'z'", "'x'", "'y'"]
    );
}

#[test]
fn a_row_may_refer_to_a_later_one() {
    let table = "CREATE TABLE t (id INTEGER PRIMARY KEY, parent INTEGER REFERENCES t)";
    assert_eq!(
        import(table, "id,parent\n1,2\n2,\n", &ImportOptions::new()).0,
        ["1 2", "2 NULL"]
    );
    refused(table, "id,parent\n1,3\n", &["parent"]);
}

#[test]
fn a_failed_import_leaves_the_open_transaction_as_it_was() {
    let db = database("CREATE TABLE t (n INTEGER); BEGIN; INSERT INTO t VALUES (1)");
    assert!(
        db.import("n\n2\nx\n".as_bytes(), "t", &ImportOptions::new())
            .is_err()
    );
    db.execute("COMMIT", ()).unwrap();
    assert_eq!(literals(&db, "SELECT * FROM t"), ["1"]);
}

//! `.xlsx` and `.ods` workbooks, which these tests write by hand.

use std::io::{Cursor, Write};

use rhizome::ImportOptions;
use zip::write::SimpleFileOptions;

use super::{database, import, refused};

fn zipped(parts: &[(impl AsRef<str>, impl AsRef<[u8]>)]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        archive
            .start_file(name.as_ref(), SimpleFileOptions::default())
            .unwrap();
        archive.write_all(content.as_ref()).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

/// Each sheet is its name and its rows. Styles 1 to 4 are a date, a time, a duration and `00000`.
fn xlsx(sheets: &[(&str, &str)]) -> Vec<u8> {
    let kinds = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let link = |id: &str, kind: &str, target: &str| {
        format!(r#"<Relationship Id="{id}" Type="{kinds}/{kind}" Target="{target}"/>"#)
    };
    let mut parts = Vec::new();
    let mut list = String::new();
    let mut links = String::new();
    for (at, (name, rows)) in sheets.iter().enumerate() {
        list += &format!(r#"<sheet name="{name}" sheetId="{at}" r:id="s{at}"/>"#);
        links += &link(
            &format!("s{at}"),
            "worksheet",
            &format!("worksheets/{at}.xml"),
        );
        parts.push((
            format!("xl/worksheets/{at}.xml"),
            format!("<worksheet><sheetData>{rows}</sheetData></worksheet>"),
        ));
    }
    let formats = [0, 14, 21, 46, 164]
        .map(|id| format!(r#"<xf numFmtId="{id}"/>"#))
        .concat();
    let others = [
        (
            "_rels/.rels",
            format!(
                "<Relationships>{}</Relationships>",
                link("b", "officeDocument", "xl/workbook.xml")
            ),
        ),
        (
            "xl/_rels/workbook.xml.rels",
            format!("<Relationships>{links}</Relationships>"),
        ),
        (
            "xl/workbook.xml",
            format!(r#"<workbook xmlns:r="{kinds}"><sheets>{list}</sheets></workbook>"#),
        ),
        (
            "xl/styles.xml",
            format!(
                r#"<styleSheet><numFmts><numFmt numFmtId="164" formatCode="00000"/></numFmts><cellXfs>{formats}</cellXfs></styleSheet>"#
            ),
        ),
    ];
    parts.extend(others.map(|(name, content)| (name.to_owned(), content)));
    zipped(&parts)
}

/// A row of an `.xlsx` sheet, with bars between its cells. `1:46106` is a number in style 1.
fn row(cells: &str) -> String {
    let cell = |text: &str| match text.split_once(':') {
        _ if text.is_empty() => "<c/>".to_owned(),
        _ if text.starts_with('<') => text.to_owned(),
        Some((style, number)) if style.len() == 1 => {
            format!(r#"<c s="{style}"><v>{number}</v></c>"#)
        }
        _ => format!(r#"<c t="inlineStr"><is><t xml:space="preserve">{text}</t></is></c>"#),
    };
    format!(
        "<row>{}</row>",
        cells.split('|').map(cell).collect::<String>()
    )
}

fn sheet(rows: &[&str]) -> Vec<u8> {
    xlsx(&[(
        "Beds",
        &rows.iter().map(|cells| row(cells)).collect::<String>(),
    )])
}

fn ods(rows: &str) -> Vec<u8> {
    let content = format!(
        r#"<office:document-content><table:table table:name="Beds">{rows}</table:table></office:document-content>"#
    );
    zipped(&[
        ("mimetype", "application/vnd.oasis.opendocument.spreadsheet"),
        ("META-INF/manifest.xml", "<manifest:manifest/>"),
        ("content.xml", &content),
    ])
}

fn ods_row(repeats: u64, cells: &[&str]) -> String {
    let cells: String = cells
        .iter()
        .map(|attributes| format!("<table:table-cell {attributes}/>"))
        .collect();
    format!(r#"<table:table-row table:number-rows-repeated="{repeats}">{cells}</table:table-row>"#)
}

#[test]
fn each_cell_keeps_the_type_that_the_sheet_has() {
    let file = sheet(&[
        "n|kilos|plot|zip|sown|at|from|took|ok|note",
        "0:3|0:1.234|007|4:1234|1:46106|1:46106.4375|2:0.375|3:1.5|<c t=\"b\"><v>1</v></c>| a, \"b\"\nC:\\new",
        "0:-4|0:1E-7|1.10|4:98765|1:46107|1:46107||||=1+1",
    ]);
    let (found, report) = import("", file, &ImportOptions::new());
    assert_eq!(
        found,
        [
            "3 1.234 '007' '01234' '2026-03-25' '2026-03-25 10:30:00' '09:00:00' '36:00:00' true ' a, \"b\"\nC:\\new'",
            "-4 1e-7 '1.10' '98765' '2026-03-26' '2026-03-26 00:00:00' NULL NULL NULL '=1+1'"
        ]
    );
    assert!(
        report
            .created
            .unwrap()
            .contains("sown DATE,\n  at TIMESTAMP")
    );
}

#[test]
fn text_is_a_number_or_a_date_only_in_a_column_that_is_one() {
    let file = sheet(&["n|day", "12|25.03.2026"]);
    let (found, report) = import("", &file, &ImportOptions::new());
    assert_eq!(found, ["'12' '25.03.2026'"]);
    assert!(
        matches!(&report.warnings[..], [n, day] if n.contains("--type") && day.contains("--type")),
        "{report:?}"
    );
    assert_eq!(
        import(
            "CREATE TABLE t (n INTEGER, day DATE)",
            &file,
            &ImportOptions::new()
        )
        .0,
        ["12 '2026-03-25'"]
    );
}

#[test]
fn a_table_is_found_within_its_sheet_and_a_line_is_a_row() {
    let file = sheet(&[
        "",
        "|Harvest 2026",
        "",
        "|crop||kilos",
        "|kale\nred||0:3",
        "|leek||few",
        "",
        "|Source: the shed",
    ]);
    let (found, report) = import("", &file, &ImportOptions::new().null("few"));
    assert_eq!(found, ["'kale\nred' 3", "'leek' NULL"]);
    assert!(
        report
            .warnings
            .iter()
            .any(|warning| warning.contains("'Source: the shed' on line 8")),
        "{report:?}"
    );
    refused(
        "CREATE TABLE t (crop TEXT, kilos REAL)",
        &file,
        &["line 6", "few"],
    );
}

#[test]
fn other_sheets_are_pointed_out_and_can_be_chosen() {
    let file = xlsx(&[
        ("Blank", ""),
        ("Cover", &row("Our garden")),
        ("Beds", &(row("n") + &row("0:1"))),
        ("Seed list", &(row("n") + &row("0:2"))),
    ]);
    let (found, report) = import("", &file, &ImportOptions::new());
    assert_eq!(found, ["1"]);
    assert!(
        matches!(&report.warnings[..], [only] if only.contains("has 'Seed list', 'Cover'; --sheet")),
        "{report:?}"
    );
    for name in ["seed list", "4"] {
        let (found, report) = import("", &file, &ImportOptions::new().sheet(name));
        assert_eq!((found, report.warnings), (vec!["2".to_owned()], vec![]));
    }
    for (file, words) in [(&file[..], "'Cover', 'Beds'"), (b"n\n1\n", "no sheets")] {
        let error = database("")
            .import(file, "t", &ImportOptions::new().sheet("Pots"))
            .unwrap_err();
        assert!(error.message().contains(words), "{error}");
    }
}

#[test]
fn a_formula_gives_its_saved_result() {
    let file = sheet(&[
        "n|twice",
        "0:1|<c><f>A2*2</f><v>2</v></c>",
        "0:2|<c><f>A3*2</f></c>",
    ]);
    let (found, report) = import("", file, &ImportOptions::new());
    assert_eq!(found, ["1 2", "2 NULL"]);
    assert!(report.warnings[0].contains("cell B3"), "{report:?}");
}

#[test]
fn an_ods_file_has_its_repeats_expanded() {
    let names = ["n", "sown", "from"].map(|name| format!(r#"office:string-value="{name}""#));
    let cells = [
        r#"office:value="2.5""#,
        r#"office:date-value="2026-03-25""#,
        r#"office:time-value="PT09H30M00S""#,
    ];
    let blank = ods_row(1_048_000, &[r#"table:number-columns-repeated="16384""#]);
    let file =
        ods(&(ods_row(1, &names.each_ref().map(String::as_str)) + &ods_row(2, &cells) + &blank));
    assert_eq!(
        import("", file, &ImportOptions::new()).0,
        ["2.5 '2026-03-25' '09:30:00'"; 2]
    );
}

#[test]
fn a_small_file_that_would_be_huge_is_refused() {
    refused("", xlsx(&[("Beds", &" ".repeat(20 << 20))]), &["limit"]);
    refused(
        "",
        ods(&ods_row(
            1_000_000,
            &[r#"office:value="1" table:number-columns-repeated="1000""#],
        )),
        &["limit"],
    );
    refused(
        "",
        ods(&ods_row(
            1_000_000,
            &[&format!(r#"office:string-value="{}""#, "a".repeat(5_000))],
        )),
        &["limit"],
    );
    refused(
        "",
        sheet(&["n", &["0:1"; 2_001].join("|")]),
        &["columns", "limit"],
    );
    let far = sheet(&["n", "0:1", r#"<c r="XFD1048576"><v>2</v></c>"#]);
    assert_eq!(
        import("", far, &ImportOptions::new()).0,
        ["1 NULL", "NULL 2"]
    );
}

#[test]
fn another_archive_or_a_damaged_one_is_named() {
    refused(
        "",
        zipped(&[("rows.csv", "n\n1\n")]),
        &["zip archive", "unpack"],
    );
    refused("", zipped(&[("word/document.xml", "")]), &["Word"]);
    let mut file = sheet(&["n", "0:1"]);
    refused("", &file[..file.len() / 2], &["damaged"]);
    file[60] ^= 0xff;
    refused("", &file, &["damaged"]);
}

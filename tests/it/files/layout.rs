//! Where the table in a CSV file starts, and what divides its cells.

use rhizome::ImportOptions;

use super::{import, refused, rows, warned};

#[test]
fn an_empty_row_makes_no_title_of_the_rows_above_it() {
    let wanted = ["'ann' 'SW1'", "'bob' 'N1'", "'cy' '10115'"];
    let file = "name,zip\nann,SW1\nbob,N1\ncy,10115\n";
    for file in [
        file.replace("SW1\n", "SW1\n\n"),
        file.replace("zip\n", "zip\n,\n"),
        file.replace('\n', "\r\r\n"),
        format!("Staff\n\n{file}").replace('\n', "\r\r\n"),
    ] {
        assert_eq!(rows(&file), wanted, "{file}");
    }
    assert_eq!(rows("zip\nSW1\n\nN1\n10115\n").len(), 3);
    refused(
        "",
        "name,zip\nann,SW1\n\nbob,N1,x\n",
        &["line 4", "column 3"],
    );
}

#[test]
fn a_header_may_leave_a_name_blank() {
    assert_eq!(rows(",name,code\nx,ann,A1\ny,bob,7\nz,cy,B2\n").len(), 3);
    assert_eq!(rows(",code\nx,A1\ny,7\n"), ["'x' 'A1'", "'y' '7'"]);
    assert_eq!(
        rows("name,city,\nann,london,x\nbob,paris,3\n"),
        ["'ann' 'london' 'x'", "'bob' 'paris' '3'"]
    );
}

#[test]
fn a_title_as_wide_as_the_table_is_pointed_out() {
    assert_eq!(
        warned(
            "",
            "Staff list,\nname,city\nann,rome\nbob,oslo\n",
            "--skip 0"
        ),
        ["'ann' 'rome'", "'bob' 'oslo'"]
    );
    assert_eq!(
        warned("", "Staff list\n\nname\nann\nbob\n", "--skip 0"),
        ["'ann'", "'bob'"]
    );
    assert_eq!(
        warned("", "Staff\n\nage\n30\n41\n", "--skip 0"),
        ["30", "41"]
    );
    assert_eq!(
        warned("", "Garden:,East\n\ncrop,n\nkale,3\n", "--skip 0"),
        ["'kale' 3"]
    );
    assert_eq!(
        warned("", "name\n\nann\nbob\n", "--skip 2"),
        ["'ann'", "'bob'"]
    );
    assert_eq!(
        warned("", "Staff,\nname,city\nann,rome\n", "--skip 1").len(),
        2
    );
    assert_eq!(
        warned("", "Report,Sales\n\ncrop,n\nkale,3\npea,4\n", "--skip 2").len(),
        3
    );
}

#[test]
fn an_ordinary_file_draws_no_warning() {
    for file in [
        "name,city\nann,rome\n\nbob,oslo\n",
        "Staff list\n\nname;city\nann;rome\n",
        "Members, March\n\nname,zip,n,city\nann,N1,2,rome\n",
        "crop,2025,2026\nkale,3,4\n",
        "Report\nBy region\n\nregion;amount\nnorth;1,5\nsouth;2,5\n",
        "name\nann\nname\n",
        "tags\n\"a;b\"\n\"c;d\"\n",
    ] {
        assert_eq!(
            import("", file, &ImportOptions::new()).1.warnings,
            [""; 0],
            "{file}"
        );
    }
}

#[test]
fn lists_within_cells_are_not_split() {
    assert_eq!(
        warned("", "tags\na;b\nc;d\ne;f\n", "--delimiter ';'"),
        ["'a;b'", "'c;d'", "'e;f'"]
    );
    assert_eq!(
        warned("", "1,red;green\n2,blue;x\n", "--delimiter ';'"),
        ["1 'red;green'", "2 'blue;x'"]
    );
    assert_eq!(rows("1;2,5\n2;3,5\n"), ["1 2.5", "2 3.5"]);
    assert_eq!(rows("Harvest\ncrop;n\nkale;3\n"), ["'kale' 3"]);
    let table = "CREATE TABLE t (name TEXT, city TEXT)";
    assert_eq!(
        import(table, "Staff\nname;city\nann;rome\n", &ImportOptions::new()).0,
        ["'ann' 'rome'"]
    );
    let options = ImportOptions::new().header(false);
    assert_eq!(import("", "x,\"a;b\"\n", &options).0, ["'x' 'a;b'"]);
}

#[test]
fn a_year_over_years_is_data() {
    assert_eq!(
        warned("", "ann,1990\nbob,1985\n", "--header"),
        ["'ann' 1990", "'bob' 1985"]
    );
    assert_eq!(
        warned("", "crop,2026\nkale,3\n", "--no-header"),
        ["'kale' 3"]
    );
}

#[test]
fn the_headers_of_joined_files_are_left_out() {
    for part in ["crop,n\nkale,3\n", "\u{feff}\"crop\",\"n\"\r\nkale,3\r\n"] {
        assert_eq!(
            warned("", &part.repeat(3), "line 3 repeats"),
            ["'kale' 3"; 3]
        );
    }
}

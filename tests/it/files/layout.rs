//! Where the table in a CSV file starts, and what divides its cells.

use rhizome::ImportOptions;

use super::{import, quiet, refused, rows, warned};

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

#[test]
fn narrow_rows_above_wider_ones_are_never_silently_a_title() {
    let wide = "c@x.org,Cy\nd@x.org,Di\ne@x.org,Ed\nf@x.org,Flo\n";
    let file = format!("email\na@x.org\nb@x.org\n{wide}");
    refused("", &file, &["line 4", "--add-columns"]);
    let (found, _) = import("", &file, &ImportOptions::new().add_columns(true));
    assert_eq!(found[1..3], ["'b@x.org' NULL", "'c@x.org' 'Cy'"]);
    for file in [
        "name\nAnn Lee\nBo Chan\nCy,red\nDi,blue\nEd,red\nFlo,red\n",
        "name\nAnn\n\nCy,x\nDi,y\nEd,z\n",
        "name\nAnn\nCy,3\nDi,4\nEd,5\n",
    ] {
        warned("", file, "on line 1");
    }
    warned(
        "",
        "bed,n\na,1\nb,2\n\ncrop,sown,by,kilos,plot\nkale,May,ann,3,x\npea,May,bo,4,y\nleek,May,bo,4,z\n",
        "--skip 0",
    );
}

#[test]
fn notes_that_stand_apart_below_the_table_are_left_out() {
    for notes in [
        "Source: the shed,\n",
        "Source: the shed\n",
        "(2 rows affected)\n",
        "1 Provisional figures,\n",
        "* estimated,\n\nPrinted:,2026-05-01\n",
        "Source: shed, barn, and yard\n",
        "All weights are in kilos,\nAnn,\n",
    ] {
        let file = format!("n,kilos\n1,3\n2,4\n\n{notes}");
        assert_eq!(warned("", &file, "on line 5"), ["1 3", "2 4"]);
    }
    let file = "crop,n\nkale,3\n\nSource: the shed,\n";
    let (found, report) = import("", file, &ImportOptions::new().skip_last(0));
    assert_eq!((found.len(), report.warnings), (2, vec![]));
    assert_eq!(
        rows(&format!("{file}pea,4\n")),
        ["'kale' 3", "'Source: the shed' NULL", "'pea' 4"]
    );
}

#[test]
fn other_odd_last_rows_are_imported_with_a_warning() {
    for (last, flag) in [
        ("Note: all by hand,\n", "--skip-last 1"),
        ("Total,7\n* estimated,\n", "--skip-last 2"),
        ("Total,7\n\nSource: the shed,\n", "--skip-last 2"),
        ("\nDraft,\n", "--skip-last 1"),
    ] {
        assert!(warned("", &format!("crop,n\nkale,3\npea,4\n{last}"), flag).len() > 2);
    }
    assert_eq!(quiet("name,phone\nAnn Lee,5550100\nBo Chan,\n").len(), 2);
    assert_eq!(
        quiet("job,n\nweed the far bed,\nsow,2\nwater the new trees,\n").len(),
        3
    );
}

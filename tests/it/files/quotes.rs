//! The ways in which CSV is quoted.

use rhizome::{ImportOptions, Quote};

use super::{database, import, quiet, refused, rows, warned};

#[test]
fn stray_quotes_that_join_rows_are_pointed_out() {
    for file in [
        "n\tpot\n1\t\"Tall\n2\tplain\n3\tbowl 9\"\n",
        "n,pot,by\n1,\",ann\n2,\",bo\n3,x,cy\n",
        "pot;n\n\"Tall;1\nbowl 9\";2\nmug;3\n",
        "pot\n\"Tall\nplain\nbowl 9\"\n",
    ] {
        assert!(warned("", file, "a quote on line 2").len() < 3);
        let (found, _) = import("", file, &ImportOptions::new().quote(Quote::None));
        assert_eq!(found.len(), 3, "{file}");
    }
    refused(
        "",
        "n,pot,by\n1,\"Tall,ann\n2,bowl,9\"\n",
        &["line 2", "--quote none"],
    );
}

#[test]
fn a_cell_of_several_lines_draws_no_warning() {
    for file in [
        "n,address\n1,\"4 Elm Road\nLeeds, UK\"\n",
        "by,address\nann,\"4 Elm Road\nLeeds, UK\"\n",
        "n\tnote\n1\t\"sow\n\nthen water\"\n",
    ] {
        assert_eq!(quiet(file).len(), 1);
    }
}

#[test]
fn between_tabs_quotes_need_not_pair_up() {
    assert_eq!(
        warned("", "n\ttitle\n1\t\"Heroes\n2\tplain\n", "--quote"),
        ["1 '\"Heroes'", "2 'plain'"]
    );
}

#[test]
fn tabs_may_pad_a_quoted_cell() {
    assert_eq!(
        quiet("n,cost,by\n1,\"-2.25\"\t,\t\"a,b\"\n"),
        ["1 -2.25 'a,b'"]
    );
    assert_eq!(rows("\"n\"\t,\"by\"\t\n\"1\"\t,\"ann\"\t\n"), ["1 'ann'"]);
}

#[test]
fn other_quotes_and_escapes_are_found_however_far_down() {
    for (written, meant) in [
        (r#""a \"big\" pot""#, r#"'a "big" pot'"#),
        (r#""9\", \\ and\nmore""#, "'9\", \\ and\nmore'"),
        (r"Lee\, Ann", "'Lee, Ann'"),
        ("'Lee, Ann'", "'Lee, Ann'"),
        ("'O''Neil, Bo'", "'O''Neil, Bo'"),
        (r"'O\'Neil, Bo'", "'O''Neil, Bo'"),
    ] {
        for above in [0, 40_000] {
            let found = rows(&format!(
                "n,text\n{}2,{written}\n",
                "1,plain\n".repeat(above)
            ));
            assert_eq!(found[above..], [format!("2 {meant}")], "{written}");
        }
    }
    assert_eq!(quiet("'n','by'\n'1','ann'\n"), ["1 'ann'"]);
    assert_eq!(
        warned("", "n,by\n1,'ann'\n", "--quote single"),
        ["1 '''ann'''"]
    );
}

#[test]
fn backslashes_and_apostrophes_stay_text_where_the_file_is_sound() {
    assert_eq!(
        quiet("path,by\n\"C:\\new\\\",'t Hart\nD:\\,the boys'\n"),
        [r"'C:\new\' '''t Hart'", r"'D:\' 'the boys'''"]
    );
    let strict = ImportOptions::new().backslashes(false);
    let error = database("")
        .import(&b"n,text\n1,\"a \\\"b\\\"\"\n"[..], "t", &strict)
        .unwrap_err();
    assert!(error.message().contains("line 2"), "{error}");
}

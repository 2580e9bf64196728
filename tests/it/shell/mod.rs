//! The `rhizome` binary, as a script or a person drives it.

mod commands;
#[cfg(unix)]
mod terminal;

use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use tempfile::TempDir;

const RHIZOME: &str = env!("CARGO_BIN_EXE_rhizome");

/// A folder to run the binary in.
struct Desk(TempDir);

#[derive(Debug)]
struct Outcome {
    status: i32,
    out: String,
    err: String,
}

impl Desk {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), content).unwrap();
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(RHIZOME);
        command
            .current_dir(&self.0)
            .env("RHIZOME_CREATOR", "ann")
            .env("RHIZOME_HOST", "laptop")
            .args(arguments);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn attempt(&self, arguments: &[&str], input: &str) -> Outcome {
        let mut child = self.command(arguments).spawn().unwrap();
        child
            .stdin
            .take()
            .unwrap()
            .write_all(input.as_bytes())
            .unwrap();
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    #[track_caller]
    fn run(&self, arguments: &[&str]) -> Outcome {
        let outcome = self.attempt(arguments, "");
        assert_eq!(outcome.status, 0, "{}", outcome.err);
        outcome
    }
}

#[test]
fn each_format_shows_the_same_result() {
    let query =
        "SELECT 1.5 AS n, '種|x' AS t, true AS b UNION ALL SELECT NULL, '', json('[1]') IS NULL";
    for (format, wanted) in [
        ("csv", "n,t,b\n1.5,種|x,true\n,\"\",false\n"),
        (
            "json",
            "[{\"n\":1.5,\"t\":\"種|x\",\"b\":true},\n{\"n\":null,\"t\":\"\",\"b\":false}]\n",
        ),
        (
            "jsonl",
            "{\"n\":1.5,\"t\":\"種|x\",\"b\":true}\n{\"n\":null,\"t\":\"\",\"b\":false}\n",
        ),
        (
            "line",
            "n = 1.5\nt = 種|x\nb = true\n\nn = NULL\nt = \nb = false\n",
        ),
        (
            "markdown",
            "|    n | t     | b     |\n|-----:|-------|-------|\n|  1.5 | 種\\|x | true  |\n| NULL |       | false |\n",
        ),
        (
            "table",
            "┌──────┬──────┬───────┐\n│    n │ t    │ b     │\n├──────┼──────┼───────┤\n│  1.5 │ 種|x │ true  │\n│ NULL │      │ false │\n└──────┴──────┴───────┘\n",
        ),
    ] {
        assert_eq!(
            Desk::new()
                .run(&["--format", format, ":memory:", query])
                .out,
            wanted
        );
    }
    assert_eq!(
        Desk::new()
            .run(&[
                "--format",
                "json",
                ":memory:",
                "CREATE TABLE t (x); SELECT * FROM t"
            ])
            .out,
        "[]\n"
    );
}

#[test]
fn a_table_in_a_pipe_is_whole_and_harmless() {
    let out = Desk::new().run(&[":memory:", "SELECT value, 'a' || char(27) || '[2J' || char(10), 'NULL' FROM generate_series(1, 500)"]).out;
    assert_eq!(
        out.lines()
            .filter(|line| line.contains(r"a\x1b[2J\n") && line.contains("'NULL'"))
            .count(),
        500
    );
    assert!(!out.contains('\x1b'));
}

#[test]
fn a_script_stops_at_its_first_error_unless_it_keeps_going() {
    let script = ".print one\nSELECT 1\n  + '種' + nme;\n.print two\n";
    let stopped = Desk::new().attempt(&[], script);
    assert_eq!((stopped.status, &*stopped.out), (1, "one\n"));
    assert_eq!(
        stopped.err,
        "error: no such column: nme\n  in standard input, line 3\n    + '種' + nme;\n             ^\n"
    );
    let went_on = Desk::new().attempt(&["--keep-going"], script);
    assert_eq!((went_on.status, &*went_on.out), (1, "one\ntwo\n"));
}

#[test]
fn help_lists_the_formats_and_an_alias_names_one() {
    let desk = Desk::new();
    assert!(desk.run(&["--help"]).out.contains("jsonl"));
    assert_eq!(
        desk.run(&["--format", "NDJSON", ":memory:", ".mode"]).out,
        "jsonl\n"
    );
}

#[test]
fn bad_usage_is_status_two_and_makes_no_file() {
    let desk = Desk::new();
    for arguments in [
        &["--format", "xml", "a.db"][..],
        &["--creator", "", "a.db"],
        &["SELECT 1"],
        &[".import a.csv t"],
    ] {
        let outcome = desk.attempt(arguments, "");
        assert!(
            outcome.status == 2 && outcome.err.starts_with("error:"),
            "{outcome:?}"
        );
    }
    assert_eq!(
        desk.attempt(&["--read-only", "a.db", "SELECT 1"], "")
            .status,
        1
    );
    assert_eq!(desk.0.path().read_dir().unwrap().count(), 0);
}

#[test]
fn each_statement_is_answered_before_the_next_is_sent() {
    let desk = Desk::new();
    let mut child = desk.command(&["--format", "jsonl"]).spawn().unwrap();
    let mut input = child.stdin.take().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    for n in 1..3 {
        writeln!(input, "SELECT {n} AS n;").unwrap();
        assert_eq!(lines.next().unwrap().unwrap(), format!("{{\"n\":{n}}}"));
    }
    drop(input);
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let desk = Desk::new();
    let mut child = desk
        .command(&[
            "--format",
            "csv",
            ":memory:",
            "SELECT * FROM generate_series(1, 1000000000)",
        ])
        .spawn()
        .unwrap();
    assert_eq!(
        BufReader::new(child.stdout.take().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap(),
        "value"
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), &output.stderr[..]),
        (Some(0), &b""[..])
    );
}

#[test]
fn a_transaction_that_is_left_open_is_rolled_back_aloud() {
    let desk = Desk::new();
    assert!(
        desk.run(&[
            "a.db",
            "CREATE TABLE t (x)",
            "-- a comment\nBEGIN; INSERT INTO t VALUES (1)"
        ])
        .err
        .contains("rolled back")
    );
    assert_eq!(
        desk.run(&["--format", "json", "a.db", "SELECT * FROM t"])
            .out,
        "[]\n"
    );
}

#[test]
fn the_tour_ends_in_agreement_and_leaves_nothing_behind() {
    let desk = Desk::new();
    let out = desk.run(&["--tour"]).out;
    assert_eq!(
        out.matches("│ kale │       5 │ A1    │").count(),
        2,
        "{out}"
    );
    assert!(out.contains("hold the same deltas"));
    assert_eq!(desk.0.path().read_dir().unwrap().count(), 0);
}

#[test]
fn completions_name_the_options() {
    for shell in ["bash", "zsh", "fish", "powershell"] {
        assert!(
            Desk::new()
                .run(&["--completions", shell])
                .out
                .contains("keep-going")
        );
    }
}

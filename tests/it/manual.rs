//! Runs the examples of the README and of `docs/`, so that they cannot go stale.
//!
//! - The `sql` blocks of a page run in order on one database. `--> a | b` under a statement is a row
//!   that it must give, and `--> error: words` its error. With neither, it only has to succeed.
//! - The `console` blocks of a page run in order in one empty folder. The lines under `$ command`
//!   are what it must print, where `...` stands for anything. With none, it only has to succeed.
//! - The `rust` blocks are doctests, through `src/manual.rs`.
//!
//! `PAGE=merging` runs only the pages with that in their path.

use std::path::{Path, PathBuf};
use std::{env, fs};

use rhizome::Database;

use crate::{oracle, script};

struct Page {
    path: PathBuf,
    text: String,
}

fn pages() -> Vec<Page> {
    let docs = fs::read_dir("docs")
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path());
    let mut paths: Vec<_> = docs
        .chain(["README.md".into()])
        .filter(|path| path.is_file())
        .collect();
    let filter = env::var("PAGE").unwrap_or_default();
    paths.retain(|path| {
        path.extension().is_some_and(|ending| ending == "md")
            && path.to_string_lossy().contains(&filter)
    });
    paths.sort();
    paths
        .into_iter()
        .map(|path| Page {
            text: fs::read_to_string(&path).unwrap(),
            path,
        })
        .collect()
}

impl Page {
    /// The blocks in `language`, each with the number of the line that opens it.
    fn blocks(&self, language: &str) -> Vec<(usize, String)> {
        let mut blocks = Vec::new();
        let mut lines = (1..).zip(self.text.lines());
        while let Some((number, line)) = lines.next() {
            let Some((indent, info)) = line
                .split_once("```")
                .filter(|(indent, _)| indent.trim().is_empty())
            else {
                continue;
            };
            let body = lines
                .by_ref()
                .map(|(_, line)| line.strip_prefix(indent).unwrap_or(line))
                .take_while(|line| *line != "```");
            let body: String = body.flat_map(|line| [line, "\n"]).collect();
            if info.split([',', ' ']).next() == Some(language) {
                blocks.push((number, body));
            }
        }
        blocks
    }

    fn fault(&self, line: usize, input: &str, expected: &[&str], found: &str) -> String {
        format!(
            "{}:{line}\n{}\n{}\nbut it gives\n{found}\n",
            self.path.display(),
            input.trim_end(),
            expected.join("\n")
        )
    }
}

fn assert_none(faults: Vec<String>) {
    assert!(
        faults.is_empty(),
        "{} faults\n\n{}",
        faults.len(),
        faults.join("\n")
    );
}

#[test]
fn sql_blocks_give_what_they_show() {
    let mut faults = Vec::new();
    for page in pages() {
        let db = Database::options()
            .creator("ann")
            .host("laptop")
            .open_in_memory()
            .unwrap();
        for (start, block) in page.blocks("sql") {
            for step in script::steps(&block) {
                let answer = match step.recorded[..] {
                    [] => db
                        .execute_batch(&step.text)
                        .map(|()| oracle::Answer::default())
                        .map_err(|error| error.to_string()),
                    _ => oracle::ask(&db, &step.text),
                };
                let found = step.lines_for(&answer, &[]);
                if !matches(&step.recorded, &found.join("\n")) {
                    faults.push(page.fault(
                        start + step.line,
                        &step.text,
                        &step.recorded,
                        &found.join("\n"),
                    ));
                }
            }
        }
    }
    assert_none(faults);
}

#[test]
fn every_page_with_rust_blocks_is_a_doctest() {
    let includes = fs::read_to_string("src/manual.rs").unwrap();
    let name = |page: &Page| {
        page.path
            .file_name()
            .unwrap()
            .to_string_lossy()
            .into_owned()
    };
    let missing = pages().into_iter().filter(|page| {
        !page.blocks("rust").is_empty() && !includes.contains(&format!("/{}\"", name(page)))
    });
    assert_none(
        missing
            .map(|page| format!("add {} to src/manual.rs", name(&page)))
            .collect(),
    );
}

#[test]
fn links_between_pages_lead_somewhere() {
    let mut faults = Vec::new();
    for page in pages() {
        let prose = page
            .text
            .split("```")
            .step_by(2)
            .flat_map(|text| text.split('`').step_by(2));
        for link in prose
            .flat_map(|text| text.split("](").skip(1))
            .filter_map(|rest| rest.split([')', '#']).next())
        {
            if !link.contains(':')
                && !page
                    .path
                    .parent()
                    .unwrap_or(Path::new(""))
                    .join(link)
                    .exists()
                && !link.is_empty()
            {
                faults.push(format!("{} links to {link}", page.path.display()));
            }
        }
    }
    assert_none(faults);
}

/// Whether `found` is the lines of `expected`. `...` stands for any text, or alone for any lines.
fn matches(expected: &[&str], found: &str) -> bool {
    fn lines_match(expected: &[&str], found: &[&str]) -> bool {
        match (expected, found) {
            ([], _) => found.is_empty(),
            (["...", rest @ ..], _) => {
                (0..=found.len()).any(|skipped| lines_match(rest, &found[skipped..]))
            }
            ([line, rest @ ..], [first, others @ ..]) => {
                line_matches(line, first) && lines_match(rest, others)
            }
            (_, []) => false,
        }
    }
    fn line_matches(expected: &str, found: &str) -> bool {
        let Some((head, tail)) = expected.split_once("...") else {
            return expected == found;
        };
        found.strip_prefix(head).is_some_and(|rest| {
            (0..=rest.len())
                .filter_map(|at| rest.get(at..))
                .any(|rest| line_matches(tail, rest))
        })
    }
    lines_match(
        expected,
        &found
            .trim_end()
            .lines()
            .map(str::trim_end)
            .collect::<Vec<_>>(),
    )
}

#[test]
fn dots_stand_for_text_or_for_lines() {
    assert!(matches(&["a ... z", "...", "end"], "a to z\n1\n2\nend\n"));
    assert!(!matches(&["a ... z"], "a to\nz"));
    assert!(!matches(&["a"], "a\nb"));
}

#[cfg(all(unix, feature = "shell"))]
mod console {
    use std::process::{Command, Stdio};

    use super::*;

    /// Takes a command with the lines that continue it: after a backslash, in quotes, or in a here-document.
    fn whole_command<'a>(
        first: &str,
        lines: &mut impl Iterator<Item = (usize, &'a str)>,
    ) -> String {
        let mut command = first.to_owned();
        let is_open = |command: &str| {
            let mut quote = None;
            let mut characters = command.char_indices();
            while let Some((at, character)) = characters.next() {
                match (quote, character) {
                    (None | Some('"'), '\\') if characters.next().is_none() => return true,
                    (None, '#') if command[..at].ends_with(' ') => break,
                    (None, '<') if command[at..].starts_with("<<") => {
                        let end = command[at + 2..]
                            .split_whitespace()
                            .next()
                            .unwrap_or_default()
                            .trim_matches(['\'', '"']);
                        return command.lines().skip(1).last() != Some(end);
                    }
                    (None, '\'' | '"') => quote = Some(character),
                    (Some(open), _) if open == character => quote = None,
                    _ => {}
                }
            }
            quote.is_some()
        };
        while is_open(&command) {
            command.extend([
                "\n",
                lines.next().expect("a command ends within its block").1,
            ]);
        }
        command
    }

    fn run(command: &str, folder: &Path) -> (bool, String) {
        let shell = Path::new(env!("CARGO_BIN_EXE_rhizome"))
            .parent()
            .unwrap()
            .to_owned();
        let path = env::join_paths(
            [shell]
                .into_iter()
                .chain(env::split_paths(&env::var_os("PATH").unwrap())),
        )
        .unwrap();
        let output = Command::new("sh")
            .args(["-c", &format!("exec 2>&1\n{command}")])
            .current_dir(folder)
            .env("PATH", path)
            .envs([("RHIZOME_CREATOR", "ann"), ("RHIZOME_HOST", "laptop")])
            .stdin(Stdio::null())
            .output()
            .unwrap();
        (
            output.status.success(),
            String::from_utf8_lossy(&output.stdout).into_owned(),
        )
    }

    #[test]
    fn commands_print_what_they_show() {
        let mut faults = Vec::new();
        for page in pages() {
            let folder = tempfile::tempdir().unwrap();
            for (start, block) in page.blocks("console") {
                let mut lines = (start + 1..)
                    .zip(block.lines().map(str::trim_end))
                    .peekable();
                while let Some((number, line)) = lines.next() {
                    let Some(first) = line.strip_prefix("$ ") else {
                        faults.push(page.fault(number, line, &[], "no command"));
                        break;
                    };
                    let command = whole_command(first, &mut lines);
                    let below =
                        std::iter::from_fn(|| lines.next_if(|(_, line)| !line.starts_with("$ ")));
                    let mut expected: Vec<_> = below.map(|(_, line)| line).collect();
                    while expected.pop_if(|line| line.is_empty()).is_some() {}
                    let (succeeded, printed) = run(&command, folder.path());
                    if !(if expected.is_empty() {
                        succeeded
                    } else {
                        matches(&expected, &printed)
                    }) {
                        faults.push(page.fault(number, &command, &expected, &printed));
                    }
                }
            }
        }
        assert_none(faults);
    }
}

//! Runs the scripts under `tests/scripts`, which hold statement, plan and result side by side.
//!
//! ```text
//! SELECT a, b FROM t WHERE a = 1;     a statement ends with the line that ends in `;`
//! --= a | b                           its column names, if given
//! --: Scan t                          the lines of its EXPLAIN, if given
//! --> 1 | x                           its rows, all of them and in order
//! SELECT c FROM t;
//! --> error: no such column: c        or a part of its error
//! --@ use bob                         go on in the database of `bob`, new unless used before
//! --@ merge ann                       merge the database of `ann`, where a script starts, into it
//! ```
//!
//! `SCRIPT=joins` runs only the scripts with that in their path. `RECORD=1` writes what happened
//! into them; a bare `--=` or `--:` asks it for names or a plan. Read the diff before keeping it.
//!
//! Scripts under `sqlite/` run on SQLite too, which must give the same rows and names and refuse the
//! same statements. They show a boolean as 1 or 0. Those under `sqlite/compatible/` run in compatible
//! mode, with sequential keys.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{env, fs};

use rhizome::{Database, Value};

use crate::oracle::{self, Answer, Sqlite};

const NAMES: &str = "--=";
const PLAN: &str = "--:";
const ROW: &str = "-->";
const ERROR: &str = "--> error:";
const DIRECTIVE: &str = "--@";

/// A statement or a directive, with the comments above it and the lines that record its outcome.
#[derive(Default)]
pub struct Step<'s> {
    /// The number of the line on which `text` starts.
    pub line: usize,
    above: String,
    pub text: String,
    pub recorded: Vec<&'s str>,
}

/// The steps of a script. Comments after the last statement make a step with no text.
pub fn steps(script: &str) -> Vec<Step<'_>> {
    let mut steps = Vec::<Step>::new();
    let mut next = Step::default();
    for (number, line) in (1..).zip(script.lines().map(str::trim_end)) {
        if next.text.is_empty() {
            if [NAMES, PLAN, ROW].iter().any(|mark| line.starts_with(mark)) {
                let last = steps.last_mut().expect("an outcome follows a statement");
                last.recorded.push(line);
                continue;
            }
            if line.is_empty() || line.starts_with("--") && !line.starts_with(DIRECTIVE) {
                next.above.extend([line, "\n"]);
                continue;
            }
            next.line = number;
        }
        next.text.extend([line, "\n"]);
        if line.ends_with(';') || line.starts_with(DIRECTIVE) {
            steps.push(std::mem::take(&mut next));
        }
    }
    steps.push(next);
    steps
}

impl Step<'_> {
    fn asks_for(&self, mark: &str) -> bool {
        self.recorded.iter().any(|line| line.starts_with(mark))
    }

    /// The lines that record `answer`. An error that holds the recorded words is shown as those.
    pub fn lines_for(&self, answer: &Result<Answer, String>, plan: &[String]) -> Vec<String> {
        let answer = match answer {
            Ok(answer) => answer,
            Err(error) => {
                let words = self
                    .recorded
                    .iter()
                    .find_map(|line| line.strip_prefix(ERROR));
                let words = words
                    .map(str::trim)
                    .filter(|words| !words.is_empty() && error.contains(words));
                return vec![marked(ERROR, [words.unwrap_or(error)])];
            }
        };
        let names = self.asks_for(NAMES).then(|| marked(NAMES, &answer.columns));
        let plan = plan.iter().map(|line| marked(PLAN, [line]));
        let rows = answer.rows.iter().map(|row| marked(ROW, row));
        names.into_iter().chain(plan).chain(rows).collect()
    }

    fn mismatch(&self, path: &Path, engine: &str, lines: &[String]) -> String {
        let place = path.display();
        let text = &self.text;
        let recorded = self.recorded.join("\n");
        let given = lines.join("\n");
        format!(
            "{place}:{}\n{text}{recorded}\nbut {engine} gives\n{given}\n",
            self.line
        )
    }
}

fn marked(mark: &str, cells: impl IntoIterator<Item = impl ToString>) -> String {
    let cells: Vec<String> = cells.into_iter().map(|cell| cell.to_string()).collect();
    let line = format!("{mark} {}", cells.join(" | "));
    line.replace('\n', "\\n").trim_end().to_owned()
}

/// The databases of one script, each written by the creator of its name.
struct Copies {
    databases: HashMap<String, Database>,
    current: String,
    is_as_sqlite: bool,
}

impl Copies {
    fn new(is_as_sqlite: bool) -> Self {
        let mut copies = Self {
            is_as_sqlite,
            databases: HashMap::new(),
            current: String::new(),
        };
        copies.switch_to("ann");
        copies
    }

    fn switch_to(&mut self, name: &str) {
        self.current = name.to_owned();
        self.databases.entry(name.to_owned()).or_insert_with(|| {
            let options = Database::options()
                .creator(name)
                .host(format!("{name}-host"));
            let db = options
                .compatible(self.is_as_sqlite)
                .open_in_memory()
                .unwrap();
            if self.is_as_sqlite {
                db.execute_batch("PRAGMA generated_keys = sequential; PRAGMA foreign_keys = ON")
                    .unwrap();
            }
            db
        });
    }

    fn run(&mut self, text: &str) -> Result<Answer, String> {
        let Some(directive) = text.strip_prefix(DIRECTIVE) else {
            return oracle::ask(&self.databases[&self.current], text);
        };
        match directive.split_whitespace().collect::<Vec<_>>()[..] {
            ["use", name] => self.switch_to(name),
            ["merge", name] => {
                let merged = self.databases[&self.current].merge(&self.databases[name]);
                merged.map_err(|error| error.to_string())?;
            }
            _ => panic!("unknown directive: {text}"),
        }
        Ok(Answer::default())
    }

    fn plan(&mut self, text: &str) -> Vec<String> {
        match self.run(&format!("EXPLAIN {text}")) {
            Ok(plan) => plan.rows.iter().flatten().map(Value::to_string).collect(),
            Err(error) => vec![error],
        }
    }
}

/// Runs one script, and gives a report of each step that did not go as recorded.
fn run(path: &Path, is_recording: bool) -> Vec<String> {
    let script = fs::read_to_string(path).unwrap();
    let sqlite = path.starts_with("tests/scripts/sqlite").then(Sqlite::new);
    let mut copies = Copies::new(path.starts_with("tests/scripts/sqlite/compatible"));
    let mut faults = Vec::new();
    let mut record = String::new();
    for step in steps(&script) {
        let plan = if step.asks_for(PLAN) {
            copies.plan(&step.text)
        } else {
            Vec::new()
        };
        let mut answer = copies.run(&step.text);
        if let Some(sqlite) = sqlite.as_ref().filter(|_| !step.text.is_empty()) {
            answer = answer.map(Answer::in_sqlite_types);
            faults.extend(disagreement(path, &step, &answer, &sqlite.ask(&step.text)));
        }
        let lines = step.lines_for(&answer, &plan);
        if lines != step.recorded && !is_recording {
            faults.push(step.mismatch(path, "Rhizome", &lines));
        }
        record.extend([step.above, step.text]);
        record.extend(lines.iter().flat_map(|line| [line, "\n"]));
    }
    if is_recording && record != script {
        fs::write(path, record).unwrap();
    }
    faults
}

fn disagreement(
    path: &Path,
    step: &Step,
    ours: &Result<Answer, String>,
    theirs: &Result<Answer, String>,
) -> Option<String> {
    let agree = match (ours, theirs) {
        (Ok(ours), Ok(theirs)) => {
            ours.has_rows_of(theirs) && (!step.asks_for(NAMES) || ours.columns == theirs.columns)
        }
        _ => ours.is_err() == theirs.is_err(),
    };
    let [ours, theirs] = [ours, theirs].map(|answer| step.lines_for(answer, &[]).join("\n"));
    (!agree).then(|| {
        format!(
            "{}:{}\n{}{ours}\nbut SQLite gives\n{theirs}\n",
            path.display(),
            step.line,
            step.text
        )
    })
}

fn scripts_under(path: PathBuf) -> Vec<PathBuf> {
    let Ok(entries) = fs::read_dir(&path) else {
        return vec![path];
    };
    let mut paths: Vec<PathBuf> = entries
        .flat_map(|entry| scripts_under(entry.unwrap().path()))
        .collect();
    paths.sort();
    paths
}

#[test]
fn every_script_gives_what_it_records() {
    let filter = env::var("SCRIPT").unwrap_or_default();
    let is_recording = env::var_os("RECORD").is_some();
    let mut paths = scripts_under("tests/scripts".into());
    paths.retain(|path| path.to_string_lossy().contains(&filter));
    assert!(!paths.is_empty(), "no script has {filter} in its path");
    let faults_of = |path: &PathBuf| {
        let outcome = std::panic::catch_unwind(|| run(path, is_recording));
        outcome.unwrap_or_else(|_| vec![format!("{} panicked\n", path.display())])
    };
    let faults: Vec<String> = paths.iter().flat_map(faults_of).collect();
    assert!(
        faults.is_empty(),
        "{} faults\n\n{}",
        faults.len(),
        faults.join("\n")
    );
}

//! The shell on a terminal: prompts, editing, history and Ctrl-C.

mod complete;
mod highlight;

use std::borrow::Cow;
use std::env;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

use parking_lot::Mutex;
use rustyline::completion::{Completer, Pair};
use rustyline::error::ReadlineError;
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::DefaultHistory;
use rustyline::validate::Validator;
use rustyline::{CompletionType, Config, Context, Editor, Helper};

use super::Shell;
use super::console::Style;
use crate::{Database, Error, ErrorKind, InterruptHandle, Result, Script};

const HISTORY_ENTRIES: usize = 2_000;

/// What a process ends with when Ctrl-C kills it.
const INTERRUPTED_STATUS: i32 = 130;

/// The work that Ctrl-C stops, while a REPL runs.
static TARGET: Mutex<Option<InterruptHandle>> = Mutex::new(None);
static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// Whether Ctrl-C was pressed since the last prompt.
pub fn was_interrupted() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

fn on_ctrl_c() {
    match &*TARGET.lock() {
        Some(work) => {
            INTERRUPTED.store(true, Ordering::Relaxed);
            work.interrupt();
        }
        // A handler cannot be taken away again, so it does what the signal would have done.
        None => std::process::exit(INTERRUPTED_STATUS),
    }
}

pub fn run(shell: &mut Shell) -> Result<()> {
    let outer = TARGET.lock().replace(shell.db.interrupt_handle());
    // It is refused if there is one already: ours from an earlier REPL, or the application's.
    ctrlc::set_handler(on_ctrl_c).ok();
    shell.interactive = true;
    let outcome = converse(shell)
        .map_err(|error| Error::new(ErrorKind::Io, format!("cannot use the terminal: {error}")));
    shell.interactive = false;
    *TARGET.lock() = outer;
    outcome
}

fn converse(shell: &mut Shell) -> rustyline::Result<()> {
    let config = Config::builder()
        .max_history_size(HISTORY_ENTRIES)?
        .history_ignore_space(true)
        .completion_type(CompletionType::List);
    let mut editor: Editor<Assistant, DefaultHistory> = Editor::with_config(config.build())?;
    let colour = shell.out.has_colour();
    let history = history_file();
    if let Some(file) = &history {
        // There is none on the first run, and the shell is of use without one.
        editor.load_history(file).ok();
    }
    greet(shell);
    let mut pending = String::new();
    while !shell.quit {
        editor.set_helper(Some(Assistant {
            db: shell.db,
            pending: pending.clone(),
            colour,
        }));
        let prompt = prompt(shell.db, !pending.is_empty());
        match editor.readline(&(
            prompt.as_str(),
            Style::Strong.paint(&prompt, colour).as_ref(),
        )) {
            Ok(line) => pending.extend([&line, "\n"]),
            Err(ReadlineError::Interrupted) => pending.clear(),
            Err(ReadlineError::Eof) => break,
            Err(error) => return Err(error),
        }
        if pending.is_empty() || !is_ready(&pending) {
            continue;
        }
        let entry = std::mem::take(&mut pending);
        if is_fit_to_keep(&entry)
            && editor.add_history_entry(entry.trim_end())?
            && let Some(file) = &history
        {
            editor.append_history(file).ok();
        }
        INTERRUPTED.store(false, Ordering::Relaxed);
        shell.run_steps(&mut Script::new(entry.as_bytes()), None);
        shell.stopped = false;
        shell.failed = false;
    }
    Ok(())
}

fn greet(shell: &mut Shell) {
    let place = shell.db.path().map_or_else(
        || "a database in memory, which is gone when you leave".to_owned(),
        |path| path.display().to_string(),
    );
    let role = if shell.db.is_read_only() {
        "read-only".to_owned()
    } else {
        format!("writing as {}", shell.db.creator())
    };
    let version = env!("CARGO_PKG_VERSION");
    shell.note(format_args!("Rhizome {version} on {place}; {role}.\nEnd SQL with a semicolon. .help lists the commands, and Ctrl-D leaves."));
}

fn prompt(db: &Database, is_continued: bool) -> String {
    let states = [
        (db.in_transaction(), "transaction"),
        (!db.perspective().is_default(), "perspective"),
    ];
    let states: Vec<_> = states
        .iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, name)| *name)
        .collect();
    let name = if states.is_empty() {
        "rhizome".to_owned()
    } else {
        format!("rhizome [{}]", states.join(", "))
    };
    format!(
        "{:>1$}> ",
        if is_continued { "..." } else { &name },
        name.len()
    )
}

/// Whether `text` ends with a whole statement or a dot-command.
fn is_ready(text: &str) -> bool {
    match Script::new(text.as_bytes()).last() {
        Some(Ok(step)) => step.is_command || Script::is_complete(&step.text),
        Some(Err(_)) => true,
        None => Script::is_complete(text) || text.trim_start().starts_with('#'),
    }
}

/// The history is a plain file, so it gets neither a secret nor the key of an erased row.
fn is_fit_to_keep(entry: &str) -> bool {
    !entry
        .split(|character: char| character.is_whitespace() || matches!(character, ';' | '='))
        .any(|word| word.eq_ignore_ascii_case("ERASE") || word == "--token")
}

fn history_file() -> Option<PathBuf> {
    match env::var_os("RHIZOME_HISTORY") {
        Some(path) => (!path.is_empty()).then(|| path.into()),
        None => Some(env::home_dir()?.join(".rhizome_history")),
    }
}

/// Completes and colours the line that is being typed.
struct Assistant<'db> {
    db: &'db Database,
    /// The earlier lines of the statement.
    pending: String,
    colour: bool,
}

impl Completer for Assistant<'_> {
    type Candidate = Pair;

    fn complete(
        &self,
        line: &str,
        at: usize,
        _: &Context<'_>,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        complete::candidates(self.db, &self.pending, line, at)
    }
}

impl Highlighter for Assistant<'_> {
    fn highlight<'l>(&self, line: &'l str, _: usize) -> Cow<'l, str> {
        if self.colour {
            highlight::paint(&self.pending, line).into()
        } else {
            line.into()
        }
    }

    fn highlight_char(&self, _: &str, _: usize, kind: CmdKind) -> bool {
        self.colour && kind != CmdKind::MoveCursor
    }
}

impl Hinter for Assistant<'_> {
    type Hint = String;
}

impl Validator for Assistant<'_> {}

impl Helper for Assistant<'_> {}

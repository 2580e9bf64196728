//! The shell: SQL and dot-commands from arguments, from a script or from a person at a terminal.
//!
//! The `rhizome` binary is a thin layer over [`Shell`]. An application gives its users the same
//! REPL on its own database, with its own plugins and functions, by calling [`repl`].
//!
//! ```no_run
//! let db = rhizome::Database::open("garden.db")?;
//! rhizome::shell::repl(&db)?;
//! # Ok::<(), rhizome::Error>(())
//! ```
//!
//! This is the one part of the crate that prints. It uses the public API, and three private
//! methods of [`Script`] that serve nothing else.

mod commands;
mod console;
mod diagnostic;
mod progress;
mod render;
mod repl;

use std::fmt::{self, Display};
use std::io::{self, IsTerminal, Read, Write};
use std::time::Instant;

use console::{Output, Style};
use diagnostic::Place;
use progress::Bars;
pub use render::Format;

use crate::{Database, Error, ErrorKind, Result, Rows, Script, ScriptStep};

/// Runs the REPL on `db` until the user leaves it. See [`Shell::interact`].
pub fn repl(db: &Database) -> Result<()> {
    Shell::new(db).interact()
}

/// Runs commands on a database. Results go to standard output, and all else to standard error.
///
/// It takes over the database's [progress handler](Database::on_progress) when standard error is a
/// terminal.
pub struct Shell<'db> {
    db: &'db Database,
    out: Output,
    bars: Bars,
    format: Format,
    raw: bool,
    headers: bool,
    timer: bool,
    /// The most rows of a table that a terminal shows.
    max_rows: usize,
    keep_going: bool,
    /// Whether a person is typing the commands.
    interactive: bool,
    /// Whether standard input holds commands, and so cannot also hold data.
    reads_stdin: bool,
    /// How many scripts are running, one within another.
    depth: usize,
    failed: bool,
    /// Set by `.quit`, by a closed pipe, and by an error unless the shell keeps going.
    stopped: bool,
    quit: bool,
}

impl<'db> Shell<'db> {
    /// A shell that shows results as tables, and stops at the first error.
    pub fn new(db: &'db Database) -> Self {
        Self {
            db,
            out: Output::new(),
            bars: Bars::following(db),
            format: Format::Table,
            raw: false,
            headers: true,
            timer: false,
            max_rows: 40,
            keep_going: false,
            interactive: false,
            reads_stdin: false,
            depth: 0,
            failed: false,
            stopped: false,
            quit: false,
        }
    }

    /// Shows results in this format.
    #[must_use]
    pub fn format(self, format: Format) -> Self {
        Self { format, ..self }
    }

    /// Whether CSV is written and read without the apostrophe that disarms formulas.
    #[must_use]
    pub fn raw(self, raw: bool) -> Self {
        Self { raw, ..self }
    }

    /// Whether to go on after an error.
    #[must_use]
    pub fn keep_going(self, keep_going: bool) -> Self {
        Self { keep_going, ..self }
    }

    /// Runs SQL statements or a dot-command, unless the shell has stopped.
    pub fn run(&mut self, command: &str) {
        self.run_steps(&mut Script::from_argument(command), None);
    }

    /// Runs the REPL if standard input is a terminal, and otherwise the script that it holds.
    ///
    /// The REPL installs a handler for Ctrl-C, unless the process has one from the `ctrlc` crate.
    /// Once the REPL has returned, that handler ends the process, as the signal would have.
    pub fn interact(&mut self) -> Result<()> {
        if io::stdin().is_terminal() {
            return repl::run(self);
        }
        self.reads_stdin = true;
        self.run_script(Script::new(io::stdin()), "standard input");
        self.reads_stdin = false;
        Ok(())
    }

    /// Whether any command has failed. Errors that a person saw in the REPL do not count.
    pub fn has_failed(&self) -> bool {
        self.failed
    }

    fn run_script(&mut self, mut script: Script<impl Read>, name: &str) {
        self.depth += 1;
        self.run_steps(&mut script, Some(name));
        self.depth -= 1;
        if script.is_windows_1252() && !self.stopped {
            self.note(format_args!("{name} was read as Windows-1252"));
        }
    }

    fn run_steps(&mut self, script: &mut Script<impl Read>, name: Option<&str>) {
        while !self.stopped
            && let Some(step) = script.next()
        {
            let outcome = step
                .as_ref()
                .map_err(Error::clone)
                .and_then(|step| self.run_step(step));
            self.bars.clear();
            let outcome = outcome.and(self.out.flush().map_err(Error::from));
            self.show_warnings();
            if self.out.is_closed() {
                self.stopped = true;
                self.quit = true;
            } else if let Err(error) = outcome {
                if self.interactive && repl::was_interrupted() {
                    // The terminal has echoed ^C.
                    console::tell("");
                }
                console::tell(diagnostic::describe(
                    &error,
                    Place {
                        script: name,
                        step: step.as_ref().ok(),
                    },
                ));
                self.failed = true;
                self.stopped |= !self.keep_going || error.kind() == ErrorKind::Interrupted;
            }
        }
    }

    fn run_step(&mut self, step: &ScriptStep) -> Result<()> {
        self.check_interrupt()?;
        let started = Instant::now();
        let was_timed = self.timer;
        if step.is_command {
            commands::run(self, &step.text)?;
        } else if step
            .text
            .get(..5)
            .is_some_and(|verb| verb.eq_ignore_ascii_case("ALTER"))
        {
            self.alter(&step.text)?;
        } else {
            self.show(self.db.query(&step.text, ())?)?;
        }
        if self.timer && was_timed {
            self.note(format_args!("{:.3} s", started.elapsed().as_secs_f64()));
        }
        Ok(())
    }

    /// A script is told too how many rows a new resolver changed, since no write shows it.
    fn alter(&mut self, sql: &str) -> Result<()> {
        if let Some(rows) = self.db.query(sql, ())?.changes() {
            let verb = if rows == 1 { "reads" } else { "read" };
            self.note(format_args!(
                "{} now {verb} differently",
                counted(rows, "row")
            ));
        }
        Ok(())
    }

    fn show(&mut self, mut rows: Rows) -> Result<()> {
        if !rows.columns().is_empty() {
            // A Ctrl-C while the query was being planned found nothing yet to interrupt.
            if rows.changes().is_none() {
                self.check_interrupt()?;
            }
            return render::show(self, rows);
        }
        rows.try_for_each(|row| row.map(drop))?;
        if self.interactive
            && self.depth == 0
            && let Some(changes) = rows.changes()
        {
            self.note(format_args!("{} changed", counted(changes, "row")));
        }
        Ok(())
    }

    /// Fails if Ctrl-C was pressed in the REPL since the last prompt.
    fn check_interrupt(&self) -> Result<()> {
        if self.interactive && repl::was_interrupted() {
            return Err(Error::new(
                ErrorKind::Interrupted,
                "the work was interrupted",
            ));
        }
        Ok(())
    }

    /// Tells the user something that is not a result.
    fn note(&mut self, message: impl Display) {
        self.bars.clear();
        // A failure to flush is met again, and reported, when the command ends.
        self.out.flush().ok();
        console::tell(console::harmless_lines(&message.to_string()));
    }

    /// Shows what the database has warned of since it was last asked.
    fn show_warnings(&mut self) {
        for warning in self.db.take_warnings() {
            self.warn(warning);
        }
    }

    fn warn(&mut self, message: impl Display) {
        self.bars.clear();
        self.out.flush().ok();
        let label = Style::Warning.on_stderr("warning:");
        console::tell(format_args!(
            "{label} {}",
            console::harmless_lines(&message.to_string())
        ));
    }
}

impl fmt::Debug for Shell<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shell")
            .field("db", self.db)
            .finish_non_exhaustive()
    }
}

/// `1 row`, `2 rows`.
fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn invalid(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Invalid, message)
}

//! The REPL, in a real pseudo-terminal.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{Read, Write};
use std::process::Command;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use rexpect::process::{PtyProcess, WaitStatus};
use unicode_width::UnicodeWidthStr;

use super::{Desk, RHIZOME};

/// Only a test that fails waits this long.
const PATIENCE: Duration = Duration::from_secs(60);
const COLUMNS: usize = 60;
const CTRL_C: &str = "\x03";
const CTRL_D: &str = "\x04";

struct Terminal {
    keyboard: File,
    process: PtyProcess,
    output: Receiver<Vec<u8>>,
    unread: Vec<u8>,
}

impl Terminal {
    fn start(desk: &Desk, colour: bool) -> Self {
        Self::running(
            desk,
            RHIZOME.as_ref(),
            &["a.db"],
            ("NO_COLOR", if colour { "" } else { "1" }),
        )
    }

    fn running(
        desk: &Desk,
        program: &OsStr,
        arguments: &[&str],
        (variable, value): (&str, &str),
    ) -> Self {
        let mut command = Command::new("sh");
        command
            .arg("-c")
            .arg(format!("stty rows 24 cols {COLUMNS} && exec \"$0\" \"$@\""))
            .arg(program)
            .args(arguments);
        command
            .current_dir(&desk.0)
            .env("TERM", "xterm")
            .env("RHIZOME_HISTORY", "history")
            .env(variable, value);
        let process = PtyProcess::new(command).unwrap();
        let keyboard = process.get_file_handle().unwrap();
        let mut screen = process.get_file_handle().unwrap();
        let (sender, output) = channel();
        std::thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = screen.read(&mut buffer)
                && sender.send(buffer[..count].to_vec()).is_ok()
            {}
        });
        let mut terminal = Self {
            keyboard,
            process,
            output,
            unread: Vec::new(),
        };
        terminal.until("rhizome> ");
        terminal
    }

    fn press(&mut self, keys: &str) {
        self.keyboard.write_all(keys.as_bytes()).unwrap();
    }

    /// What is shown up to the end of `text`.
    #[track_caller]
    fn until(&mut self, text: &str) -> String {
        loop {
            if let Some(at) = self
                .unread
                .windows(text.len())
                .position(|window| window == text.as_bytes())
            {
                return String::from_utf8_lossy(self.unread.drain(..at + text.len()).as_slice())
                    .into_owned();
            }
            match self.output.recv_timeout(PATIENCE) {
                Ok(more) => self.unread.extend(more),
                Err(_) => panic!("no {text:?} in {:?}", String::from_utf8_lossy(&self.unread)),
            }
        }
    }

    /// Types a line, and gives what is shown between it and the next prompt, that prompt included.
    #[track_caller]
    fn enter(&mut self, line: &str) -> String {
        self.press(&format!("{line}\r"));
        self.until(LINE_TAKEN);
        self.until(LINE_WANTED) + &self.until("> ")
    }

    fn leave(mut self) {
        self.press(CTRL_D);
        assert!(matches!(self.process.wait(), Ok(WaitStatus::Exited(_, 0))));
    }
}

/// The editor turns bracketed paste on for each line, and off when it has it.
const LINE_WANTED: &str = "\x1b[?2004h";
const LINE_TAKEN: &str = "\x1b[?2004l";

#[test]
fn the_prompt_follows_statements_transactions_and_perspectives() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    assert!(terminal.enter("SELECT 'a;").ends_with("    ...> "));
    assert!(terminal.enter(".b' AS x;").contains(r"a;\n.b"));
    assert!(
        terminal
            .enter("BEGIN;")
            .ends_with("rhizome [transaction]> ")
    );
    assert!(
        terminal
            .enter("ROLLBACK; SET PERSPECTIVE WHERE creator = 'bo';")
            .ends_with("rhizome [perspective]> ")
    );
    assert!(
        terminal
            .enter("SELECT nme;")
            .contains("  SELECT nme;\r\n         ^")
    );
    assert!(terminal.enter("RESET PERSPECTIVE;").ends_with("rhizome> "));
    terminal.leave();
}

#[test]
fn ctrl_c_cancels_the_query_or_the_line_and_keeps_the_shell() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    terminal.enter(".mode csv");
    terminal.press("SELECT 40 + 2 AS x; WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT count(*) FROM n;\r");
    terminal.until("\n42");
    terminal.press(CTRL_C);
    terminal.until("interrupted");
    terminal.until("rhizome> ");
    terminal.enter("SELECT 'never closed");
    terminal.press(CTRL_C);
    terminal.until("rhizome> ");
    assert!(terminal.enter("SELECT 6 * 9 AS x;").contains("54"));
    terminal.leave();
}

#[test]
fn a_table_fits_the_terminal_and_says_what_is_left_out() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    let shown = terminal.enter("SELECT value, replace(hex(zeroblob(40)), '0', '種') AS wide FROM generate_series(1, 1000);");
    let rows: Vec<_> = shown.lines().filter(|line| line.starts_with('│')).collect();
    assert!(
        rows.len() == 42 && rows.iter().all(|row| row.trim_end().width() == COLUMNS),
        "{shown}"
    );
    assert!(
        shown.contains("│  1000 │") && shown.contains("1000 rows, 40 shown"),
        "{shown}"
    );
    terminal.leave();
}

#[test]
fn tab_completes_and_history_outlasts_the_shell() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    terminal.enter(
        "CREATE TABLE seedling (variety TEXT PRIMARY KEY); INSERT INTO seedling VALUES ('cavolo');",
    );
    terminal.enter("SELE\t varie\t");
    assert!(terminal.enter("FROM seedl\t;").contains("cavolo"));
    terminal.enter("ERASE FROM seedling WHERE variety = 'secret';");
    terminal.leave();

    let mut terminal = Terminal::start(&desk, false);
    assert!(terminal.enter("\x1b[A").contains("cavolo"));
    assert!(
        !std::fs::read_to_string(desk.0.path().join("history"))
            .unwrap()
            .contains("secret")
    );
    terminal.leave();
}

#[test]
fn colour_is_used_unless_it_is_turned_off() {
    for colour in [true, false] {
        let desk = Desk::new();
        let mut terminal = Terminal::start(&desk, colour);
        terminal.press("SELECT NULL; SELECT nme;\r");
        let shown = terminal.until("^");
        for painted in ["\x1b[1;34mSELECT", "\x1b[2mNULL", "\x1b[1;31merror"] {
            assert_eq!(shown.contains(painted), colour, "{shown:?}");
        }
    }
}

/// Ctrl-C has to end the running import into `t`, keep the shell, and leave no table.
fn cancel_import(mut terminal: Terminal) {
    terminal.press(CTRL_C);
    terminal.until("interrupted");
    terminal.until("rhizome> ");
    assert!(terminal.enter("SELECT * FROM t;").contains("no such table"));
    terminal.leave();
}

#[test]
fn a_long_import_shows_a_bar_and_can_be_cancelled() {
    let desk = Desk::new();
    desk.write("long.csv", "n\n".to_owned() + &"1\n".repeat(20_000_000));
    let mut terminal = Terminal::start(&desk, false);
    terminal.press(".import long.csv t\r");
    terminal.until("importing [");
    cancel_import(terminal);
}

#[test]
fn lines_that_arrive_together_are_all_run() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    terminal.press("SELECT 6 * 7 AS x;\rSELECT\r6 * 9 AS x;\r");
    terminal.until("│ 42 │");
    terminal.until("│ 54 │");
    terminal.until("rhizome> ");
    terminal.leave();
}

#[test]
fn ctrl_c_ends_an_import_from_the_keyboard() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    terminal.press(".import - t\r");
    terminal.until(LINE_TAKEN);
    terminal.until("\n");
    terminal.press("n\rkale\r");
    // Nothing shows when the command has started, and before that Ctrl-C is not yet its own.
    std::thread::sleep(Duration::from_millis(500));
    cancel_import(terminal);
}

#[test]
fn an_emoji_of_several_characters_stays_on_one_line() {
    let desk = Desk::new();
    let mut terminal = Terminal::start(&desk, false);
    let shown = terminal.enter("SELECT char(128105, 8205, 127806) AS x;");
    assert!(shown.contains("│ 👩\u{200d}🌾 │"), "{shown}");
    terminal.leave();
}

/// Runs itself again in a terminal, where it is the application.
#[test]
fn an_application_embeds_the_repl_with_its_own_functions() {
    if std::env::var_os("RHIZOME_TEST_EMBEDS").is_some() {
        let db = rhizome::Database::open_in_memory().unwrap();
        db.register_function("sprout", 0, rhizome::Determinism::Deterministic, |_| {
            Ok("green")
        })
        .unwrap();
        return rhizome::shell::repl(&db).unwrap();
    }
    let this_test = [
        "--exact",
        "shell::terminal::an_application_embeds_the_repl_with_its_own_functions",
    ];
    let application = std::env::current_exe().unwrap();
    let desk = Desk::new();
    let mut terminal = Terminal::running(
        &desk,
        application.as_ref(),
        &this_test,
        ("RHIZOME_TEST_EMBEDS", "1"),
    );
    assert!(terminal.enter("SELECT spro\t();").contains("green"));
    terminal.leave();
}

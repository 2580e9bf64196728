//! `.help`.

use std::io::Write;

use super::{ALL, Arguments, Command, find};
use crate::Result;
use crate::shell::Shell;
use crate::shell::console::{Output, Style};

pub const HELP: Command = Command {
    name: ".help",
    usage: "[COMMAND]",
    summary: "List the commands, or the options of one",
    example: ".help import",
    flags: &[],
    run: help,
};

/// The SQL that a user of SQLite has not met.
const SQL: [(&str, &str); 5] = [
    ("SELECT * FROM history('t');", "Every claim on a table"),
    (
        "SELECT * FROM conflicts('t');",
        "Cells that two copies set differently",
    ),
    (
        "SELECT * FROM t FOR SYSTEM_TIME AS OF '2026-03-01';",
        "The past",
    ),
    (
        "SET PERSPECTIVE WHERE creator <> 'robot';",
        "Read without one writer",
    ),
    ("UNDO;", "Take back your last transaction"),
];

fn help(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let out = &mut shell.out;
    if let Some(name) = arguments.optional(0) {
        return explain(out, find(name)?);
    }
    for (heading, commands) in ALL {
        writeln!(out, "{}", out.paint(Style::Strong, heading))?;
        for command in *commands {
            writeln!(
                out,
                "  {:<22} {}",
                format!("{} {}", command.name, command.usage),
                command.summary
            )?;
            writeln!(
                out,
                "  {:<22}   {}",
                "",
                out.paint(Style::Faint, command.example)
            )?;
        }
    }
    writeln!(out, "{}", out.paint(Style::Strong, "SQL beyond SQLite's"))?;
    for (sql, purpose) in SQL {
        writeln!(out, "  {purpose}\n    {}", out.paint(Style::Faint, sql))?;
    }
    Ok(writeln!(out, "\n.help COMMAND lists a command's options.")?)
}

fn explain(out: &mut Output, command: &Command) -> Result<()> {
    let usage = format!("{} {}", command.name, command.usage);
    writeln!(
        out,
        "{}\n  {}",
        out.paint(Style::Strong, usage.trim_end()),
        command.summary
    )?;
    if !command.flags.is_empty() {
        writeln!(out, "{}", out.paint(Style::Strong, "Options"))?;
    }
    let widest = command
        .flags
        .iter()
        .map(|flag| flag.usage.len())
        .max()
        .unwrap_or(0);
    for flag in command.flags {
        writeln!(out, "  {:<widest$}  {}", flag.usage, flag.help)?;
    }
    Ok(writeln!(
        out,
        "{}\n  {}",
        out.paint(Style::Strong, "Example"),
        command.example
    )?)
}

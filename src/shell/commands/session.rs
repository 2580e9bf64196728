//! Commands about the shell itself.

use std::fs::File;
use std::io::{Seek, Write};

use super::{Arguments, Command, Flag};
use crate::shell::{Shell, invalid};
use crate::{Error, ErrorKind, Result, Script};

/// Scripts that read scripts, beyond which one must be reading itself.
const SCRIPT_DEPTH: usize = 25;

pub const ENCODING: Flag = Flag::new(
    "--encoding NAME",
    "The file's encoding, such as windows-1251",
);

pub const READ: Command = Command {
    name: ".read",
    usage: "FILE",
    summary: "Run a script of SQL and dot-commands",
    example: ".read setup.sql",
    flags: &[ENCODING],
    run: read,
};

pub const MODE: Command = Command {
    name: ".mode",
    usage: "[FORMAT]",
    summary: "Use table, csv, tsv, json, jsonl, markdown or line",
    example: ".mode csv",
    flags: &[],
    run: mode,
};

pub const HEADERS: Command = Command {
    name: ".headers",
    usage: "on|off",
    summary: "Whether CSV and TSV results start with a header",
    example: ".headers off",
    flags: &[],
    run: |shell, arguments| parse_on_off(arguments).map(|on| shell.headers = on),
};

pub const MAXROWS: Command = Command {
    name: ".maxrows",
    usage: "COUNT|off",
    summary: "How many rows of a table a terminal shows",
    example: ".maxrows 100",
    flags: &[],
    run: max_rows,
};

pub const TIMER: Command = Command {
    name: ".timer",
    usage: "on|off",
    summary: "Say how long each statement takes",
    example: ".timer on",
    flags: &[],
    run: |shell, arguments| parse_on_off(arguments).map(|on| shell.timer = on),
};

pub const BAIL: Command = Command {
    name: ".bail",
    usage: "on|off",
    summary: "Whether a script stops at its first error",
    example: ".bail off",
    flags: &[],
    run: |shell, arguments| parse_on_off(arguments).map(|on| shell.keep_going = !on),
};

pub const PRINT: Command = Command {
    name: ".print",
    usage: "[TEXT...]",
    summary: "Write a line to standard output",
    example: ".print All done",
    flags: &[],
    run: |shell, arguments| {
        Ok(writeln!(
            shell.out.data(),
            "{}",
            arguments.words().join(" ")
        )?)
    },
};

pub const QUIT: Command = Command {
    name: ".quit",
    usage: "",
    summary: "Leave, as Ctrl-D does",
    example: ".quit",
    flags: &[],
    run: |shell, _| {
        shell.stopped = true;
        shell.quit = true;
        Ok(())
    },
};

/// Opens the file that the word `at` names.
pub fn open(arguments: &Arguments, at: usize) -> Result<File> {
    let path = arguments.path(at);
    File::open(&path).map_err(|error| {
        Error::new(
            ErrorKind::Io,
            format!("cannot read {}: {error}", path.display()),
        )
    })
}

fn read(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    if shell.depth >= SCRIPT_DEPTH {
        shell.stopped = true;
        let message = format!("scripts read one another deeper than the limit of {SCRIPT_DEPTH}");
        return Err(Error::new(ErrorKind::Limit, message));
    }
    let file = open(arguments, 0)?;
    let name = arguments.word(0);
    let script = || match arguments.value("--encoding") {
        Some(encoding) => Script::with_encoding(&file, encoding),
        None => Ok(Script::new(&file)),
    };
    // A fault in its encoding should not be met with half of the script already run.
    if file.metadata()?.is_file() {
        if let Some(error) = script()?.find_map(Result::err) {
            return Err(Error::new(error.kind(), format!("{name}: {error}")));
        }
        (&file).rewind()?;
    }
    shell.run_script(script()?, name);
    Ok(())
}

fn mode(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let Some(name) = arguments.optional(0) else {
        return Ok(writeln!(shell.out, "{}", shell.format)?);
    };
    shell.format = name.trim_end_matches(';').parse()?;
    Ok(())
}

fn max_rows(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    shell.max_rows = match arguments.word(0) {
        "off" | "-1" | "0" => usize::MAX,
        count => count
            .parse()
            .map_err(|_| invalid(format!("'{count}' is neither a count of rows nor off")))?,
    };
    Ok(())
}

fn parse_on_off(arguments: &Arguments) -> Result<bool> {
    match arguments
        .word(0)
        .trim_end_matches(';')
        .to_ascii_lowercase()
        .as_str()
    {
        "on" | "yes" | "true" | "1" => Ok(true),
        "off" | "no" | "false" | "0" => Ok(false),
        other => Err(invalid(format!("'{other}' is neither on nor off"))),
    }
}

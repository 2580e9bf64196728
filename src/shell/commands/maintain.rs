//! Commands that look after the file.

use super::{Arguments, Command};
use crate::shell::{Shell, counted};
use crate::{Database, Result};

pub const CHECK: Command = Command {
    name: ".check",
    usage: "",
    summary: "Verify the log, and every index and row against it",
    example: ".check",
    flags: &[],
    run: |shell, _| {
        shell.db.check()?;
        shell.note("ok");
        Ok(())
    },
};

pub const REBUILD: Command = Command {
    name: ".rebuild",
    usage: "",
    summary: "Derive every index and row again from the log",
    example: ".rebuild",
    flags: &[],
    run: |shell, _| {
        shell.db.rebuild()?;
        shell.note("rebuilt");
        Ok(())
    },
};

pub const BACKUP: Command = Command {
    name: ".backup",
    usage: "FILE",
    summary: "Copy the last commit to a new file",
    example: ".backup monday.db",
    flags: &[],
    run: backup,
};

pub const SALVAGE: Command = Command {
    name: ".salvage",
    usage: "DAMAGED NEW",
    summary: "Copy what is readable of a damaged file to a new one",
    example: ".salvage hurt.db saved.db",
    flags: &[],
    run: salvage,
};

fn backup(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    shell.db.backup(arguments.path(0))?;
    shell.note(format_args!("copied to {}", arguments.word(0)));
    Ok(())
}

fn salvage(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let found = Database::salvage(arguments.path(0), arguments.path(1), |progress| {
        shell.bars.update(progress)
    })?;
    shell.note(format_args!(
        "saved {} to {}",
        counted(found.recovered, "delta"),
        arguments.word(1)
    ));
    let loss = match found.lost {
        Some(0) => return Ok(()),
        Some(lost) => format!(
            "lost {} in {}",
            counted(lost, "delta"),
            counted(found.damaged_blocks, "damaged block")
        ),
        None => "the file no longer says how many deltas it held".to_owned(),
    };
    shell.warn(format_args!(
        "{loss}; .merge another copy into {} to bring back anything that is missing",
        arguments.word(1)
    ));
    Ok(())
}

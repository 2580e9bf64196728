//! Commands that move rows in and out.

use std::io::{self, Stdin};

use super::{Arguments, Command, Flag};
use crate::shell::{Shell, counted, invalid};
use crate::{ExportOptions, Result, Rows};

const FORMAT: Flag = Flag::new("--format NAME", "csv, tsv, json or jsonl, whatever the file's ending");

pub const EXPORT: Command = Command {
    name: ".export",
    usage: "FILE QUERY",
    summary: "Write a query or a table as CSV, TSV, JSON or JSON Lines",
    example: ".export low.csv SELECT * FROM seed WHERE packets < 3",
    flags: &[
        FORMAT,
        Flag::new("--raw", "Put no apostrophe before text that looks like a formula"),
        Flag::new("--no-header", "Leave out the names of the columns"),
        Flag::new("--bom", "Start with a byte-order mark, which Excel needs"),
    ],
    run: export,
};

pub const DUMP: Command = Command {
    name: ".dump",
    usage: "[TABLE]",
    summary: "Write the schema and today's rows as SQL",
    example: ".dump seed",
    flags: &[],
    run: |shell, arguments| {
        let warnings = shell.db.dump(shell.out.data(), arguments.optional(0))?;
        warnings.iter().for_each(|warning| shell.warn(warning));
        Ok(())
    },
};

impl Shell<'_> {
    /// Standard input, for a command that was given `-` as its file.
    pub(super) fn data_input(&self) -> Result<Stdin> {
        if self.reads_stdin {
            return Err(invalid("standard input holds the commands, so it cannot hold data too; give the command as an argument"));
        }
        Ok(io::stdin())
    }
}

fn export(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let options = ExportOptions::new().raw(shell.raw || arguments.has("--raw")).header(!arguments.has("--no-header")).byte_order_mark(arguments.has("--bom"));
    let options = arguments.parsed("--format")?.into_iter().fold(options, ExportOptions::format);
    let rows = rows_of(shell, arguments.word(1))?;
    if arguments.word(0) == "-" {
        return shell.db.export(shell.out.data(), rows, &options).map(drop);
    }
    let count = shell.db.export_file(arguments.path(0), rows, &options)?;
    shell.note(format_args!("wrote {} to {}", counted(count, "row"), arguments.word(0)));
    Ok(())
}

/// The rows of a query, or of the table of that name.
fn rows_of(shell: &Shell, query: &str) -> Result<Rows> {
    let name = query.trim_end_matches(';');
    if !name.contains(char::is_whitespace) && !name.contains('(') || shell.db.table_schema(name).is_ok() {
        return shell.db.query(&format!("SELECT * FROM \"{}\"", name.replace('"', "\"\"")), ());
    }
    let mut statement = shell.db.prepare(query)?;
    if statement.columns().is_empty() {
        return Err(invalid("this statement gives no rows, so there is nothing to export"));
    }
    statement.query(())
}

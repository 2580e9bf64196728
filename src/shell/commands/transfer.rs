//! Commands that move rows in and out.

use super::arguments::misuse;
use super::arguments::parse;
use super::session::ENCODING;
use super::{Arguments, Command, Flag};
use crate::ErrorKind;
use crate::shell::{Shell, counted, invalid};
use crate::{ExportOptions, FileFormat, ImportOptions, Result, Rows, StatementKind};

const FORMAT: Flag = Flag::new(
    "--format NAME",
    "csv, tsv, json or jsonl, whatever the file's ending",
);

const SQLITE_ENDINGS: [&str; 5] = ["sqlite", "sqlite3", "db", "db3", "s3db"];

pub const IMPORT: Command = Command {
    name: ".import",
    usage: "FILE [TABLE]",
    summary: "Read CSV, JSON, a workbook or a whole SQLite file; - is input",
    example: ".import seeds.csv seed --key name",
    flags: &[
        Flag::new(
            "--key COLUMN",
            "The key of a new table; repeat it for several",
        ),
        Flag::new("--type COLUMN=TYPE", "Declare a column of a new table"),
        Flag::new("--all-text", "Make the other columns of a new table TEXT"),
        Flag::new("--claim", "Write claims, so that many rows may share a key"),
        Flag::new(
            "--creator-from COLUMN",
            "Write claims by the creator in this column",
        ),
        Flag::new(
            "--time-from COLUMN",
            "Write claims of the time in this column",
        ),
        Flag::new("--ignore-extra", "Leave out columns that the table lacks"),
        FORMAT,
        Flag::new("--csv", "The same as --format csv"),
        ENCODING,
        Flag::new("--decimal MARK", "point or comma"),
        Flag::new("--date-order ORDER", "dmy, mdy or ymd"),
        Flag::new(
            "--null TEXT",
            "A text that stands for NULL; may be repeated",
        ),
        Flag::new("--skip-last COUNT", "Leave out this many rows at the end"),
        Flag::new(
            "--delimiter CHARACTER",
            "CSV: what stands between cells, or tab",
        ),
        Flag::new("--quote KIND", "CSV: double, single or none"),
        Flag::new("--backslashes", "CSV: a backslash escapes a quote"),
        Flag::new("--no-backslashes", "CSV: a backslash is only text"),
        Flag::new("--header", "CSV: the first row names the columns"),
        Flag::new("--no-header", "CSV: the first row is data"),
        Flag::new("--skip COUNT", "CSV: pass over this many lines first"),
        Flag::new("--pad-rows", "CSV: fill short rows with NULL"),
        Flag::new(
            "--add-columns",
            "CSV: give columns to cells beyond the header",
        ),
        Flag::new("--keep-empty-rows", "CSV: read an empty row as NULLs"),
        Flag::new("--keep-spaces", "CSV: keep the spaces around cells"),
        Flag::new("--raw", "CSV: keep the apostrophe before a formula"),
        Flag::new("--sheet NAME", "Workbook: the sheet, by name or number"),
        Flag::new("--flatten", "JSON: name columns by path, as address.city"),
        Flag::new(
            "--rows-in MEMBER",
            "JSON: the member that holds the array of rows",
        ),
    ],
    run: import,
};

pub const EXPORT: Command = Command {
    name: ".export",
    usage: "FILE [QUERY]",
    summary: "Write a query as CSV or JSON, or everything as a SQLite file",
    example: ".export low.csv SELECT * FROM seed WHERE packets < 3",
    flags: &[
        FORMAT,
        Flag::new(
            "--raw",
            "Put no apostrophe before text that looks like a formula",
        ),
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
        shell.db.dump(shell.out.data(), arguments.optional(0))?;
        shell.show_warnings();
        Ok(())
    },
};

fn import(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let Some(table) = arguments.optional(1) else {
        return import_database(shell, arguments);
    };
    let options = import_options(arguments)?.raw(shell.raw || arguments.has("--raw"));
    let report = match arguments.word(0) {
        "-" => shell.db.import(shell.data_input()?, table, &options)?,
        _ => shell.db.import_file(arguments.path(0), table, &options)?,
    };
    report
        .created
        .iter()
        .for_each(|sql| shell.note(format_args!("{sql};")));
    report
        .notes
        .iter()
        .for_each(|note| shell.note(format_args!("note: {note}")));
    report
        .warnings
        .iter()
        .for_each(|warning| shell.warn(warning));
    shell.note(format_args!(
        "imported {} into {table}",
        counted(report.rows, "row")
    ));
    Ok(())
}

fn import_database(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    if arguments.word(0) == "-" || arguments.flags().next().is_some() {
        return Err(misuse(&IMPORT, "TABLE is missing"));
    }
    let rows = shell
        .db
        .import_sqlite(arguments.path(0))
        .map_err(|error| match error.kind() {
            ErrorKind::Format => misuse(
                &IMPORT,
                "TABLE is missing, and only a SQLite file needs none",
            ),
            _ => error,
        })?;
    shell.show_warnings();
    shell.note(format_args!(
        "imported {} from {}",
        counted(rows, "row"),
        arguments.word(0)
    ));
    Ok(())
}

fn export_database(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    let path = arguments.path(0);
    let is_database = path.extension().is_some_and(|ending| {
        SQLITE_ENDINGS
            .iter()
            .any(|known| ending.eq_ignore_ascii_case(known))
    });
    if !is_database || arguments.flags().next().is_some() {
        return Err(misuse(
            &EXPORT,
            "QUERY is missing, and only a file such as new.sqlite needs none",
        ));
    }
    let rows = shell.db.export_sqlite(path)?;
    shell.show_warnings();
    shell.note(format_args!(
        "wrote {} to {}, a SQLite database with no history",
        counted(rows, "row"),
        arguments.word(0)
    ));
    Ok(())
}

fn import_options(arguments: &Arguments) -> Result<ImportOptions> {
    let mut options = ImportOptions::new()
        .all_text(arguments.has("--all-text"))
        .claim(arguments.has("--claim"))
        .ignore_extra(arguments.has("--ignore-extra"))
        .pad_rows(arguments.has("--pad-rows"))
        .keep_empty_rows(arguments.has("--keep-empty-rows"))
        .add_columns(arguments.has("--add-columns"))
        .keep_spaces(arguments.has("--keep-spaces"))
        .flatten(arguments.has("--flatten"));
    for (flag, value) in arguments.flags() {
        options = match flag {
            "--key" => value
                .split(',')
                .map(str::trim)
                .fold(options, ImportOptions::key),
            "--type" => match value.split_once('=') {
                Some((column, declaration)) => options.column_type(column, declaration),
                None => return Err(invalid(format!("--type {value}: write it as COLUMN=TYPE"))),
            },
            "--creator-from" => options.creator_from(value),
            "--time-from" => options.time_from(value),
            "--format" => options.format(parse(flag, value)?),
            "--csv" => options.format(FileFormat::Csv),
            "--encoding" => options.encoding(value),
            "--decimal" => options.decimal(parse(flag, value)?),
            "--date-order" => options.date_order(parse(flag, value)?),
            "--null" => options.null(value),
            "--skip" => options.skip(parse(flag, value)?),
            "--skip-last" => options.skip_last(parse(flag, value)?),
            "--delimiter" if matches!(value, "tab" | "\\t") => options.delimiter('\t'),
            "--delimiter" => options.delimiter(parse(flag, value)?),
            "--header" | "--no-header" => options.header(flag == "--header"),
            "--quote" => options.quote(parse(flag, value)?),
            "--backslashes" | "--no-backslashes" => options.backslashes(flag == "--backslashes"),
            "--sheet" => options.sheet(value),
            "--rows-in" => options.rows_in(value),
            _ => options,
        };
    }
    Ok(options)
}

fn export(shell: &mut Shell, arguments: &Arguments) -> Result<()> {
    if arguments.optional(1).is_none() {
        return export_database(shell, arguments);
    }
    let options = ExportOptions::new()
        .raw(shell.raw || arguments.has("--raw"))
        .header(!arguments.has("--no-header"))
        .byte_order_mark(arguments.has("--bom"));
    let options = arguments
        .parsed("--format")?
        .into_iter()
        .fold(options, ExportOptions::format);
    let rows = rows_of(shell, arguments.word(1))?;
    if arguments.word(0) == "-" {
        return shell.db.export(shell.out.data(), rows, &options).map(drop);
    }
    let count = shell.db.export_file(arguments.path(0), rows, &options)?;
    shell.note(format_args!(
        "wrote {} to {}",
        counted(count, "row"),
        arguments.word(0)
    ));
    Ok(())
}

/// The rows of a query, or of the table of that name.
fn rows_of(shell: &Shell, query: &str) -> Result<Rows> {
    let name = query.trim_end_matches(';');
    if !name.contains(char::is_whitespace) && !name.contains('(')
        || shell.db.table_schema(name).is_ok()
    {
        return shell.db.query(
            &format!("SELECT * FROM \"{}\"", name.replace('"', "\"\"")),
            (),
        );
    }
    let mut statement = shell.db.prepare(query)?;
    if statement.kind() != StatementKind::Query {
        return Err(invalid("only a query can be exported"));
    }
    statement.query(())
}

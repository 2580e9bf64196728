//! Choosing a sheet of an `.xlsx` or `.ods` workbook, and writing it out as [text](super::sheet).

mod archive;
mod book;
mod cell;
mod repeats;

use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::iter::repeat_n;
use std::ops::ControlFlow;

use book::{Book, Position};

use super::names::Lookup;
use super::prepare::{Content, Prepared};
use super::{ImportOptions, ImportReport, brief};
use crate::error::{Error, Result, bail, err};
use crate::limits;
use crate::platform::temp;

type Tick<'a> = &'a mut dyn FnMut() -> Result<()>;

/// How many rows are read between two ticks.
const TICK_ROWS: u32 = 1024;

/// How many sheets a message names.
const NAMED_SHEETS: usize = 20;

/// Reads a zip archive, which is refused by its kind unless it is a workbook.
pub fn prepare(
    file: &File,
    options: &ImportOptions,
    report: &mut ImportReport,
    tick: Tick,
) -> Result<Prepared> {
    let kind = archive::check(file, tick)?;
    let mut book = Book::open(file, kind)?;
    let sheet = match &options.sheet {
        Some(wanted) => named_sheet(&book, wanted)?,
        None => first_sheet(&mut book, report)?,
    };
    let located = |error: Error| error.context(format_args!("sheet {}", brief(&sheet)));
    let columns = used_columns(&mut book, &sheet, report, tick).map_err(located)?;
    Ok(Prepared {
        file: write_text(&mut book, &sheet, &columns, tick).map_err(located)?,
        content: Content::Sheet(columns.len()),
    })
}

fn damaged(cause: impl Display) -> Error {
    err!(Format, "the workbook is damaged: {cause}")
}

fn list(names: &[String]) -> String {
    let named: Vec<_> = names
        .iter()
        .take(NAMED_SHEETS)
        .map(|name| brief(name))
        .collect();
    named.join(", ")
        + if names.len() > NAMED_SHEETS {
            ", ..."
        } else {
            ""
        }
}

fn named_sheet(book: &Book, wanted: &str) -> Result<String> {
    let names: Vec<_> = book.sheets().into_iter().map(|sheet| sheet.name).collect();
    let numbered = || wanted.parse::<usize>().ok()?.checked_sub(1);
    let found = Lookup::new(names.iter().map(String::as_str))
        .find(wanted)
        .or_else(numbered)
        .and_then(|at| names.get(at));
    found.cloned().ok_or_else(|| {
        err!(
            NotFound,
            "no such sheet: {wanted}; the workbook has {}",
            list(&names)
        )
    })
}

/// The first sheet that has cells. Hidden sheets come last, and before them those of a single row,
/// which is more likely a cover than a table.
fn first_sheet(book: &mut Book, report: &mut ImportReport) -> Result<String> {
    let mut ranked = Vec::new();
    for sheet in book.sheets() {
        let rows = book.rows_up_to(&sheet.name, 2)?;
        if rows > 0 {
            ranked.push(((sheet.is_hidden, rows == 1), sheet.name));
        }
    }
    ranked.sort_by_key(|(rank, _)| *rank);
    let filled: Vec<_> = ranked.into_iter().map(|(_, name)| name).collect();
    let Some((first, others)) = filled.split_first() else {
        bail!(Invalid, "the workbook has no rows")
    };
    if !others.is_empty() {
        report.warn(format!(
            "only the sheet {} is read, and the workbook also has {}; --sheet names another",
            brief(first),
            list(others)
        ));
    }
    Ok(first.clone())
}

/// The columns that hold anything, in order. The rest are left out, so a stray cell far to the
/// right adds only one.
fn used_columns(
    book: &mut Book,
    sheet: &str,
    report: &mut ImportReport,
    tick: Tick,
) -> Result<Vec<u32>> {
    let mut columns = BTreeSet::new();
    let mut last: Option<Position> = None;
    let mut rows = 0_u32;
    let uncomputed = book.each_position(sheet, &mut |position| {
        if last.is_some_and(|last| last >= position) {
            return Err(damaged(format_args!("cell {position} is out of order")));
        }
        if last.is_none_or(|last| last.row != position.row) {
            rows += 1;
            if rows.is_multiple_of(TICK_ROWS) {
                tick()?;
            }
        }
        last = Some(position);
        columns.insert(position.column);
        if columns.len() > limits::COLUMNS {
            bail!(
                Limit,
                "it has more than the limit of {} columns",
                limits::COLUMNS
            );
        }
        if position.row >= limits::SHEET_ROWS
            || u64::from(rows) * columns.len() as u64 > limits::XLSX_CELLS
        {
            bail!(
                Limit,
                "cell {position} is past the limit of {} rows or {} cells",
                limits::SHEET_ROWS,
                limits::XLSX_CELLS
            );
        }
        Ok(ControlFlow::Continue(()))
    })?;
    if let Some(position) = uncomputed {
        report.warn(format!("the formula in cell {position} was saved with no result, so it is NULL, as is any other such; open the workbook in a spreadsheet and save it again"));
    }
    Ok(columns.into_iter().collect())
}

/// Writes a line for each row. One that has any cell has as many as there are `columns`.
fn write_text(book: &mut Book, sheet: &str, columns: &[u32], tick: Tick) -> Result<File> {
    let mut out = BufWriter::new(temp::file()?);
    let padding =
        |last: Option<usize>| repeat_n(',', last.map_or(0, |last| columns.len() - 1 - last));
    let mut text = String::new();
    let mut written = 0;
    // The row that is being written, and the place in `columns` of its last cell, if it has one.
    let mut row = 0;
    let mut last_place: Option<usize> = None;
    book.each_cell(sheet, &mut |position, cell| {
        let place = columns.partition_point(|column| *column < position.column);
        text.clear();
        if position.row > row {
            if position.row / TICK_ROWS > row / TICK_ROWS {
                tick()?;
            }
            text.extend(padding(last_place.take()));
            text.extend(repeat_n('\n', (position.row - row) as usize));
            row = position.row;
        }
        debug_assert!(place < columns.len() && last_place.is_none_or(|last| last < place));
        text.extend(repeat_n(',', place - last_place.unwrap_or(0)));
        last_place = Some(place);
        cell.push_to(&mut text);
        // One shared string may stand in any number of cells.
        written += text.len() as u64;
        if written > limits::WORKBOOK_BYTES {
            bail!(
                Limit,
                "its text is over the limit of {} bytes; save it as CSV",
                limits::WORKBOOK_BYTES
            );
        }
        Ok(out.write_all(text.as_bytes())?)
    })?;
    out.write_all(padding(last_place).collect::<String>().as_bytes())?;
    out.into_inner()
        .map_err(|failure| failure.into_error().into())
}

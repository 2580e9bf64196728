//! The text that a sheet is turned into, so that its title, header and footer are found as in CSV.
//!
//! Each row of the sheet is one line, with commas between its cells. Text is in quotes, with
//! backslashes for escapes. Numbers, booleans and dates are bare, so each cell keeps its type.

use super::Quote;
use super::csv::{Dialect, Quoting};
use super::record::{Cell, Form};

pub fn dialect(columns: usize) -> Dialect {
    Dialect {
        delimiter: (columns > 1).then_some(b','),
        quoting: Quoting {
            quote: Quote::Double,
            backslashes: true,
        },
        trims: true,
    }
}

/// The form that a cell had in the sheet.
pub fn form_of(cell: Cell) -> Form {
    match (cell.form, cell.text.as_bytes()) {
        (Form::Quoted, _) => Form::String,
        (Form::Bare, b"true" | b"false") => Form::Boolean,
        (Form::Bare, [_, _, _, b'0'..=b'9', b'-', ..]) => Form::Date,
        (Form::Bare, _) => Form::Number,
        (other, _) => other,
    }
}

#[cfg(feature = "spreadsheets")]
pub fn push_text(line: &mut String, text: &str) {
    line.push('"');
    for character in text.chars() {
        match character {
            '\n' => line.push_str("\\n"),
            '\r' => line.push_str("\\r"),
            '"' | '\\' => line.extend(['\\', character]),
            _ => line.push(character),
        }
    }
    line.push('"');
}

//! Telling how a file of CSV quotes its cells, and where a quote is only a stray one.

use super::csv::{Dialect, Quoting};
use super::record::{Form, Record};
use super::sample::is_data;
use super::{ImportOptions, ImportReport, Quote, delimiter};

/// The ways of quoting that `options` leave open, with the most usual first.
///
/// Only between tabs is it usual to quote nothing, so only there may a file be guessed to do so.
pub fn candidates(options: &ImportOptions, delimiter: Option<u8>) -> Vec<Quoting> {
    let quotes = match options.quote {
        Some(quote) => vec![quote],
        None if delimiter == Some(b'\t') => vec![Quote::Double, Quote::Single, Quote::None],
        None => vec![Quote::Double, Quote::Single],
    };
    let escapes = options
        .backslashes
        .map_or(vec![false, true], |given| vec![given]);
    quotes
        .into_iter()
        .flat_map(|quote| {
            escapes
                .iter()
                .map(move |&backslashes| Quoting { quote, backslashes })
        })
        .collect()
}

/// The quoting under which the first rows are most regular. `given` is the delimiter, if it is known.
pub fn choose(text: &str, is_last: bool, options: &ImportOptions, given: Option<u8>) -> Quoting {
    let mut candidates = candidates(options, None);
    let usual = candidates[0];
    let has_quoted_header = text.lines().take(10).any(is_all_in_single_quotes);
    candidates.retain(|quoting| {
        (quoting.backslashes == usual.backslashes || text.contains('\\'))
            && (quoting.quote == usual.quote || text.contains('\''))
    });
    if candidates.len() == 1 {
        return usual;
    }
    let merit = |quoting: &Quoting| {
        (
            delimiter::best_regularity(text, is_last, *quoting, given),
            has_quoted_header && quoting.quote == Quote::Single,
        )
    };
    candidates
        .into_iter()
        .rev()
        .max_by_key(merit)
        .unwrap_or(usual)
}

/// Whether a line is such as `'id','name'`. One cell is too little to tell by.
fn is_all_in_single_quotes(line: &str) -> bool {
    let cells: Vec<_> = line.split([',', ';', '\t', '|']).map(str::trim).collect();
    cells.len() > 1 && cells.iter().all(|cell| is_in_single_quotes(cell))
}

pub fn is_in_single_quotes(text: &str) -> bool {
    matches!(text.as_bytes(), [b'\'', .., b'\''])
}

/// Says what was guessed of the quoting, where that is not the standard.
pub fn remark(quoting: Quoting, options: &ImportOptions, report: &mut ImportReport) {
    match quoting.quote {
        _ if options.quote.is_some() => {}
        Quote::Double => {}
        Quote::Single => {
            report.note("cells are in single quotes; --quote says otherwise".to_owned())
        }
        Quote::None => report.warn(
            "the quotes do not pair up, so all are kept as text; --quote double names the line"
                .to_owned(),
        ),
    }
    if quoting.backslashes && options.backslashes.is_none() {
        report.warn(r#"backslashes are read as escapes, so \" is a quote, \\ one backslash and \n in quotes a line break; --backslashes confirms it, and --no-backslashes names the line that needs it"#.to_owned());
    }
}

/// Whether a row of several lines looks like several rows, which two stray quotes have joined.
///
/// If so, the text of the quoted cell ends the first row, goes on with whole rows, and starts the
/// last. So its first line has a delimiter for each later cell, and its last for each earlier one.
pub fn may_hold_rows(dialect: Dialect, written: &str, record: &Record) -> bool {
    let spaced_commas = written.matches(", ").count();
    let holds_rows = |at: usize, text: &str| {
        let lines: Vec<_> = text.split(['\n', '\r']).collect();
        let [first, middle @ .., last] = &lines[..] else {
            return false;
        };
        let middle: Vec<_> = middle.iter().filter(|line| !line.is_empty()).collect();
        let Some(delimiter) = dialect.delimiter.map(char::from) else {
            return !middle.is_empty() || last.ends_with(|last: char| last.is_ascii_digit());
        };
        let count = |line: &str| line.matches(delimiter).count();
        let others = record.width() - 1;
        let whole = middle.iter().filter(|line| count(line) == others).count();
        let has_fitting_ends = count(first) == others - at && count(last) == at;
        let is_prose = delimiter == ','
            && spaced_commas == count(text)
            && text.matches(", ").count() == count(text);
        // Where the row starts with a number or a date, so would the last of the joined rows.
        let mut leading = last
            .split(delimiter)
            .take(at)
            .zip(record.cells())
            .filter(|(_, own)| is_data(own.text))
            .peekable();
        let has_data_first = leading.peek().is_some();
        let starts_alike = leading.any(|(other, _)| is_data(other)) && count(last) >= at;
        let has_shape_of_rows = whole * 2 >= middle.len() && (has_fitting_ends || whole >= 2);
        !is_prose
            && if has_data_first {
                starts_alike
            } else {
                has_shape_of_rows
            }
    };
    record
        .cells()
        .enumerate()
        .any(|(at, cell)| cell.form == Form::Quoted && holds_rows(at, cell.text))
}

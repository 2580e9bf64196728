//! Telling from the first rows of CSV what divides its cells.

use super::csv::{Dialect, Quoting};
use super::layout::row_naming;
use super::record::{Cell, Form};
use super::sample::{self, Row, is_data, support};
use crate::limits::IMPORT_ROW_CELLS;

/// Where two fit equally well, the earlier wins, as it is the rarer within text.
const DELIMITERS: [u8; 4] = *b"\t;,|";

pub struct Choice {
    /// `None` for a single column.
    pub delimiter: Option<u8>,
    /// Another under which the rows are as regular.
    pub rival: Option<u8>,
}

/// The rows as one delimiter cuts them.
struct Trial {
    delimiter: u8,
    rows: Vec<Row>,
    regularity: usize,
}

/// The delimiter under which the most rows in a run are equally wide. `known` names the columns of
/// the table, if it exists.
pub fn choose(
    text: &str,
    is_last: bool,
    quoting: Quoting,
    expected: Option<u8>,
    known: &[&str],
) -> Choice {
    let others = DELIMITERS.into_iter().filter(|one| Some(*one) != expected);
    let trials: Vec<_> = (expected.into_iter().chain(others))
        .map(|delimiter| Trial::new(delimiter, quoting, text, is_last))
        .collect();
    let most = trials.iter().map(|trial| trial.regularity).max();
    let tied = || {
        trials
            .iter()
            .filter(|trial| trial.regularity > 0 && Some(trial.regularity) == most)
    };
    let Some(best) = tied().rev().max_by_key(|trial| trial.cleanness()) else {
        let rival = trials.iter().find(|trial| trial.is_even_below_first());
        let is_named = rival.is_some_and(|trial| row_naming(&trial.rows, known) == Some(1));
        let rival = rival.map(|trial| trial.delimiter);
        return Choice {
            delimiter: if is_named && rival.is_some() {
                rival
            } else {
                overrunning(text)
            },
            rival: if !is_named { rival } else { None },
        };
    };
    Choice {
        delimiter: Some(best.delimiter),
        rival: tied()
            .filter(|trial| !trial.cuts_prose())
            .map(|trial| trial.delimiter)
            .find(|other| best.delimiter != b'\t' && best.leaves_in_text(*other)),
    }
}

/// The most rows in a run that are equally wide, under `given` or else under any delimiter.
pub fn best_regularity(text: &str, is_last: bool, quoting: Quoting, given: Option<u8>) -> usize {
    let delimiters = if given.is_some() {
        given.as_slice()
    } else {
        &DELIMITERS
    };
    delimiters
        .iter()
        .map(|delimiter| Trial::new(*delimiter, quoting, text, is_last).regularity)
        .max()
        .unwrap_or(0)
}

/// One under which the first row is too wide to be tried. It is to be refused, not read as one column.
fn overrunning(text: &str) -> Option<u8> {
    let first = text.lines().next()?.as_bytes();
    DELIMITERS
        .into_iter()
        .find(|delimiter| memchr::memchr_iter(*delimiter, first).count() > IMPORT_ROW_CELLS)
}

/// Whether a cell may hold this without quotes in a file of commas, as a list of tags does.
pub fn divides_lists(delimiter: u8) -> bool {
    matches!(delimiter, b';' | b'|')
}

impl Trial {
    fn new(delimiter: u8, quoting: Quoting, text: &str, is_last: bool) -> Self {
        let dialect = Dialect {
            delimiter: Some(delimiter),
            quoting,
            trims: true,
        };
        let rows = sample::rows(dialect, text, is_last);
        Self {
            delimiter,
            regularity: regularity(&rows, delimiter),
            rows,
        }
    }

    fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.rows.iter().flat_map(|row| row.record.cells())
    }

    /// The right delimiter cuts no quotes apart, and sets numbers and dates free. A tab is hardly
    /// ever text, and a comma before a space mostly is.
    fn cleanness(&self) -> (bool, bool, usize) {
        let cuts_quotes = self
            .cells()
            .any(|cell| cell.form == Form::Bare && cell.text.matches('"').count() % 2 == 1);
        let data = self.cells().filter(|cell| is_data(cell.text)).count();
        (
            !cuts_quotes && !self.is_padding(),
            self.delimiter == b'\t',
            if self.cuts_prose() { 0 } else { data },
        )
    }

    /// Whether these are tabs that only stand beside the real delimiter, as in `"1"<tab>,"2"`.
    fn is_padding(&self) -> bool {
        let is_beside_another = |row: &Row| {
            (1..row.width()).all(|at| {
                let after = row.record.cell(at).text;
                after.is_empty()
                    || after.starts_with([',', ';'])
                    || row.record.cell(at - 1).text.ends_with([',', ';'])
            })
        };
        self.delimiter == b'\t'
            && self.rows.iter().all(is_beside_another)
            && self.rows.iter().any(|row| row.filled() > 1)
    }

    fn cuts_prose(&self) -> bool {
        self.delimiter == b',' && self.rows.iter().all(|row| row.is_spaced)
    }

    fn leaves_in_text(&self, other: u8) -> bool {
        self.cells().any(|cell| {
            cell.form == Form::Bare && cell.text.contains(char::from(other)) && !is_data(cell.text)
        })
    }

    /// Whether the rows could be a table under a title, as well as lists under a name.
    fn is_even_below_first(&self) -> bool {
        divides_lists(self.delimiter)
            && matches!(&self.rows[..], [_, second, rest @ ..]
                if second.width() > 1
                    && !rest.is_empty()
                    && rest.iter().all(|row| row.width() == second.width())
                    && second.record.cells().all(|cell| !cell.text.contains('"')))
    }
}

fn regularity(rows: &[Row], delimiter: u8) -> usize {
    let mut best = 0;
    let mut start = 0;
    for run in rows.split(|row| row.width() == 1) {
        let as_wide_as = |row: &Row| {
            run.iter()
                .filter(|other| other.width() == row.width())
                .count()
        };
        let score = run.iter().map(as_wide_as).max().unwrap_or(0);
        // Under a first line of one cell, delimiters may be no more than decimal marks, prose or lists.
        let may_be_text = || {
            let is_prose = run.iter().all(|row| row.is_spaced);
            let is_lists = divides_lists(delimiter)
                && !rows[0].is_phrase()
                && (run[0].width() == 2 || score < run.len());
            (is_prose || is_lists) && !run[0].follows_gap && support(run) == 0
        };
        let is_table = start == 0
            || (score >= 2
                && run.len() * 2 > rows.len() - start
                && !run[0].is_all_data()
                && !may_be_text());
        if is_table {
            best = best.max(score);
        }
        start += run.len() + 1;
    }
    best
}

//! Telling the notes and totals below a table from its rows.

use super::infer::Profile;
use super::names::loose;
use super::record::Record;
use super::sample::is_data;
use super::{brief, counted};

/// A footer has at most this many rows, each of at most this many bytes.
pub const MAX_ROWS: usize = 100;
const MAX_ROW_BYTES: usize = 8 << 10;

/// How the labels of totals read [loosely](loose).
const TOTALS: [&str; 20] = [
    "total",
    "totals",
    "grandtotal",
    "subtotal",
    "sum",
    "summe",
    "gesamt",
    "gesamtsumme",
    "insgesamt",
    "totale",
    "totalgénéral",
    "totalgeneral",
    "totaal",
    "totalt",
    "suma",
    "razem",
    "celkem",
    "итого",
    "合計",
    "合计",
];

/// What notes say before a colon.
const LABELS: [&str; 14] = [
    "source",
    "sources",
    "datasource",
    "note",
    "notes",
    "nb",
    "footnote",
    "footnotes",
    "legend",
    "quelle",
    "hinweis",
    "anmerkung",
    "fuente",
    "fonte",
];

/// How other notes begin, in lower case.
const OPENINGS: [&str; 16] = [
    "*",
    "†",
    "©",
    "¹",
    "# ",
    "(1)",
    "[1]",
    "1) ",
    "generated ",
    "exported ",
    "printed ",
    "downloaded ",
    "report generated",
    "last updated",
    "copyright ",
    "end of ",
];

pub fn is_total(label: &str) -> bool {
    let words = label.split(['(', ':']).next().unwrap_or_default();
    TOTALS.contains(&loose(words).as_str())
}

/// Two words may be a name, and so may three that each start with a capital.
fn is_sentence(text: &str) -> bool {
    let words = text.split_whitespace().count();
    let has_small_word = text
        .split_whitespace()
        .any(|word| word.starts_with(char::is_lowercase));
    text.contains(": ") || words > 3 || (words == 3 && has_small_word)
}

/// What a row looks like, if it does not look like the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Oddity {
    Totals,
    /// It begins as notes do.
    Note,
    /// It has only a sentence, in its first cell.
    Sentence,
    /// It has only a short text in its first cell, or a label and a value.
    Fragment,
}

impl Oddity {
    /// `columns` is the width of the table.
    pub fn of(record: &Record, columns: usize) -> Option<Self> {
        let first = record
            .filled()
            .next()
            .filter(|_| record.size() <= MAX_ROW_BYTES)?;
        let filled = record.filled().count();
        let is_lone =
            filled == 1 && columns > 1 && !record.cell(0).text.is_empty() && !is_data(first);
        let label = first.split_once(':').map(|(label, _)| loose(label));
        let lower = first.to_lowercase();
        let opens_as_note = OPENINGS.iter().any(|opening| lower.starts_with(opening))
            || (lower.starts_with('(') && lower.contains(" row"));
        if label
            .as_ref()
            .is_some_and(|label| LABELS.contains(&label.as_str()))
            || (opens_as_note && (filled == 1 || record.width() != columns))
        {
            Some(Self::Note)
        } else if is_total(first) {
            Some(Self::Totals)
        } else if is_lone && is_sentence(first) {
            Some(Self::Sentence)
        } else if is_lone || (filled == 2 && first.ends_with(':')) {
            Some(Self::Fragment)
        } else {
            None
        }
    }
}

/// Whether `record` is the first of the notes below a table, should nothing but notes follow it.
pub fn starts_notes(record: &Record, columns: usize) -> bool {
    record.follows_gap
        && matches!(
            Oddity::of(record, columns),
            Some(Oddity::Note | Oddity::Sentence)
        )
}

/// The warning for the first of the last rows that may be no part of the table.
///
/// `tail` has the odd rows at the end of the `rows` that are imported. `left_out` more follow them.
pub fn doubt(tail: &[Record], profiles: &[Profile], rows: u64, left_out: usize) -> Option<String> {
    let above = rows - tail.len() as u64;
    // A row with only its first cell is odd only where no row above it is like that.
    let is_full_above = profiles
        .iter()
        .skip(1)
        .any(|profile| profile.filled() >= above);
    let has_data_first = profiles
        .first()
        .is_some_and(|first| first.data_cells() >= above);
    let (at, what) = tail.iter().enumerate().find_map(|(at, record)| {
        let what = match Oddity::of(record, profiles.len())? {
            _ if above == 0 && at == 0 => return None,
            Oddity::Totals => "a row of totals",
            Oddity::Note => "a note",
            Oddity::Sentence if is_full_above || has_data_first => "a note",
            Oddity::Fragment if record.follows_gap || (has_data_first && above > 0) => "a note",
            _ => return None,
        };
        Some((at, what))
    })?;
    let count = tail.len() - at;
    let which = if count == 1 {
        "it".to_owned()
    } else {
        format!("the last {}", counted(count as u64, "row"))
    };
    Some(format!(
        "{} looks like {what}, and is imported; --skip-last {} leaves {which} out",
        tail[at].place,
        count + left_out
    ))
}

/// The warning for notes that are left out, of which `first` is the first.
pub fn left_out(first: &Record) -> String {
    format!(
        "{} on {} looks like a note, so it and all below it is left out; --skip-last 0 keeps every row",
        brief(first.filled().next().unwrap_or_default()),
        first.place
    )
}

//! Telling from the first rows of CSV what divides its cells, and where its header is.

use super::csv::Dialect;
use super::names::loose;
use super::record::Record;
use super::shape::Shape;

const SAMPLE_ROWS: usize = 200;

/// Rows among which the header is looked for.
const HEADER_ROWS: usize = 40;

/// Where two fit equally well, the earlier wins, as it is the rarer within text.
const DELIMITERS: [u8; 4] = *b"\t;,|";

/// A row that is not empty.
pub struct Row {
    pub record: Record,
    /// Where it starts in the sample.
    pub offset: usize,
    follows_gap: bool,
    /// Whether it has a comma and then a space, as a sentence does.
    is_spaced: bool,
}

/// The first rows of `text`, as far as they parse. Their lines count from 0.
pub fn sample(dialect: Dialect, text: &str, is_last: bool) -> Vec<Row> {
    let (mut rows, mut offset, mut line, mut follows_gap) = (Vec::new(), 0, 0, false);
    let mut record = Record::default();
    while rows.len() < SAMPLE_ROWS
        && offset < text.len()
        && let Ok(Some(extent)) = dialect.parse(&text[offset..], is_last, &mut record)
    {
        let is_empty = record.filled().next().is_none();
        if !is_empty {
            record.place.line = line;
            rows.push(Row {
                record: std::mem::take(&mut record),
                offset,
                follows_gap,
                is_spaced: text[offset..offset + extent.bytes].contains(", "),
            });
        }
        (offset, line, follows_gap) = (offset + extent.bytes, line + extent.lines, is_empty);
    }
    rows
}

/// The delimiter under which the most rows in a run are equally wide; `None` for a single column.
pub fn delimiter(text: &str, is_last: bool, expected: Option<u8>) -> Option<u8> {
    let scored = expected.into_iter().chain(DELIMITERS).map(|delimiter| {
        let rows = sample(
            Dialect {
                delimiter: Some(delimiter),
                trims: true,
            },
            text,
            is_last,
        );
        (regularity(&rows), delimiter)
    });
    scored
        .rev()
        .filter(|(score, _)| *score > 0)
        .max_by_key(|(score, _)| *score)
        .map(|(_, delimiter)| delimiter)
}

fn regularity(rows: &[Row]) -> usize {
    let (mut best, mut start) = (0, 0);
    for run in rows.split(|row| row.record.width() == 1) {
        let as_wide_as = |row: &Row| {
            run.iter()
                .filter(|other| other.record.width() == row.record.width())
                .count()
        };
        let score = run.iter().map(as_wide_as).max().unwrap_or(0);
        // Under a first line of one cell, delimiters may be no more than decimal marks or prose.
        let is_table = start == 0
            || (score >= 2
                && run.len() * 2 > rows.len() - start
                && !is_all_data(&run[0].record)
                && !is_prose(run));
        if is_table {
            best = best.max(score);
        }
        start += run.len() + 1;
    }
    best
}

fn is_prose(run: &[Row]) -> bool {
    !run[0].follows_gap
        && run.iter().all(|row| row.is_spaced)
        && !heads(&run[0].record, &run[1].record)
}

/// The shape of a cell that is a number or a date.
fn data_shape(text: &str) -> Option<Shape> {
    Some(Shape::of(text.trim())).filter(|shape| {
        matches!(
            shape,
            Shape::Integer | Shape::Decimal | Shape::Number(_) | Shape::Amount(..) | Shape::Date(_)
        )
    })
}

fn is_all_data(record: &Record) -> bool {
    record.filled().all(|text| data_shape(text).is_some())
}

/// Whether `upper` has only words, and one of them stands over a number or a date in `lower`.
fn heads(upper: &Record, lower: &Record) -> bool {
    let is_over_data = |(at, name): (usize, &str)| {
        !name.trim().is_empty() && data_shape(lower.cell(at).text).is_some()
    };
    upper.filled().all(|text| data_shape(text).is_none())
        && upper
            .cells()
            .map(|cell| cell.text)
            .enumerate()
            .any(is_over_data)
}

/// The row that holds the most of these names, if any holds one.
pub fn row_naming(rows: &[Row], known: &[&str]) -> Option<usize> {
    let known: foldhash::HashSet<_> = known.iter().map(|name| loose(name)).collect();
    let matches = |row: &Row| {
        row.record
            .filled()
            .map(loose)
            .filter(|name| known.contains(name))
            .collect::<foldhash::HashSet<_>>()
            .len()
    };
    let counts = rows.iter().take(HEADER_ROWS).map(matches).enumerate();
    let (at, count) = counts.rev().max_by_key(|(_, count)| *count)?;
    // Further down, a lone match may be a value that happens to be a name.
    (count > 0 && (at <= table_start(rows) || count * 2 > rows[at].record.filled().count().max(2)))
        .then_some(at)
}

/// The first row that is not a title, a comment or a note on where the file came from.
pub fn table_start(rows: &[Row]) -> usize {
    let widest = rows
        .iter()
        .map(|row| row.record.filled().count())
        .max()
        .unwrap_or(0);
    let mut start = 0;
    for (at, row) in rows.iter().enumerate().take(HEADER_ROWS) {
        let is_over_data = rows
            .get(at + 1)
            .is_some_and(|next| heads(&row.record, &next.record));
        let is_title = |above: usize| {
            let is_apart = rows[above + 1..=at].iter().any(|row| row.follows_gap);
            is_title(&rows[above], row, is_apart, is_over_data)
        };
        if (0..at).all(is_title) {
            start = at;
            if is_over_data && row.record.filled().count() * 2 > widest && !is_comment(&row.record)
            {
                break;
            }
        }
    }
    start
}

fn is_comment(record: &Record) -> bool {
    let first = record.cell(0).text;
    first.starts_with("# ") && first.contains(':')
}

/// Whether `above` is no part of a table that `header` starts.
fn is_title(above: &Row, header: &Row, is_apart: bool, is_over_data: bool) -> bool {
    let is_sentence = above.is_spaced && !header.is_spaced;
    let (above, header) = (&above.record, &header.record);
    let (filled, named) = (above.filled().count(), header.filled().count());
    let has_only_names = header
        .filled()
        .all(|text| data_shape(text).is_none() || is_year(text));
    if is_all_data(header) {
        return false;
    }
    if is_over_data || is_comment(above) {
        return is_apart || filled < named || is_comment(above);
    }
    if above.width() < header.width() {
        return filled == 1 || (has_only_names && (is_apart || is_sentence));
    }
    has_only_names && ((filled == 1 && named >= 3) || (is_apart && filled * 2 <= named))
}

fn is_year(text: &str) -> bool {
    text.trim()
        .parse()
        .is_ok_and(|year: u16| (1800..2200).contains(&year))
}

/// Whether the first of `rows` is like the second, and so is no header. Years can be names.
pub fn starts_with_data(rows: &[Row]) -> bool {
    let [first, rest @ ..] = rows else {
        return false;
    };
    let is_date = |text: &str| data_shape(text).map(|shape| matches!(shape, Shape::Date(_)));
    let mut has_data = rest.is_empty() && is_all_data(&first.record);
    for (at, cell) in first
        .record
        .cells()
        .enumerate()
        .filter(|(_, cell)| !cell.text.is_empty())
    {
        let mut below = rest
            .iter()
            .map(|row| row.record.cell(at).text)
            .filter(|text| !text.is_empty())
            .map(is_date);
        match (is_date(cell.text), below.next()) {
            (own, Some(Some(theirs))) if own != Some(theirs) => return false,
            (Some(_), Some(Some(_))) => has_data |= !is_year(cell.text),
            _ => {}
        }
    }
    has_data
}

//! Telling from the first rows of CSV where its table starts, and whether that has a header.

use super::delimiter::divides_lists;
use super::names::loose;
use super::sample::{Row, column, data_shape, is_data, support};
use super::shape::Shape;

/// Rows among which the header is looked for.
const HEADER_ROWS: usize = 40;

/// One number under a word may be chance, as in a column of codes.
const FIRM_SUPPORT: usize = 2;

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
    let widest = rows.iter().map(Row::filled).max().unwrap_or(0);
    let mut start = 0;
    for (at, row) in rows.iter().enumerate().take(HEADER_ROWS) {
        let candidate = Candidate {
            rows,
            at,
            support: support(&rows[at..]),
            is_one_column: widest == 1,
        };
        if (0..at).all(|above| candidate.has_as_title(above)) {
            start = at;
            if candidate.support > 0 && row.filled() * 2 > widest && !is_comment(row) {
                // In one column, a title stands over the numbers just as their name does.
                let may_go_on = widest == 1 && rows.get(at + 1).is_some_and(has_only_names);
                if !may_go_on {
                    break;
                }
            }
        }
    }
    start
}

/// A row that may be the header.
struct Candidate<'a> {
    rows: &'a [Row],
    at: usize,
    support: usize,
    is_one_column: bool,
}

impl Candidate<'_> {
    /// Whether the row at `index` is no part of a table that starts here.
    fn has_as_title(&self, index: usize) -> bool {
        let above = &self.rows[index];
        let header = &self.rows[self.at];
        let is_apart = self.rows[index + 1..=self.at]
            .iter()
            .any(|row| row.follows_gap);
        let filled = above.filled();
        let named = header.filled();
        let is_over_data = self.support > 0;
        let is_firm = self.support >= FIRM_SUPPORT;
        if header.is_all_data() {
            return false;
        }
        if is_comment(above) {
            return true;
        }
        if !self.is_one_column
            && starts_alike(above, header)
            && starts_as_rows_do(above, &self.rows[self.at + 1..])
        {
            return false;
        }
        if !has_only_names(header) {
            return filled == 1 && above.width() < header.width();
        }
        if self.is_one_column {
            let is_named_below = above.is_phrase() && !header.is_phrase();
            return is_apart
                && match self.at {
                    1 => is_over_data || is_named_below,
                    _ => is_over_data && above.is_phrase(),
                };
        }
        if (is_label(above) && (is_apart || (is_over_data && filled < named)))
            || (is_apart && is_sentence(above, header))
        {
            return true;
        }
        let next_width = self.rows.get(self.at + 1).map(Row::width);
        if above.width() < header.width() {
            // A lone row that is too long is a bad row, not the start of a table.
            let goes_on = next_width.map_or(self.at == 1, |width| width > above.width());
            return filled == 1
                || (goes_on && (is_apart || is_over_data || is_sentence(above, header)));
        }
        // A header may leave a name blank, as pandas does the first.
        if filled + 1 == named && above.record.cell(0).text.is_empty() {
            return false;
        }
        if filled * 2 <= named {
            return is_over_data || is_apart || above.is_phrase() || (filled == 1 && named >= 3);
        }
        let is_other_shape = filled < named || next_width.is_some_and(|width| width < filled);
        is_apart && is_firm && is_other_shape
    }
}

/// The punctuation of a cell, with `a` for each run of letters and digits: `a@a.a` for an address.
/// Plain words have none, since they could be anything, and `9` stands for any number or date.
fn outline(text: &str) -> Option<String> {
    if is_data(text) {
        return Some("9".to_owned());
    }
    let mut marks: Vec<_> = text
        .trim()
        .chars()
        .map(|character| {
            if character.is_alphanumeric() {
                'a'
            } else {
                character
            }
        })
        .collect();
    marks.dedup();
    let is_code = marks.len() > 1 || text.contains(|character: char| character.is_ascii_digit());
    (is_code && !marks.contains(&' ')).then(|| marks.into_iter().collect())
}

fn starts_alike(one: &Row, other: &Row) -> bool {
    outline(one.record.cell(0).text)
        .is_some_and(|own| Some(own) == outline(other.record.cell(0).text))
}

/// Whether the first cell of `row` has the outline that most of `rows` start with.
fn starts_as_rows_do(row: &Row, rows: &[Row]) -> bool {
    let rows = &rows[..rows.len().min(HEADER_ROWS)];
    rows.iter().filter(|other| starts_alike(row, other)).count() * 2 > rows.len()
}

/// The first row above `start`, if what is left out there could be rows of data.
///
/// It could if some of it looks like data, or if nothing shows that the row at `start` is a header:
/// neither numbers below it, nor a gap under a title of one row.
pub fn doubtful_rows(rows: &[Row], start: usize, is_named: bool) -> Option<&Row> {
    let (above, table) = rows.split_at_checked(start)?;
    let first = above.iter().find(|row| !is_comment(row))?;
    let header = table.first()?;
    let is_title = header.follows_gap && above.iter().filter(|row| !is_comment(row)).count() == 1;
    let heads_years = has_only_names(header) && header.record.filled().any(is_year);
    let is_header =
        is_named || heads_years || support(table) > 0 || (is_title && has_only_names(header));
    let is_table = support(above) >= FIRM_SUPPORT && !above.iter().any(is_label);
    let has_data = is_table || above.iter().any(|row| starts_as_rows_do(row, &table[1..]));
    (has_data || !is_header).then_some(first)
}

fn is_comment(row: &Row) -> bool {
    let first = row.record.cell(0).text;
    first.starts_with("# ") && first.contains(':')
}

/// Such as `Printed:,2026-05-01`.
fn is_label(row: &Row) -> bool {
    let mut colons = row.record.filled().map(|text| text.ends_with(':'));
    colons.next() == Some(true) && !colons.any(|has_colon| has_colon)
}

fn is_sentence(above: &Row, header: &Row) -> bool {
    above.is_spaced && !header.is_spaced
}

fn has_only_names(row: &Row) -> bool {
    row.record
        .filled()
        .all(|text| !is_data(text) || is_year(text))
}

fn is_year(text: &str) -> bool {
    text.trim()
        .parse()
        .is_ok_and(|year: u16| (1800..2200).contains(&year))
}

/// A row above `start` that could as well be part of the table.
pub fn doubtful_title(rows: &[Row], start: usize, delimiter: Option<u8>) -> Option<&Row> {
    let header = rows.get(start)?;
    let may_be_lists =
        delimiter.is_some_and(divides_lists) && !header.follows_gap && support(&rows[start..]) == 0;
    let could_belong = |row: &&Row| match row.width() < header.width() {
        true if row.width() == 1 => may_be_lists,
        true => row.filled() * 2 > header.filled() && !is_sentence(row, header),
        false => row.filled() * 2 >= header.filled(),
    };
    rows[..start]
        .iter()
        .filter(|row| !is_comment(row))
        .find(could_belong)
}

/// A later row that could be the header, where the first of `rows` is taken for it.
pub fn rival_header(rows: &[Row]) -> Option<&Row> {
    let [first, second, _, ..] = rows else {
        return None;
    };
    if support(rows) > 0 && !rows.iter().any(|row| row.follows_gap) {
        return None;
    }
    let is_lone = first.filled() == 1 && !first.record.cell(0).text.is_empty();
    if is_lone
        && !second.record.filled().any(is_data)
        && (second.filled() > 1 || second.follows_gap)
    {
        return Some(second);
    }
    let at = rows
        .iter()
        .take(HEADER_ROWS)
        .skip(1)
        .position(|row| row.follows_gap)?
        + 1;
    (support(&rows[at..]) >= FIRM_SUPPORT).then(|| &rows[at])
}

/// Whether the first of `rows` is like those below, and so is no header. Years can be names, unless
/// they stand over years.
pub fn starts_with_data(rows: &[Row]) -> bool {
    let [first, rest @ ..] = rows else {
        return false;
    };
    let is_date = |text: &str| data_shape(text).map(|shape| matches!(shape, Shape::Date(_)));
    let mut has_data = rest.is_empty() && first.is_all_data();
    for (at, cell) in first
        .record
        .cells()
        .enumerate()
        .filter(|(_, cell)| !cell.text.is_empty())
    {
        match (is_date(cell.text), column(rest, at).next().map(is_date)) {
            (own, Some(Some(theirs))) if own != Some(theirs) => return false,
            (Some(_), Some(Some(_))) => {
                has_data |= !is_year(cell.text) || column(rest, at).all(is_year)
            }
            _ => {}
        }
    }
    has_data
}

/// Whether all that makes the first of `rows` a header is that its one number could be a year.
pub fn may_start_with_data(rows: &[Row]) -> bool {
    let [first, rest @ ..] = rows else {
        return false;
    };
    let mut over_data = (0..first.width())
        .filter(|at| column(rest, *at).next().is_some_and(is_data))
        .map(|at| first.record.cell(at).text);
    over_data.next().is_some_and(is_year) && over_data.next().is_none()
}

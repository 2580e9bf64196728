//! The first rows of CSV, from which its delimiter and its header are told.

use super::csv::Dialect;
use super::record::Record;
use super::shape::Shape;

const SAMPLE_ROWS: usize = 200;

/// A row that is not empty.
pub struct Row {
    pub record: Record,
    /// Where it starts in the sample.
    pub offset: usize,
    /// Whether more empty rows stand above it than between any two rows of the file.
    pub follows_gap: bool,
    /// Whether it has a comma and then a space, as a sentence does.
    pub is_spaced: bool,
}

impl Row {
    pub fn width(&self) -> usize {
        self.record.width()
    }

    pub fn filled(&self) -> usize {
        self.record.filled().count()
    }

    /// Whether it is several words in one cell, as most titles are.
    pub fn is_phrase(&self) -> bool {
        self.filled() == 1 && self.record.cell(0).text.trim().contains(' ')
    }

    pub fn is_all_data(&self) -> bool {
        self.record.filled().all(is_data)
    }
}

/// The first rows of `text`, as far as they parse. Their lines count from 0.
pub fn rows(dialect: Dialect, text: &str, is_last: bool) -> Vec<Row> {
    let mut rows = Vec::new();
    let mut offset = 0;
    let mut line = 0;
    let mut record = Record::default();
    let mut gaps = Vec::new();
    let mut gap = 0;
    while rows.len() < SAMPLE_ROWS
        && offset < text.len()
        && let Ok(Some(extent)) = dialect.parse(&text[offset..], is_last, &mut record)
    {
        if record.filled().next().is_none() {
            gap += 1;
        } else {
            record.place.line = line;
            gaps.push(std::mem::take(&mut gap));
            rows.push(Row {
                record: std::mem::take(&mut record),
                offset,
                follows_gap: false,
                is_spaced: text[offset..offset + extent.bytes].contains(", "),
            });
        }
        offset += extent.bytes;
        line += extent.lines;
    }
    // Lines that end in CR CR LF put an empty row after each, which sets nothing apart.
    let usual = gaps.iter().skip(1).copied().min().unwrap_or(0_usize);
    for (row, gap) in rows.iter_mut().zip(gaps).skip(1) {
        row.follows_gap = gap > usual;
    }
    rows
}

/// The shape of a cell that is a number or a date.
pub fn data_shape(text: &str) -> Option<Shape> {
    Some(Shape::of(text.trim())).filter(|shape| {
        matches!(
            shape,
            Shape::Integer | Shape::Decimal | Shape::Number(_) | Shape::Amount(..) | Shape::Date(_)
        )
    })
}

pub fn is_data(text: &str) -> bool {
    data_shape(text).is_some()
}

/// The cells of one column that are not blank.
pub fn column(rows: &[Row], at: usize) -> impl Iterator<Item = &str> + Clone {
    rows.iter()
        .map(move |row| row.record.cell(at).text.trim())
        .filter(|text| !text.is_empty())
}

/// How many cells speak for the first of `rows` as a header: if it has only words, the most
/// numbers or dates under one of them, in a column that is mostly such.
pub fn support(rows: &[Row]) -> usize {
    let [first, rest @ ..] = rows else { return 0 };
    if first.record.filled().any(is_data) {
        return 0;
    }
    let data_under = |at: usize| {
        let cells = column(rest, at);
        let data = cells.clone().filter(|text| is_data(text)).count();
        (data * 2 > cells.count()).then_some(data)
    };
    (0..first.width())
        .filter(|at| !first.record.cell(*at).text.trim().is_empty())
        .filter_map(data_under)
        .max()
        .unwrap_or(0)
}

//! What a user can say about a file, in place of each guess.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, Result, err};
use crate::transfer::FileFormat;

/// How to read a file of rows. Whatever is not set is worked out from the file.
///
/// Messages name each option as the shell's `.import` does: `--date-order` is
/// [`date_order`](Self::date_order).
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ImportOptions {
    pub(super) format: Option<FileFormat>,
    /// The format that the file's name suggests.
    pub(super) ending: Option<FileFormat>,
    pub(super) encoding: Option<String>,
    pub(super) delimiter: Option<char>,
    pub(super) quote: Option<Quote>,
    pub(super) backslashes: Option<bool>,
    pub(super) sheet: Option<String>,
    pub(super) header: Option<bool>,
    pub(super) skip: Option<u64>,
    pub(super) skip_last: Option<usize>,
    pub(super) decimal: Option<DecimalMark>,
    pub(super) date_order: Option<DateOrder>,
    pub(super) nulls: Vec<String>,
    pub(super) types: Vec<(String, String)>,
    pub(super) all_text: bool,
    pub(super) raw: bool,
    pub(super) keep_spaces: bool,
    pub(super) keep_empty_rows: bool,
    pub(super) pad_rows: bool,
    pub(super) add_columns: bool,
    pub(super) ignore_extra: bool,
    pub(super) flatten: bool,
    pub(super) rows_in: Option<String>,
    pub(super) key: Vec<String>,
    pub(super) claim: bool,
    pub(super) creator_from: Option<String>,
    pub(super) time_from: Option<String>,
}

/// Defines builder methods that each set one field.
macro_rules! setters {
    ($($(#[$doc:meta])* $name:ident: $given:ty;)*) => {$(
        $(#[$doc])*
        pub fn $name(self, $name: $given) -> Self {
            Self { $name: $name.into(), ..self }
        }
    )*};
}

impl ImportOptions {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    setters! {
        /// The format, whatever the file's ending.
        format: FileFormat;
        /// What stands between the cells of CSV.
        delimiter: char;
        /// What stands around a cell of CSV that holds the delimiter.
        quote: Quote;
        /// Whether a backslash in CSV escapes the next character, as in `"say \"hi\""`.
        backslashes: bool;
        /// Whether the first row of CSV names the columns.
        header: bool;
        /// How many lines to pass over before the header, or before the rows if there is none.
        skip: u64;
        /// How many rows to leave out at the end, such as one of totals. With 0, notes below the
        /// table are rows too.
        skip_last: usize;
        /// What stands before the fraction of a number.
        decimal: DecimalMark;
        /// How to read a date such as `03/04/2026`.
        date_order: DateOrder;
        /// Whether each column of a new table is TEXT, unless it has a [type](Self::column_type).
        all_text: bool;
        /// Whether to keep the apostrophe that an export puts before a formula.
        raw: bool;
        /// Whether to keep the spaces around a cell that is not in quotes.
        keep_spaces: bool;
        /// Whether a row of empty cells is a row of NULLs, where it would be skipped.
        keep_empty_rows: bool;
        /// Whether a row with too few cells is filled with NULLs, where it would be refused.
        pad_rows: bool;
        /// Whether cells beyond the header get columns of their own, where they would be refused.
        /// Rows with too few cells are then filled with NULLs.
        add_columns: bool;
        /// Whether a column that the table lacks is left out, where it would be refused.
        ignore_extra: bool;
        /// Whether a nested JSON object becomes columns named by path, such as `address.city`.
        flatten: bool;
        /// Whether each row is a claim, as by `CLAIM INTO`, so that many may share a key.
        claim: bool;
    }

    /// The encoding of a file that has no byte-order mark, such as `windows-1251`.
    pub fn encoding(self, name: impl Into<String>) -> Self {
        Self {
            encoding: Some(name.into()),
            ..self
        }
    }

    /// The sheet of a workbook to read: its name, or its number from 1.
    pub fn sheet(self, name: impl Into<String>) -> Self {
        Self {
            sheet: Some(name.into()),
            ..self
        }
    }

    /// Reads the rows from this member of each object that a JSON file holds. Dots go deeper, and
    /// a dot alone says that the objects are the rows themselves.
    pub fn rows_in(self, path: impl Into<String>) -> Self {
        Self {
            rows_in: Some(path.into()),
            ..self
        }
    }

    /// Adds a text that stands for NULL, such as `n/a`.
    pub fn null(mut self, text: impl Into<String>) -> Self {
        self.nulls.push(text.into());
        self
    }

    /// Declares a column of a new table, in SQL: `TEXT`, or `INTEGER RESOLVE sum`.
    pub fn column_type(
        mut self,
        column: impl Into<String>,
        declaration: impl Into<String>,
    ) -> Self {
        self.types.push((column.into(), declaration.into()));
        self
    }

    /// Adds a column to the primary key of a new table.
    pub fn key(mut self, column: impl Into<String>) -> Self {
        self.key.push(column.into());
        self
    }

    /// Makes each row a [claim](Self::claim) by the creator that this column names.
    pub fn creator_from(self, column: impl Into<String>) -> Self {
        Self {
            creator_from: Some(column.into()),
            claim: true,
            ..self
        }
    }

    /// Makes each row a [claim](Self::claim) of the time in this column.
    pub fn time_from(self, column: impl Into<String>) -> Self {
        Self {
            time_from: Some(column.into()),
            claim: true,
            ..self
        }
    }
}

/// What stands around a cell of CSV. It parses from `double` or `"`, `single` or `'`, and `none`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Quote {
    /// `"Lee, Ann"`
    Double,
    /// `'Lee, Ann'`, or double quotes as well.
    Single,
    /// Nothing: a quote is text like any other character.
    None,
}

impl FromStr for Quote {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "\"" | "double" => Ok(Self::Double),
            "'" | "single" => Ok(Self::Single),
            "none" => Ok(Self::None),
            _ => Err(err!(Invalid, "a quote is double, single or none")),
        }
    }
}

/// What stands before the fraction of a number. It parses from `point` or `.`, and `comma` or `,`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DecimalMark {
    /// `1,234.5`
    Point,
    /// `1.234,5`
    Comma,
}

impl DecimalMark {
    pub(super) const ALL: [Self; 2] = [Self::Point, Self::Comma];
}

impl FromStr for DecimalMark {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "." | "point" | "dot" => Ok(Self::Point),
            "," | "comma" => Ok(Self::Comma),
            _ => Err(err!(Invalid, "a decimal mark is point or comma")),
        }
    }
}

/// The order of a date's parts. It parses from `dmy`, `mdy` or `ymd`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DateOrder {
    /// `25/03/2026`
    DayFirst,
    /// `03/25/2026`
    MonthFirst,
    /// `26/03/25`
    YearFirst,
}

impl DateOrder {
    pub(super) const ALL: [Self; 3] = [Self::DayFirst, Self::MonthFirst, Self::YearFirst];
}

impl FromStr for DateOrder {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let named = Self::ALL
            .into_iter()
            .find(|order| order.to_string().eq_ignore_ascii_case(name));
        named.ok_or_else(|| err!(Invalid, "a date order is dmy, mdy or ymd"))
    }
}

impl fmt::Display for DateOrder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::DayFirst => "dmy",
            Self::MonthFirst => "mdy",
            Self::YearFirst => "ymd",
        })
    }
}

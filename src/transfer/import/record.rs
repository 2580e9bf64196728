//! One row of a file, as text.

use std::fmt;
use std::ops::Range;

/// How a cell was written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Form {
    /// A member that a JSON object lacks.
    #[default]
    Missing,
    Null,
    /// CSV, without quotes and not empty.
    Bare,
    /// CSV, in quotes.
    Quoted,
    String,
    Number,
    Boolean,
    /// A date of a sheet, in ISO 8601.
    Date,
    /// A JSON array or object.
    Nested,
}

/// A cell's text, with quotes and escapes taken off.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cell<'a> {
    pub form: Form,
    pub text: &'a str,
}

/// Where a row starts.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Place {
    pub line: u64,
    /// Its number, where several rows are on that line; else 0.
    pub row: u64,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.row {
            0 => write!(f, "line {}", self.line),
            row => write!(f, "line {}, row {row}", self.line),
        }
    }
}

/// The cells of one row. It is filled again for each row, so that reading allocates nothing.
#[derive(Clone, Debug, Default)]
pub struct Record {
    pub place: Place,
    /// Whether more empty rows stand above it than between the rows before.
    pub follows_gap: bool,
    text: String,
    cells: Vec<(Form, Range<usize>)>,
}

impl Record {
    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
    }

    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// Bytes of text in all its cells.
    pub fn size(&self) -> usize {
        self.text.len()
    }

    pub fn memory_size(&self) -> usize {
        self.text.len() + size_of_val(self.cells.as_slice())
    }

    pub fn push(&mut self, form: Form, text: &str) {
        let start = self.text.len();
        self.text.push_str(text);
        self.cells.push((form, start..self.text.len()));
    }

    /// Fills the cell `at`, and leaves any before it that have no value missing.
    pub fn set(&mut self, at: usize, form: Form, text: &str) {
        self.cells
            .resize(self.cells.len().max(at + 1), Default::default());
        self.push(form, text);
        self.cells.swap_remove(at);
    }

    pub fn cell(&self, at: usize) -> Cell<'_> {
        let (form, range) = self.cells.get(at).cloned().unwrap_or_default();
        Cell {
            form,
            text: &self.text[range],
        }
    }

    pub fn cells(&self) -> impl Iterator<Item = Cell<'_>> {
        self.cells.iter().map(|(form, range)| Cell {
            form: *form,
            text: &self.text[range.clone()],
        })
    }

    /// The cells that hold more than spaces, trimmed.
    pub fn filled(&self) -> impl Iterator<Item = &str> {
        self.cells()
            .map(|cell| cell.text.trim())
            .filter(|text| !text.is_empty())
    }

    /// Gives each cell the form that `form_of` finds for it.
    pub fn reform(&mut self, form_of: impl Fn(Cell) -> Form) {
        for (form, range) in &mut self.cells {
            *form = form_of(Cell {
                form: *form,
                text: &self.text[range.clone()],
            });
        }
    }

    /// Makes NULL of each text that is one of `markers`.
    pub fn nullify(&mut self, markers: &[String]) {
        for (form, range) in &mut self.cells {
            if matches!(form, Form::Bare | Form::Quoted | Form::String)
                && markers
                    .iter()
                    .any(|marker| *marker == self.text[range.clone()])
            {
                *form = Form::Null;
                *range = 0..0;
            }
        }
    }
}

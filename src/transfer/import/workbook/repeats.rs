//! The size of an `.ods` file once its repeats are expanded.
//!
//! Such a file can repeat a row or a cell any number of times with one attribute. calamine makes
//! each copy, and fills in the empty cells between, so this adds up what that would take.

use std::io::BufRead;

use quick_xml::events::{BytesStart, Event};

use super::damaged;
use crate::error::{Result, bail};
use crate::limits::{ODS_CELLS, SHEET_ROWS, WORKBOOK_BYTES};

/// calamine leaves out the cells to the right of this many columns.
const COLUMNS: u64 = 16_384;

/// About how much of a cell's attributes is markup. The rest may be a value or a formula.
const MARKUP_BYTES: usize = 200;

/// What the sheets come to so far.
#[derive(Default)]
struct Expansion {
    /// The cells of earlier sheets.
    cells: u64,
    bytes: u64,
    /// Where the sheet's next row and cell go, and how far its filled cells reach.
    row: u64,
    column: u64,
    height: u64,
    width: u64,
    /// How often the open row is repeated, and how many copies there are of the open cell.
    row_repeats: u64,
    copies: u64,
}

pub fn check(content: impl BufRead) -> Result<()> {
    let mut reader = quick_xml::Reader::from_reader(content);
    let mut buffer = Vec::new();
    let mut size = Expansion::default();
    loop {
        buffer.clear();
        match reader.read_event_into(&mut buffer).map_err(damaged)? {
            Event::Start(tag) | Event::Empty(tag) => size.open(&tag),
            Event::Text(text) => size.add_text(text.len() as u64),
            Event::GeneralRef(_) => size.add_text(1),
            Event::Eof => return Ok(()),
            _ => {}
        }
        if size.height > SHEET_ROWS.into()
            || size.width > COLUMNS
            || size.all_cells() > ODS_CELLS
            || size.bytes > WORKBOOK_BYTES
        {
            bail!(
                Limit,
                "the workbook is past the limit of {SHEET_ROWS} rows, {COLUMNS} columns, {ODS_CELLS} cells or {WORKBOOK_BYTES} bytes of text; save the sheet as CSV"
            );
        }
    }
}

impl Expansion {
    fn all_cells(&self) -> u64 {
        self.cells
            .saturating_add(self.height.saturating_mul(self.width))
    }

    fn add_text(&mut self, bytes: u64) {
        self.bytes = self.bytes.saturating_add(bytes.saturating_mul(self.copies));
    }

    fn open(&mut self, tag: &BytesStart) {
        let count = |name: &str| {
            tag.try_get_attribute(name)
                .ok()
                .flatten()
                .and_then(|count| count.value.parse().ok())
                .unwrap_or(1_u64)
        };
        match tag.name().as_ref() {
            "table:table" => {
                *self = Self {
                    cells: self.all_cells(),
                    bytes: self.bytes,
                    ..Self::default()
                }
            }
            "table:table-row" => {
                self.row_repeats = count("table:number-rows-repeated");
                self.row = self.row.saturating_add(self.row_repeats);
                self.column = 0;
                self.copies = 0;
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let repeats = count("table:number-columns-repeated");
                self.column = self.column.saturating_add(repeats);
                self.copies = 0;
                let attributes = tag.attributes_raw();
                if attributes.contains("office:") || attributes.contains("table:formula") {
                    self.height = self.row;
                    self.width = self.width.max(self.column);
                    self.copies = repeats.saturating_mul(self.row_repeats);
                    self.add_text(attributes.len().saturating_sub(MARKUP_BYTES) as u64);
                }
            }
            "text:s" => self.add_text(count("text:c")),
            _ => {}
        }
    }
}

//! The sheets and cells of a workbook, as calamine reads them.

use std::collections::BTreeSet;
use std::fmt;
use std::fs::File;
use std::io::{BufReader, Seek};
use std::ops::ControlFlow;

use calamine::{Data, DataRef, Ods, Reader, SheetType, SheetVisible, Xlsx};

use super::cell::SheetCell;
use super::damaged;
use crate::error::Result;
use crate::transfer::kind::WorkbookKind;

pub enum Book<'a> {
    /// Its sheets are streamed, and only their shared strings are held in memory.
    Xlsx(Box<Xlsx<BufReader<&'a File>>>),
    /// All its cells are held in memory.
    Ods(Box<Ods<BufReader<&'a File>>>),
}

pub struct Sheet {
    pub name: String,
    pub is_hidden: bool,
}

/// The place of a cell, counted from 0. It prints as `B7`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    pub row: u32,
    pub column: u32,
}

impl From<(u32, u32)> for Position {
    fn from((row, column): (u32, u32)) -> Self {
        Self { row, column }
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut letters = String::new();
        for rest in std::iter::successors(Some(self.column), |rest| (rest / 26).checked_sub(1)) {
            letters.insert(0, char::from(b'A' + (rest % 26) as u8));
        }
        write!(f, "{letters}{}", u64::from(self.row) + 1)
    }
}

impl<'a> Book<'a> {
    pub fn open(mut file: &'a File, kind: WorkbookKind) -> Result<Self> {
        file.rewind()?;
        let input = BufReader::new(file);
        Ok(match kind {
            WorkbookKind::Xlsx => Self::Xlsx(Xlsx::new(input).map_err(damaged)?.into()),
            WorkbookKind::Ods => Self::Ods(Ods::new(input).map_err(damaged)?.into()),
        })
    }

    /// The sheets that can hold cells, which charts cannot.
    pub fn sheets(&self) -> Vec<Sheet> {
        let all = match self {
            Self::Xlsx(book) => book.sheets_metadata(),
            Self::Ods(book) => book.sheets_metadata(),
        };
        all.iter()
            .filter(|sheet| sheet.typ == SheetType::WorkSheet)
            .map(|sheet| Sheet {
                name: sheet.name.clone(),
                is_hidden: sheet.visible != SheetVisible::Visible,
            })
            .collect()
    }

    /// How many rows of a sheet have cells, counting no further than `most`.
    pub fn rows_up_to(&mut self, sheet: &str, most: usize) -> Result<usize> {
        let mut rows = BTreeSet::new();
        self.each_position(sheet, &mut |position| {
            rows.insert(position.row);
            Ok(if rows.len() < most {
                ControlFlow::Continue(())
            } else {
                ControlFlow::Break(())
            })
        })?;
        Ok(rows.len())
    }

    /// Visits the places of the cells that [`each_cell`](Self::each_cell) gives, and gives that of
    /// the first formula that has no result. A program that only writes workbooks computes none.
    pub fn each_position(
        &mut self,
        sheet: &str,
        visit: &mut dyn FnMut(Position) -> Result<ControlFlow<()>>,
    ) -> Result<Option<Position>> {
        let Self::Xlsx(book) = self else {
            let mut flow = ControlFlow::Continue(());
            self.each_cell(sheet, &mut |position, _| {
                if flow.is_continue() {
                    flow = visit(position)?;
                }
                Ok(())
            })?;
            return Ok(None);
        };
        let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
        let mut uncomputed = None;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            if cell.formula.is_some() && cell.value == DataRef::Empty {
                uncomputed.get_or_insert(cell.pos.into());
            }
            if SheetCell::of(&cell.value, None).is_some() && visit(cell.pos.into())?.is_break() {
                break;
            }
        }
        Ok(uncomputed)
    }

    /// Visits the cells that are not blank, row by row.
    pub fn each_cell(
        &mut self,
        sheet: &str,
        visit: &mut dyn FnMut(Position, SheetCell) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Xlsx(book) => {
                let mut cells = book.worksheet_cells_reader(sheet).map_err(damaged)?;
                while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
                    let format = cells
                        .styles()
                        .get(style)
                        .and_then(|style| style.number_format.as_ref());
                    if let Some(value) = SheetCell::of(
                        cell.get_value(),
                        format.map(|format| format.format_code.as_str()),
                    ) {
                        visit(cell.get_position().into(), value)?;
                    }
                }
            }
            Self::Ods(book) => {
                let range = book.worksheet_range(sheet).map_err(damaged)?;
                let (top, left) = range.start().unwrap_or_default();
                for (row, column, data) in range.used_cells() {
                    if let Some(value) = SheetCell::of(&borrowed(data), None) {
                        visit((top + row as u32, left + column as u32).into(), value)?;
                    }
                }
            }
        }
        Ok(())
    }
}

fn borrowed(data: &Data) -> DataRef<'_> {
    match data {
        Data::Int(integer) => DataRef::Int(*integer),
        Data::Float(real) => DataRef::Float(*real),
        Data::String(text) => DataRef::SharedString(text),
        Data::Bool(truth) => DataRef::Bool(*truth),
        Data::DateTime(time) => DataRef::DateTime(*time),
        Data::DateTimeIso(text) => DataRef::DateTimeIso(text.clone()),
        Data::DurationIso(text) => DataRef::DurationIso(text.clone()),
        Data::Error(error) => DataRef::Error(error.clone()),
        Data::Empty => DataRef::Empty,
    }
}

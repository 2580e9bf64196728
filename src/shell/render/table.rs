//! Results as aligned tables.

use std::collections::VecDeque;
use std::io::Write;

use unicode_width::UnicodeWidthStr;

use super::Cell;
use super::layout::{self, Demand};
use crate::shell::console::{Output, Style};
use crate::shell::counted;
use crate::{Result, Row, Rows};

/// A table in a pipe takes its widths from this much of its text, and then streams.
const MEASURED_BYTES: usize = 4 << 20;

/// In a pipe, one long value does not pad every other row beyond this.
const WIDEST_PADDING: usize = 200;

/// A result that fits in this many lines has its long values wrapped, and not cut.
const WRAPPED_LINES: usize = 40;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Frame {
    Box,
    Markdown,
}

/// Writes every row and every character.
pub fn whole(out: &mut Output, mut rows: Rows, frame: Frame) -> Result<()> {
    let dress = |mut cells: Vec<Cell>| {
        if frame == Frame::Markdown {
            cells
                .iter_mut()
                .for_each(|cell| cell.text = markdown_text(&cell.text));
        }
        cells
    };
    let header = dress(header(&rows));
    let mut measured = Vec::new();
    let mut bytes = 0;
    while bytes < MEASURED_BYTES
        && let Some(row) = rows.next()
    {
        let cells = dress(cells(&row?));
        bytes += cells
            .iter()
            .map(|cell| size_of::<Cell>() + cell.text.len())
            .sum::<usize>();
        measured.push(cells);
    }
    let widths = demands(&header, &measured)
        .iter()
        .map(|demand| demand.width.min(WIDEST_PADDING))
        .collect();
    let mut table = Table {
        out,
        frame,
        widths,
        to_right: to_right(header.len(), &measured),
        cuts: false,
    };
    table.open(&header)?;
    measured.iter().try_for_each(|cells| table.row(cells))?;
    for row in rows {
        table.row(&dress(cells(&row?)))?;
    }
    table.rule(["└", "┴", "┘"])
}

/// Writes what a terminal has room for: the first and last rows, and what was left out.
pub fn fitted(out: &mut Output, rows: Rows, max_rows: usize) -> Result<()> {
    let mut header = header(&rows);
    let head = max_rows.div_ceil(2);
    let mut tail = VecDeque::new();
    let mut count = 0;
    let mut shown = Vec::new();
    for row in rows {
        count += 1;
        if shown.len() < head {
            shown.push(cells(&row?));
            continue;
        }
        tail.push_back(row?);
        if tail.len() > max_rows - head {
            tail.pop_front();
        }
    }
    shown.extend(tail.iter().map(cells));
    let rows_shown = shown.len();
    (0..header.len()).for_each(|at| align_points(&mut shown, at));

    let demands = demands(&header, &shown);
    let mut widths = layout::fit(&demands, out.width().unwrap_or(80));
    let columns = header.len();
    let fitting = widths.len();
    let to_right = to_right(columns, &shown);
    if fitting < columns {
        widths.push(1);
        for cells in shown.iter_mut().chain([&mut header]) {
            cells[fitting] = Cell::new("…", Style::Faint);
        }
    }
    if count == rows_shown {
        shown = wrapped(&shown, &widths, max_rows.min(WRAPPED_LINES)).unwrap_or(shown);
    }
    let is_cut = |cells: &Vec<Cell>| {
        cells
            .iter()
            .zip(&widths)
            .any(|(cell, width)| cell.text.width() > *width)
    };
    let is_narrowed = fitting < columns || shown.iter().any(is_cut);
    let mut table = Table {
        out,
        frame: Frame::Box,
        widths,
        to_right,
        cuts: true,
    };
    table.open(&header)?;
    for (at, cells) in shown.iter().enumerate() {
        table.row(cells)?;
        if at + 1 == head && count > rows_shown {
            table.row(&vec![Cell::new("⋮", Style::Faint); columns])?;
        }
    }
    table.rule(["└", "┴", "┘"])?;

    let mut footer = counted(count as u64, "row");
    if count > rows_shown {
        footer += &format!(", {rows_shown} shown (.maxrows off shows all)");
    }
    if fitting < columns {
        footer += &format!("; {columns} columns, {fitting} shown");
    }
    if is_narrowed {
        footer += " (.mode line shows all)";
    }
    Ok(writeln!(out, "{}", out.paint(Style::Faint, &footer))?)
}

/// Pads the numbers of a column, so that their decimal points stand in one line.
fn align_points(rows: &mut [Vec<Cell>], at: usize) {
    let fraction = |cell: &Cell| {
        cell.text
            .find('.')
            .map_or(0, |point| cell.text.len() - point)
    };
    let longest = rows
        .iter()
        .map(|cells| &cells[at])
        .filter(|cell| cell.is_number)
        .map(fraction)
        .max();
    for cell in rows
        .iter_mut()
        .map(|cells| &mut cells[at])
        .filter(|cell| cell.is_number)
    {
        cell.text += &" ".repeat(longest.unwrap_or(0) - fraction(cell));
    }
}

/// The rows with each long cell over several lines, unless that takes more than `most` lines.
fn wrapped(rows: &[Vec<Cell>], widths: &[usize], most: usize) -> Option<Vec<Vec<Cell>>> {
    let mut lines = Vec::new();
    for cells in rows {
        let top = lines.len();
        lines.push(vec![Cell::new("", Style::Plain); widths.len()]);
        for (at, (cell, &width)) in cells.iter().zip(widths).enumerate() {
            for (line, text) in (top..).zip(layout::wrap(&cell.text, width)) {
                if line >= most {
                    return None;
                }
                lines.resize(
                    lines.len().max(line + 1),
                    vec![Cell::new("", Style::Plain); widths.len()],
                );
                lines[line][at] = Cell::new(text, cell.style);
            }
        }
    }
    Some(lines)
}

fn header(rows: &Rows) -> Vec<Cell> {
    rows.columns()
        .iter()
        .map(|name| Cell::new(name, Style::Strong))
        .collect()
}

fn cells(row: &Row) -> Vec<Cell> {
    row.values().iter().map(Cell::of).collect()
}

fn demands(header: &[Cell], rows: &[Vec<Cell>]) -> Vec<Demand> {
    let demand = |(at, name): (usize, &Cell)| {
        let column = || rows.iter().map(|cells| &cells[at]);
        let widest = column().chain([name]).map(|cell| cell.text.width()).max();
        let rigid = column()
            .filter(|cell| cell.is_number)
            .map(|cell| cell.text.len())
            .max();
        Demand {
            width: widest.unwrap_or(0).max(1),
            rigid: rigid.unwrap_or(0),
        }
    };
    header.iter().enumerate().map(demand).collect()
}

/// For each column, whether it holds numbers and otherwise only NULL.
fn to_right(columns: usize, rows: &[Vec<Cell>]) -> Vec<bool> {
    let is_numeric = |at: usize| {
        let mut values = rows
            .iter()
            .map(|cells| &cells[at])
            .filter(|cell| cell.style != Style::Faint)
            .peekable();
        values.peek().is_some() && values.all(|cell| cell.is_number)
    };
    (0..columns).map(is_numeric).collect()
}

/// `text` with whatever Markdown or HTML would act on escaped. An underscore within a word is inert.
fn markdown_text(text: &str) -> String {
    let mut escaped = String::new();
    let mut previous = ' ';
    for character in text.chars() {
        if "\\|`*<[&~".contains(character) || (character == '_' && !previous.is_alphanumeric()) {
            escaped.push('\\');
        }
        escaped.push(character);
        previous = character;
    }
    escaped
}

struct Table<'a> {
    out: &'a mut Output,
    frame: Frame,
    widths: Vec<usize>,
    to_right: Vec<bool>,
    /// Whether a cell that is too wide is cut, or pushes the rest of its row along.
    cuts: bool,
}

impl Table<'_> {
    fn open(&mut self, header: &[Cell]) -> Result<()> {
        self.rule(["┌", "┬", "┐"])?;
        self.row(header)?;
        if self.frame == Frame::Box {
            return self.rule(["├", "┼", "┤"]);
        }
        for (width, to_right) in self.widths.iter().zip(&self.to_right) {
            write!(
                self.out,
                "|{}{}",
                "-".repeat(width + 1),
                if *to_right { ':' } else { '-' }
            )?;
        }
        Ok(writeln!(self.out, "|")?)
    }

    fn rule(&mut self, [left, between, right]: [&str; 3]) -> Result<()> {
        if self.frame == Frame::Box {
            let stretches: Vec<_> = self
                .widths
                .iter()
                .map(|width| "─".repeat(width + 2))
                .collect();
            let line = format!("{left}{}{right}", stretches.join(between));
            writeln!(self.out, "{}", self.out.paint(Style::Faint, &line))?;
        }
        Ok(())
    }

    fn row(&mut self, cells: &[Cell]) -> Result<()> {
        let colour = self.frame == Frame::Box && self.out.has_colour();
        let edge = Style::Faint.paint(if self.frame == Frame::Box { "│" } else { "|" }, colour);
        let mut line = String::new();
        for ((cell, &width), &to_right) in cells.iter().zip(&self.widths).zip(&self.to_right) {
            let text = if self.cuts {
                layout::cut(&cell.text, width)
            } else {
                cell.text.as_str().into()
            };
            let padding = " ".repeat(width.saturating_sub(text.width()));
            let (before, after) = if to_right {
                (&*padding, "")
            } else {
                ("", &*padding)
            };
            line.extend([
                &edge,
                " ",
                before,
                &cell.style.paint(&text, colour),
                after,
                " ",
            ]);
        }
        Ok(writeln!(self.out, "{line}{edge}")?)
    }
}

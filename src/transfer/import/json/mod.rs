//! The rows of a JSON file: objects in an array, or one after another.

mod fields;

use std::io::Read;

use fields::{Fields, Members};
pub use fields::{blob, members};
use serde::Deserialize;
use serde::de::IgnoredAny;

use super::non_finite::{self, Repair};
use super::record::{Place, Record};
use super::spellings::Aliases;
use super::{ImportOptions, ImportReport, brief};
use crate::error::{Error, Result, bail, err};
use crate::limits;
use crate::transfer::text::Input;
use crate::transfer::text::TextReader;
use crate::value::Value;

pub struct Objects<R> {
    pub text: TextReader<R>,
    pub fields: Fields,
    expecting: Expecting,
    /// The members that lead to the array in each document, if it lies within an object.
    path: Vec<String>,
    line_feeds: u64,
    carriage_returns: u64,
    last: Place,
    rows: u64,
    /// Whether the rows stand in an array.
    pub has_array: bool,
    /// The first lines with `NaN` and with `Infinity`.
    not_a_number: Option<u64>,
    infinity: Option<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expecting {
    Document,
    FirstElement,
    Element,
    Separator,
}

impl<R: Read> Objects<R> {
    /// `rows_in` is the path of the member that holds the rows.
    pub fn open(
        text: TextReader<R>,
        options: &ImportOptions,
        rows_in: Option<&str>,
        aliases: &Aliases,
    ) -> Result<Self> {
        let mut file = Self {
            text,
            fields: Fields::new(aliases.clone(), options.flatten),
            expecting: Expecting::Document,
            has_array: false,
            not_a_number: None,
            infinity: None,
            path: (rows_in.into_iter().filter(|path| *path != "."))
                .flat_map(|path| path.split('.').map(str::to_owned))
                .collect(),
            line_feeds: 0,
            carriage_returns: 0,
            last: Place::default(),
            rows: 0,
        };
        if !file.path.is_empty() {
            file.enter_wrapper()?;
            file.expecting = Expecting::FirstElement;
        }
        Ok(file)
    }

    /// Goes to the first row of the document that comes next.
    fn enter_wrapper(&mut self) -> Result<()> {
        for member in self.path.clone() {
            self.enter(&member)?;
        }
        self.expect(b'[', "an array of rows")
    }

    /// Goes from the end of the rows to that of their document, so that a cut-off file is noticed.
    fn leave_wrapper(&mut self) -> Result<()> {
        for member in self.path.clone().iter().rev() {
            while self.peek()? == Some(b',') {
                self.advance(1);
                if self.member_name()? == *member {
                    bail!(
                        Invalid,
                        "line {}: the object has two values for {}",
                        self.line(),
                        brief(member)
                    );
                }
                self.value(|text| first_value::<IgnoredAny>(text))?;
            }
            self.expect(b'}', "the end of the object that holds the rows")?;
        }
        Ok(())
    }

    fn member_name(&mut self) -> Result<String> {
        let name = self.value(|text| first_value::<String>(text))?;
        self.expect(b':', "a colon").map(|()| name)
    }

    /// Goes to the value of the member `wanted` of the object that comes next.
    fn enter(&mut self, wanted: &str) -> Result<()> {
        self.expect(b'{', "an object")?;
        while self.peek()? == Some(b'"') {
            if self.member_name()? == wanted {
                return Ok(());
            }
            self.value(|text| first_value::<IgnoredAny>(text))?;
            if self.peek()? == Some(b',') {
                self.advance(1);
            }
        }
        bail!(
            NotFound,
            "line {}: the object has no member {}",
            self.line(),
            brief(wanted)
        )
    }

    /// Reads the next row.
    pub fn read(&mut self, record: &mut Record) -> Result<Input> {
        use Expecting::*;
        loop {
            self.expecting = match (self.expecting, self.peek()?) {
                (Document, None) => return Ok(Input::End),
                (Document, _) if !self.path.is_empty() => {
                    self.enter_wrapper()?;
                    self.expecting = FirstElement;
                    continue;
                }
                (Document, Some(b'{')) => return self.object_then(Document, record),
                (FirstElement | Element, Some(b'{')) => return self.object_then(Separator, record),
                (Document, Some(b'[')) => FirstElement,
                (Separator, Some(b',')) => Element,
                (FirstElement | Element | Separator, Some(b']')) => Document,
                (_, None) => return Err(self.unexpected("the rest of the array")),
                (Separator, _) => return Err(self.unexpected("a comma or the end of the array")),
                _ => return Err(self.unexpected("a row, which is a JSON object")),
            };
            self.advance(1);
            self.has_array = true;
            if self.expecting == Document {
                self.leave_wrapper()?;
            }
        }
    }

    fn object_then(&mut self, expecting: Expecting, record: &mut Record) -> Result<Input> {
        self.rows += 1;
        let line = self.line();
        record.place = Place {
            line,
            row: if line == self.last.line { self.rows } else { 0 },
        };
        self.expecting = expecting;
        self.last = record.place;
        let mut fields = std::mem::take(&mut self.fields);
        let outcome = self.value(|text| {
            let (members, length) = first_value::<Members>(text)?;
            record.clear();
            Ok((fields.fill(record, "", members, 0), length))
        });
        self.fields = fields;
        self.fields.see(record);
        outcome?.map_err(|error| error.context(record.place))?;
        Ok(Input::More)
    }

    /// Has `parse` read one value, with more of the file each time that it runs off the end.
    fn value<T>(
        &mut self,
        mut parse: impl FnMut(&str) -> serde_json::Result<(T, usize)>,
    ) -> Result<T> {
        let mut is_last = false;
        loop {
            let window = self.text.window();
            let mut fault = match parse(window) {
                // A number may go on past the end of the window.
                Ok((value, length)) if length < window.len() || is_last => {
                    self.advance(length);
                    return Ok(value);
                }
                Ok(_) => None,
                Err(error) => Some((offset_of(&error, window), error)),
            };
            if let Some((offset, _)) = fault
                && non_finite::starts(&window[offset..])
            {
                match non_finite::repair(window) {
                    Some(repair) => match parse(&repair.text) {
                        Ok((value, _)) => {
                            self.note(&repair);
                            self.advance(repair.length);
                            return Ok(value);
                        }
                        Err(error) => fault = Some((offset, error)),
                    },
                    None if is_last => {}
                    None => fault = None,
                }
            }
            if let Some((offset, error)) =
                fault.filter(|(offset, _)| is_last || offset + 8 < window.len())
            {
                self.advance(offset);
                let message = error.to_string();
                let cause = message
                    .rsplit_once(" at line ")
                    .map_or(&*message, |(cause, _)| cause);
                return Err(self.fault(if error.is_eof() {
                    "the file ends within a row"
                } else {
                    cause
                }));
            }
            if window.len() > limits::IMPORT_ROW_BYTES {
                bail!(
                    Limit,
                    "line {}: the row is over the limit of {} bytes; if the rows are within it, name their member with --rows-in",
                    self.line(),
                    limits::IMPORT_ROW_BYTES
                );
            }
            is_last = self.text.double()? == Input::End;
        }
    }

    fn note(&mut self, repair: &Repair) {
        let line = self.line();
        if repair.has_not_a_number {
            self.not_a_number.get_or_insert(line);
        }
        if repair.has_infinity {
            self.infinity.get_or_insert(line);
        }
    }

    /// Says what was unusual about a file that is read to its end.
    pub fn remark(&self, report: &mut ImportReport) {
        if let Some(line) = self.not_a_number {
            report.note(format!(
                "NaN is read as NULL, first in the row on line {line}"
            ));
        }
        if let Some(line) = self.infinity {
            report.warn(format!("Infinity is read as NULL, first in the row on line {line}; JSON has no such number, and in quotes it would be kept as text"));
        }
    }

    /// Skips white space, and gives the next byte without taking it.
    fn peek(&mut self) -> Result<Option<u8>> {
        loop {
            let window = self.text.window();
            let rest = window.trim_ascii_start().trim_start_matches('\u{feff}');
            let next = rest.bytes().next();
            self.advance(window.len() - rest.len());
            if next.is_some() || self.text.extend()? == Input::End {
                return Ok(next);
            }
        }
    }

    fn expect(&mut self, byte: u8, name: &str) -> Result<()> {
        if self.peek()? != Some(byte) {
            return Err(self.unexpected(name));
        }
        self.advance(1);
        Ok(())
    }

    fn advance(&mut self, length: usize) {
        let passed = &self.text.window().as_bytes()[..length];
        for at in memchr::memchr2_iter(b'\n', b'\r', passed) {
            *(if passed[at] == b'\n' {
                &mut self.line_feeds
            } else {
                &mut self.carriage_returns
            }) += 1;
        }
        self.text.advance(length);
    }

    fn line(&self) -> u64 {
        1 + if self.line_feeds > 0 {
            self.line_feeds
        } else {
            self.carriage_returns
        }
    }

    fn unexpected(&self, wanted: &str) -> Error {
        self.fault(&format!("expected {wanted}"))
    }

    fn fault(&self, cause: &str) -> Error {
        let line = self.line();
        match self
            .text
            .window()
            .split(['\n', '\r'])
            .next()
            .unwrap_or_default()
        {
            "" => err!(Syntax, "line {line}: {cause}"),
            rest => err!(
                Syntax,
                "line {line}: {cause}, at {}",
                brief(&rest.chars().take(30).collect::<String>())
            ),
        }
    }
}

/// The value that `text` starts with, and its length.
fn first_value<'a, T: Deserialize<'a>>(text: &'a str) -> serde_json::Result<(T, usize)> {
    let mut values = serde_json::Deserializer::from_str(text).into_iter();
    let value = values.next().unwrap_or_else(|| serde_json::from_str(""))?;
    Ok((value, values.byte_offset()))
}

fn offset_of(error: &serde_json::Error, text: &str) -> usize {
    if error.is_eof() {
        return text.len();
    }
    let line_start: usize = text
        .split_inclusive('\n')
        .take(error.line().saturating_sub(1))
        .map(str::len)
        .sum();
    text.floor_char_boundary((line_start + error.column()).saturating_sub(1))
}

/// The value of a JSON number, unless it is an integer too long to hold, or too large for a float.
pub fn number(json: &str) -> Option<Value> {
    match json.parse() {
        Ok(integer) => Some(Value::Integer(integer)),
        Err(_) if json.contains(['.', 'e', 'E']) => json
            .parse()
            .ok()
            .filter(|real: &f64| real.is_finite())
            .map(Value::Real),
        Err(_) => None,
    }
}

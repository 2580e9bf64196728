//! The rows of a JSON file: objects in an array, or one after another.

use std::borrow::Cow;
use std::fmt;
use std::io::Read;

use foldhash::HashMap;
use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::record::{Form, Place, Record};
use super::spellings::{Aliases, Spellings};
use super::{ImportOptions, brief};
use crate::error::{Error, Result, bail, err};
use crate::limits;
use crate::transfer::cell;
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
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Expecting {
    Document,
    FirstElement,
    Element,
    Separator,
}

impl<R: Read> Objects<R> {
    pub fn open(text: TextReader<R>, options: &ImportOptions, aliases: &Aliases) -> Result<Self> {
        let mut file = Self {
            text,
            fields: Fields {
                aliases: aliases.clone(),
                flattens: options.flatten,
                ..Fields::default()
            },
            expecting: Expecting::Document,
            path: (options.rows_in.iter())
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
        self.fields.spellings.see(record);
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
            let fault = match parse(window) {
                // A number may go on past the end of the window.
                Ok((value, length)) if length < window.len() || is_last => {
                    self.advance(length);
                    return Ok(value);
                }
                Ok(_) => None,
                Err(error) => Some((offset_of(&error, window), error)),
            };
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
                    "line {}: the row is over the limit of {} bytes",
                    self.line(),
                    limits::IMPORT_ROW_BYTES
                );
            }
            is_last = self.text.double()? == Input::End;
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

/// The names that the objects have had so far, in order of first appearance.
#[derive(Default)]
pub struct Fields {
    pub names: Vec<String>,
    positions: HashMap<String, usize>,
    aliases: Aliases,
    spellings: Spellings,
    flattens: bool,
}

impl Fields {
    /// The names so far that are only another spelling of an earlier one.
    pub fn found_aliases(&self) -> Aliases {
        self.spellings.aliases(&self.names)
    }

    fn fill(
        &mut self,
        record: &mut Record,
        path: &str,
        members: Members,
        depth: usize,
    ) -> Result<()> {
        if depth > limits::JSON_DEPTH {
            bail!(
                Limit,
                "the row nests deeper than the limit of {} levels",
                limits::JSON_DEPTH
            );
        }
        let malformed = |error: serde_json::Error| err!(Syntax, "{error}");
        for (Name(name), value) in members.0 {
            let name = if depth == 0 {
                name
            } else {
                format!("{path}.{name}").into()
            };
            let json = value.get();
            if self.flattens && json.starts_with('{') && blob(json).is_none() {
                let inner: Members = serde_json::from_str(json).map_err(malformed)?;
                if !inner.0.is_empty() {
                    self.fill(record, &name, inner, depth + 1)?;
                    continue;
                }
            }
            let at = self.position(&name, record.width())?;
            if record.cell(at).form != Form::Missing {
                bail!(Invalid, "the row has two values for {}", brief(&name));
            }
            match json.as_bytes().first() {
                Some(b'"') => record.set(
                    at,
                    Form::String,
                    &serde_json::from_str::<Name>(json)
                        .map_err(|error| malformed(error).context(&name))?
                        .0,
                ),
                Some(b'n') => record.set(at, Form::Null, ""),
                Some(b't' | b'f') => record.set(at, Form::Boolean, json),
                Some(b'[' | b'{') => {
                    let mut line = String::new();
                    cell::push_one_line(&mut line, json);
                    record.set(at, Form::Nested, &line);
                }
                _ => record.set(at, Form::Number, json),
            }
        }
        Ok(())
    }

    /// Most files keep one order of members, so `likely` spares the search.
    fn position(&mut self, name: &str, likely: usize) -> Result<usize> {
        if self.names.get(likely).is_some_and(|known| known == name) {
            return Ok(likely);
        }
        let name = self.aliases.get(name).map_or(name, String::as_str);
        if let Some(at) = self.positions.get(name) {
            return Ok(*at);
        }
        if self.names.len() == limits::COLUMNS {
            bail!(
                Limit,
                "the rows have more names than the limit of {} columns",
                limits::COLUMNS
            );
        }
        self.positions.insert(name.to_owned(), self.names.len());
        self.spellings.add_field(name);
        self.names.push(name.to_owned());
        Ok(self.names.len() - 1)
    }
}

/// The bytes that a nested value stands for, if it is `{"base64": "..."}`.
pub fn blob(json: &str) -> Option<Value> {
    let is_likely = json
        .strip_prefix('{')?
        .trim_start()
        .starts_with("\"base64\"");
    Value::blob_from_json(&is_likely.then(|| serde_json::from_str(json).ok())??)
}

/// Text that borrows from the file unless it has escapes.
#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's members as they were written, so that no number is rounded and no repeat is lost.
struct Members<'a>(Vec<(Name<'a>, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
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

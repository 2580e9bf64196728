//! The members of one JSON object, as the cells of a row.

use std::borrow::Cow;
use std::fmt;

use foldhash::HashMap;
use serde::Deserialize;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use crate::error::{Result, bail, err};
use crate::limits;
use crate::transfer::cell;
use crate::transfer::import::brief;
use crate::transfer::import::record::{Form, Record};
use crate::transfer::import::spellings::{Aliases, Spellings};
use crate::value::Value;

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
    pub fn new(aliases: Aliases, flattens: bool) -> Self {
        Self {
            aliases,
            flattens,
            ..Self::default()
        }
    }

    /// Takes note of which spellings of a name a whole row has.
    pub fn see(&mut self, record: &Record) {
        self.spellings.see(record);
    }

    /// The names so far that are only another spelling of an earlier one.
    pub fn found_aliases(&self) -> Aliases {
        self.spellings.aliases(&self.names)
    }

    /// Puts the members of an object in `record`. It lies at `path`, `depth` objects within its row.
    pub fn fill(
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

/// The names and the texts of the members of `json`, if it is an object.
pub fn members(json: &str) -> Option<Vec<(Cow<'_, str>, &str)>> {
    let members: Members = serde_json::from_str(json).ok()?;
    Some(
        members
            .0
            .into_iter()
            .map(|(Name(name), value)| (name, value.get()))
            .collect(),
    )
}

/// Text that borrows from the file unless it has escapes.
#[derive(Deserialize)]
struct Name<'a>(#[serde(borrow)] Cow<'a, str>);

/// An object's members as they were written, so that no number is rounded and no repeat is lost.
pub struct Members<'a>(Vec<(Name<'a>, &'a RawValue)>);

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

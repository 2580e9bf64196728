//! Deltas as JSON. V1 holds the pointers as a list and V2 as a map; we read both and write V1.

use std::fmt;

use serde::de::{self, DeserializeSeed, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::ser::SerializeStruct;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::error::Category;

use super::{Delta, Origin, Pointer, check_size};
use crate::error::{Error, ErrorKind, Position, Result, bail, err};
use crate::value::{Text, Timestamp, Value};

impl Delta {
    /// Reads one delta in the V1 or the V2 form.
    pub fn from_json(json: &str) -> Result<Delta> {
        parse(json.as_bytes(), Position { line: 1, column: 1 })
    }

    /// The delta in the V1 form, on one line.
    pub fn to_json(&self) -> String {
        // Only a failing writer or a map with odd keys can fail, and here there is neither.
        serde_json::to_string(self).unwrap_or_default()
    }

    /// The `pointers` of the V1 form.
    pub(crate) fn pointers_json(&self) -> String {
        serde_json::to_string(&self.pointers()).unwrap_or_default()
    }
}

/// Reads the one delta in `json`, whose first byte is at `start` in its file.
pub(super) fn parse(json: &[u8], start: Position) -> Result<Delta> {
    let fields: Fields =
        serde_json::from_slice(json).map_err(|error| placed(&error, json, start))?;
    fields.into_delta().map_err(|error| error.at(start))
}

/// The parser's error, with its place counted in characters from the start of the file.
fn placed(error: &serde_json::Error, json: &[u8], start: Position) -> Error {
    let lines_before = error.line().saturating_sub(1);
    let line = json
        .split(|byte| *byte == b'\n')
        .nth(lines_before)
        .unwrap_or_default();
    let characters = count_characters(&line[..error.column().min(line.len())]).max(1);
    let position = Position {
        line: start.line + lines_before as u64,
        column: characters
            + if lines_before == 0 {
                start.column - 1
            } else {
                0
            },
    };
    let kind = match error.classify() {
        Category::Data => ErrorKind::Invalid,
        _ => ErrorKind::Syntax,
    };
    let message = error.to_string();
    let cause = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(cause, _)| cause);
    Error::new(kind, cause).at(position)
}

pub(super) fn count_characters(utf8: &[u8]) -> u64 {
    utf8.iter().filter(|byte| **byte & 0xc0 != 0x80).count() as u64
}

impl Serialize for Delta {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut fields = serializer.serialize_struct("Delta", 5)?;
        fields.serialize_field("id", &self.id.to_text())?;
        fields.serialize_field("timeCreated", &self.time.as_micros())?;
        fields.serialize_field("host", self.host())?;
        fields.serialize_field("creator", self.creator())?;
        fields.serialize_field("pointers", &self.pointers())?;
        fields.end()
    }
}

impl Serialize for Pointer {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let count = 2 + usize::from(self.context.is_some());
        let mut fields = serializer.serialize_struct("Pointer", count)?;
        fields.serialize_field("localContext", &self.label)?;
        fields.serialize_field("target", &self.target)?;
        if let Some(context) = &self.context {
            fields.serialize_field("targetContext", context)?;
        }
        fields.end()
    }
}

impl<'de> Deserialize<'de> for Delta {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let fields = Fields::deserialize(deserializer)?;
        fields.into_delta().map_err(de::Error::custom)
    }
}

/// A delta's fields as they were written. They are judged once all are read, so that an error
/// can name the delta and the field.
#[derive(Default)]
struct Fields {
    id: Option<Loose>,
    time: Option<Loose>,
    host: Option<Loose>,
    creator: Option<Loose>,
    pointers: Option<Result<Vec<Pointer>>>,
}

impl Fields {
    fn into_delta(mut self) -> Result<Delta> {
        let id = text("id", self.id.take())?;
        self.with_id(&id)
            .map_err(|error| error.context(format_args!("delta {}", Value::from(&id).brief())))
    }

    fn with_id(self, id: &str) -> Result<Delta> {
        let time = required("timeCreated", self.time)?;
        let Some(micros) = time.as_scalar().and_then(Value::as_i64) else {
            bail!(
                Invalid,
                "timeCreated must be a whole number of microseconds, not {time}"
            );
        };
        let origin = Origin::new(text("creator", self.creator)?, text("host", self.host)?)?;
        let pointers = required("pointers", self.pointers)??;
        Delta::new(id.into(), Timestamp::from_micros(micros), origin, pointers)
    }
}

fn required<T>(name: &str, field: Option<T>) -> Result<T> {
    field.ok_or_else(|| err!(Invalid, "{name} is missing"))
}

fn text(name: &str, field: Option<Loose>) -> Result<Text> {
    match required(name, field)? {
        Loose::Scalar(Value::Text(text)) => Ok(text),
        other => bail!(Invalid, "{name} must be text, not {other}"),
    }
}

/// Keeps the value of a field, which may be given only once.
fn once<T, E: de::Error>(slot: &mut Option<T>, name: &str, value: T) -> Result<(), E> {
    match slot.replace(value) {
        Some(_) => Err(E::custom(format_args!("{name} is given twice"))),
        None => Ok(()),
    }
}

impl<'de> Deserialize<'de> for Fields {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Fields::default())
    }
}

impl<'de> Visitor<'de> for Fields {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a delta, which is an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(Name(name)) = map.next_key()? {
            match name.as_str() {
                "id" => once(&mut self.id, &name, map.next_value()?)?,
                "timeCreated" => once(&mut self.time, &name, map.next_value()?)?,
                "host" => once(&mut self.host, &name, map.next_value()?)?,
                "creator" => once(&mut self.creator, &name, map.next_value()?)?,
                "pointers" => {
                    let pointers = map.next_value_seed(Pointers(Ok(Vec::new())))?;
                    once(&mut self.pointers, &name, pointers)?;
                }
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(self)
    }
}

/// The pointers read so far, in either form, or what was wrong with the first bad one.
struct Pointers(Result<Vec<Pointer>>);

impl Pointers {
    fn push(&mut self, pointer: Result<Pointer>) {
        let Ok(pointers) = &mut self.0 else { return };
        let number = pointers.len() + 1;
        match check_size(number, 0).and(pointer) {
            Ok(pointer) => pointers.push(pointer),
            Err(error) => self.0 = Err(error.context(format_args!("pointer {number}"))),
        }
    }
}

impl<'de> DeserializeSeed<'de> for Pointers {
    type Value = Result<Vec<Pointer>>;

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for Pointers {
    type Value = Result<Vec<Pointer>>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("pointers, as a list (V1) or an object (V2)")
    }

    fn visit_seq<A: SeqAccess<'de>>(mut self, mut list: A) -> Result<Self::Value, A::Error> {
        while let Some(pointer) = list.next_element::<V1Pointer>()? {
            self.push(pointer.checked());
        }
        Ok(self.0)
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self::Value, A::Error> {
        while let Some((Name(label), target)) = map.next_entry()? {
            self.push(v2_pointer(label, target));
        }
        Ok(self.0)
    }
}

fn v2_pointer(label: Text, target: Loose) -> Result<Pointer> {
    match target {
        Loose::Scalar(value) => Ok(Pointer::value(label, value)),
        Loose::Pair(entity, context) => Ok(Pointer::anchor(label, entity, context)),
        Loose::Other(found) => {
            bail!(
                Invalid,
                "{label} must be a plain value or {{\"entity\": \"context\"}}, not {found}"
            )
        }
    }
}

#[derive(Default)]
struct V1Pointer {
    label: Option<Loose>,
    target: Option<Loose>,
    context: Option<Loose>,
}

impl V1Pointer {
    fn checked(self) -> Result<Pointer> {
        let target = match required("target", self.target)? {
            Loose::Scalar(value) => Some(value),
            Loose::Pair(field, data) => Value::blob_from_json(&serde_json::json!({ field: data })),
            Loose::Other(_) => None,
        };
        let Some(target) = target else {
            bail!(
                Invalid,
                "target must be null, a boolean, a number, text or {{\"base64\": ...}}"
            );
        };
        let context = self
            .context
            .map(|context| text("targetContext", Some(context)));
        Ok(Pointer {
            label: text("localContext", self.label)?,
            target,
            context: context.transpose()?,
        })
    }
}

impl<'de> Deserialize<'de> for V1Pointer {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(V1Pointer::default())
    }
}

impl<'de> Visitor<'de> for V1Pointer {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a pointer, which is an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(Name(name)) = map.next_key()? {
            match name.as_str() {
                "localContext" => once(&mut self.label, &name, map.next_value()?)?,
                "target" => once(&mut self.target, &name, map.next_value()?)?,
                "targetContext" => once(&mut self.context, &name, map.next_value()?)?,
                _ => drop(map.next_value::<IgnoredAny>()?),
            }
        }
        Ok(self)
    }
}

/// An object's key, read without an allocation.
struct Name(Text);

impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = text("a key", Some(Loose::deserialize(deserializer)?));
        name.map(Name).map_err(de::Error::custom)
    }
}

/// Any JSON value, kept only as far as a delta could hold it.
enum Loose {
    Scalar(Value),
    /// An object whose one field holds text.
    Pair(Text, Text),
    Other(&'static str),
}

impl Loose {
    fn as_scalar(&self) -> Option<&Value> {
        match self {
            Loose::Scalar(value) => Some(value),
            _ => None,
        }
    }
}

impl fmt::Display for Loose {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Loose::Scalar(value) => f.write_str(&value.brief()),
            Loose::Pair(..) => f.write_str("an object"),
            Loose::Other(found) => f.write_str(found),
        }
    }
}

impl<'de> Deserialize<'de> for Loose {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(LooseVisitor)
    }
}

struct LooseVisitor;

impl<'de> Visitor<'de> for LooseVisitor {
    type Value = Loose;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Loose, E> {
        Ok(Loose::Scalar(Value::Null))
    }

    fn visit_bool<E>(self, boolean: bool) -> Result<Loose, E> {
        Ok(Loose::Scalar(boolean.into()))
    }

    fn visit_i64<E>(self, integer: i64) -> Result<Loose, E> {
        Ok(Loose::Scalar(integer.into()))
    }

    /// JavaScript writes large floats without an exponent, so digits past 64 bits are a float.
    fn visit_u64<E>(self, integer: u64) -> Result<Loose, E> {
        let exact = i64::try_from(integer).map(Value::Integer);
        Ok(Loose::Scalar(exact.unwrap_or(Value::Real(integer as f64))))
    }

    fn visit_f64<E>(self, real: f64) -> Result<Loose, E> {
        Ok(Loose::Scalar(real.into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Loose, E> {
        Ok(Loose::Scalar(text.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Loose, A::Error> {
        IgnoredAny.visit_seq(list)?;
        Ok(Loose::Other("a list"))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Loose, A::Error> {
        let Some((Name(key), first)) = map.next_entry()? else {
            return Ok(Loose::Other("an empty object"));
        };
        if map.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {
            IgnoredAny.visit_map(map)?;
            return Ok(Loose::Other("an object of several fields"));
        }
        Ok(match first {
            Loose::Scalar(Value::Text(text)) => Loose::Pair(key, text),
            _ => Loose::Other("an object whose field is not text"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with_pointers(pointers: &str) -> String {
        format!(r#"{{"id":"d","timeCreated":7,"host":"h","creator":"c","pointers":{pointers}}}"#)
    }

    #[test]
    fn v1_comes_back_exactly() {
        for pointers in [
            r#"[{"localContext":"bed","target":"b/1","targetContext":"crop"},{"localContext":"crop","target":"ké\n"}]"#,
            r#"[{"localContext":"x","target":null},{"localContext":"x","target":false},{"localContext":"x","target":0.1}]"#,
            r#"[{"localContext":"n","target":-9223372036854775808},{"localContext":"b","target":{"base64":"AP8="}}]"#,
        ] {
            let json = with_pointers(pointers);
            assert_eq!(Delta::from_json(&json).unwrap().to_json(), json);
        }
    }

    #[test]
    fn v2_keeps_order_and_repeated_labels() {
        let v2 =
            Delta::from_json(&with_pointers(r#"{"z":2.0,"bed":{"base64":"z"},"z":3}"#)).unwrap();
        let expected = [
            Pointer::value("z", 2),
            Pointer::anchor("bed", "base64", "z"),
            Pointer::value("z", 3),
        ];
        assert_eq!(*v2.pointers(), expected);
    }

    #[test]
    fn unknown_fields_are_dropped_however_deep() {
        let deep = format!("{}{}", "[".repeat(100_000), "]".repeat(100_000));
        let json = with_pointers(&format!(r#"{{"n":1}},"extra":{deep}"#));
        assert_eq!(Delta::from_json(&json).unwrap().pointers().len(), 1);
    }

    #[test]
    fn a_bad_delta_is_refused_with_its_field() {
        let good = with_pointers(r#"{"n":1}"#);
        for (json, words) in [
            (good.replace(r#""id":"d","#, ""), "id is missing"),
            (good.replace(r#""d""#, "4"), "id must be text, not 4"),
            (
                good.replace('7', "7.5"),
                "delta 'd': timeCreated must be a whole number",
            ),
            (good.replace('7', "0"), "above 0"),
            (good.replace(r#""h""#, r#""""#), "host is empty"),
            (good.replace("creator", "host"), "host is given twice"),
            (with_pointers("[]"), "at least one pointer"),
            (with_pointers("3"), "expected pointers"),
            (with_pointers(r#"[["a", 1]]"#), "expected a pointer"),
            (
                with_pointers(r#"[{"localContext":"a"}]"#),
                "pointer 1: target is missing",
            ),
            (
                with_pointers(r#"[{"localContext":"a","target":{"base64":"!"}}]"#),
                "target must be",
            ),
            (
                with_pointers(r#"[{"localContext":"a","target":"e","targetContext":null}]"#),
                "targetContext must be text",
            ),
            (
                with_pointers(r#"{"n":1,"bed":["crop"]}"#),
                "pointer 2: bed must be",
            ),
            (
                with_pointers(r#"{"bed":{"a":"p","b":"p"}}"#),
                "several fields",
            ),
            (with_pointers(r#"{"n":1e999}"#), "out of range"),
            (format!("[{good}]"), "expected a delta"),
        ] {
            let error = Delta::from_json(&json).unwrap_err();
            assert!(error.message().contains(words), "{json}: {error}");
        }
    }
}

//! JSONB, SQLite's binary form of JSON. The functions read and write it, and work on the text.
//!
//! An element is a header and a payload:
//!
//! ```text
//! byte 0, low four bits    its type
//! byte 0, high four bits   the size of the payload up to 11; or 12 to 15, where the size follows in
//!                          1, 2, 4 or 8 bytes, big-endian
//! payload                  the text of a number or of a string; the elements of an array; or the
//!                          labels and the values of an object, in turn
//! ```

use super::node::{Node, is_json, quoted};
use super::{Tokens, json5};
use crate::limits::JSON_DEPTH;

const NULL: u8 = 0;
const TRUE: u8 = 1;
const FALSE: u8 = 2;
const INTEGER: u8 = 3;
const JSON5_INTEGER: u8 = 4;
const REAL: u8 = 5;
const JSON5_REAL: u8 = 6;
/// A string that needs no escape.
const TEXT: u8 = 7;
const ESCAPED_TEXT: u8 = 8;
const JSON5_TEXT: u8 = 9;
/// A string that needs escapes, and has none.
const RAW_TEXT: u8 = 10;
const ARRAY: u8 = 11;
const OBJECT: u8 = 12;

/// The binary form of a valid document, which nests no deeper than the limit.
pub fn encode(json: &str) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(json.len());
    put_element(&mut Tokens::new(json, 0), &mut bytes);
    bytes
}

fn put_element(tokens: &mut Tokens, bytes: &mut Vec<u8>) {
    let start = bytes.len();
    let token = tokens.token();
    let kind = match Node::trusted(token).type_name() {
        "null" => NULL,
        "true" => TRUE,
        "false" => FALSE,
        "integer" => INTEGER,
        "real" => REAL,
        "array" => ARRAY,
        "object" => OBJECT,
        _ if token.contains('\\') => ESCAPED_TEXT,
        _ => TEXT,
    };
    match kind {
        INTEGER | REAL => bytes.extend(token.bytes()),
        TEXT | ESCAPED_TEXT => bytes.extend(token[1..token.len() - 1].bytes()),
        ARRAY | OBJECT => {
            while !tokens.is_at_close() {
                put_element(tokens, bytes);
            }
            tokens.token();
        }
        _ => {}
    }
    let size = bytes.len() - start;
    let (code, width) = match size {
        ..=11 => (size as u8, 0),
        12..=0xff => (12, 1),
        0x100..=0xffff => (13, 2),
        _ => (14, 4),
    };
    let header = [code << 4 | kind]
        .into_iter()
        .chain((size as u32).to_be_bytes().into_iter().skip(4 - width));
    bytes.splice(start..start, header);
}

/// The text of a document, if `bytes` is the binary form of one.
pub fn decode(mut bytes: &[u8]) -> Option<String> {
    let mut json = String::with_capacity(bytes.len());
    take_element(&mut bytes, &mut json, 0)?;
    (bytes.is_empty() && is_json(&json)).then_some(json)
}

fn take_element(bytes: &mut &[u8], json: &mut String, depth: usize) -> Option<()> {
    let first = *bytes.split_off_first()?;
    let size = match first >> 4 {
        small @ ..=11 => u64::from(small),
        code => bytes
            .split_off(..1 << (code - 12))?
            .iter()
            .fold(0, |size, byte| size << 8 | u64::from(*byte)),
    };
    let mut payload = bytes.split_off(..usize::try_from(size).ok()?)?;
    let text = || std::str::from_utf8(payload).ok();
    match first & 0xf {
        NULL if size == 0 => *json += "null",
        TRUE if size == 0 => *json += "true",
        FALSE if size == 0 => *json += "false",
        INTEGER | JSON5_INTEGER | REAL | JSON5_REAL => {
            *json += &json5::to_json(text().filter(|text| !text.contains(['[', '{', '"', '\'']))?)
                .ok()?
        }
        TEXT | RAW_TEXT => *json += &quoted(text()?),
        ESCAPED_TEXT | JSON5_TEXT => {
            let text = text()?;
            *json += &json5::to_json(&format!("\"{text}\""))
                .or_else(|_| json5::to_json(&format!("'{text}'")))
                .ok()?;
        }
        kind @ (ARRAY | OBJECT) if depth < JSON_DEPTH => {
            json.push(if kind == ARRAY { '[' } else { '{' });
            let mut count = 0;
            while !payload.is_empty() {
                if count > 0 {
                    json.push(if kind == OBJECT && count % 2 == 1 {
                        ':'
                    } else {
                        ','
                    });
                }
                take_element(&mut payload, json, depth + 1)?;
                count += 1;
            }
            json.push(if kind == ARRAY { ']' } else { '}' });
        }
        _ => return None,
    }
    Some(())
}

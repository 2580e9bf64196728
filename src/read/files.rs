//! The content store, which FILE values point into.
//!
//! A file's bytes are one claim in the collection `_files`, on the entity that is their hash. So a
//! merge carries them like any delta, and two copies that store the same bytes have stored one file.

use std::sync::Arc;

use super::Reader;
use crate::error::{Result, bail};
use crate::schema::FileRef;
use crate::value::Value;

/// The collection of the content store.
pub const FILES: &str = "_files";
/// The property that holds a file's bytes.
pub const BYTES: &str = "bytes";

pub fn content_id(bytes: &[u8]) -> String {
    format!("blake3-{}", blake3::hash(bytes).to_hex())
}

/// The bytes that have this id, if they are here.
///
/// The hash vouches for them, so a negated claim serves as well as a live one: undoing the write
/// that first brought a file must not take it from the rows that came to share it.
pub fn content(reader: &Reader, cid: &str) -> Result<Option<Arc<[u8]>>> {
    let mut is_claimed = false;
    for logged in reader.entity_deltas(cid)? {
        let claims = logged.delta.claims_on(Some(FILES), cid).into_iter();
        for value in claims
            .filter(|claim| claim.property == BYTES)
            .flat_map(|claim| claim.values)
        {
            match value {
                Value::Blob(bytes) if content_id(bytes) == cid => return Ok(Some(bytes.clone())),
                _ => is_claimed |= logged.counts,
            }
        }
    }
    if is_claimed {
        bail!(
            Corrupt,
            "the bytes stored for {cid} do not match their hash; store the file again to mend it"
        );
    }
    Ok(None)
}

/// `file_bytes(file)`, given a FILE value or a content id.
pub fn bytes_of(reader: &Reader, file: &Value) -> Result<Value> {
    let cid = match file.as_str() {
        None if file.is_null() => return Ok(Value::Null),
        Some(cid) if !cid.trim_start().starts_with(['{', '[']) => Some(cid.to_owned()),
        text => text.and_then(|text| Some(FileRef::parse(text).ok()?.cid)),
    };
    match cid {
        Some(cid) => Ok(content(reader, &cid)?.map_or(Value::Null, Value::Blob)),
        None => bail!(
            Type,
            "file_bytes() takes a FILE value or a content id, not {}",
            file.brief()
        ),
    }
}

//! Putting bytes into the content store, and taking them out again once they are erased.

use std::sync::Arc;

use base64::Engine as _;
use foldhash::HashSet;
use serde_json::{Map, Value as Json};

use super::Writer;
use crate::delta::{Delta, Pointer};
use crate::error::Result;
use crate::read::RowNames;
use crate::read::files::{BYTES, FILES, content, content_id};
use crate::read::{DeltaQuery, Reader};
use crate::schema::{CoercionError, Column, ColumnType, FileRef, Table};
use crate::value::Value;

/// The field in which a FILE value that is being written can bring its bytes, in base64.
const DATA: &str = "data";

/// Stores `bytes` unless they are there, and gives their content id.
pub fn put(writer: &mut Writer, bytes: Arc<[u8]>) -> Result<String> {
    let cid = content_id(&bytes);
    if !content(&writer.reader(), &cid).is_ok_and(|found| found.is_some()) {
        writer.write([vec![
            Pointer::anchor(FILES, cid.as_str(), BYTES),
            Pointer::value(BYTES, Value::Blob(bytes)),
        ]])?;
    }
    Ok(cid)
}

/// The bytes that came with the row being written. They wait here, since the row may yet be skipped.
#[derive(Default)]
pub struct Uploads(Vec<(String, Arc<[u8]>)>);

impl Uploads {
    /// Takes the bytes out of a value for a FILE column, and leaves their id and size in it.
    pub fn detach(&mut self, column: &Column, value: &mut Value) -> Result<()> {
        let mut detach = |file: &mut Value| {
            self.detach_one(file)
                .map_err(|misfit| column.refusal(file, &misfit))
        };
        match column.elements(value) {
            Ok(mut files) if column.array => {
                files.iter_mut().try_for_each(detach)?;
                *value = Value::Array(files.into());
                Ok(())
            }
            _ => detach(value),
        }
    }

    /// Whatever else is wrong with `file` is for coercion to say.
    fn detach_one(&mut self, file: &mut Value) -> Result<(), CoercionError> {
        let mut fields = file
            .as_str()
            .and_then(|text| serde_json::from_str::<Map<_, _>>(text).ok())
            .unwrap_or_default();
        let Some(data) = fields.remove(DATA) else {
            return Ok(());
        };
        let bytes = data
            .as_str()
            .and_then(|data| base64::prelude::BASE64_STANDARD.decode(data).ok());
        let bytes = bytes.ok_or("its data is not base64")?;
        let cid = content_id(&bytes);
        for (name, fact) in [
            ("cid", Json::from(cid.as_str())),
            ("size", bytes.len().into()),
        ] {
            if fields
                .insert(name.to_owned(), fact.clone())
                .is_some_and(|given| given != fact)
            {
                return Err(format!("its {name} is not that of its data").into());
            }
        }
        self.0.push((cid, bytes.into()));
        *file = Json::Object(fields).into();
        Ok(())
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// Keeps only the bytes that one of `changes` refers to.
    pub fn keep_for(&mut self, changes: &[(usize, Value)]) {
        self.0.retain(|(cid, _)| {
            changes
                .iter()
                .any(|(_, value)| value.to_text().contains(cid.as_str()))
        });
    }

    /// Stores the bytes, now that their row is written.
    pub fn store(&mut self, writer: &mut Writer) -> Result<()> {
        self.0
            .drain(..)
            .try_for_each(|(_, bytes)| put(writer, bytes).map(drop))
    }
}

/// Erases rows, and then the files that only they referred to. Gives how many rows had deltas.
pub fn erase_rows(writer: &mut Writer, table: &Arc<Table>, keys: &[Vec<Value>]) -> Result<u64> {
    let rows = writer.names_to_erase(table, keys)?;
    erase_named(writer, rows)
}

/// As [`erase_rows`], for rows of any table or of none.
pub fn erase_named(writer: &mut Writer, rows: Vec<RowNames>) -> Result<u64> {
    let reader = writer.reader();
    let mut cids = HashSet::default();
    if reader
        .deltas(&DeltaQuery::new().collection(FILES))?
        .next(&reader)?
        .is_some()
    {
        for names in &rows {
            cids.extend(
                reader
                    .deltas_named(names)?
                    .iter()
                    .flat_map(|logged| files_in(&logged.delta)),
            );
        }
    }
    let erased = writer.erase_rows(rows)?;
    erase_unused(writer, cids)?;
    Ok(erased)
}

/// Erases those of the files that no FILE column refers to, and gives how many there were.
///
/// A row's history refers too, since an undo or a look at the past brings it back.
pub fn erase_unused(writer: &mut Writer, mut cids: HashSet<String>) -> Result<u64> {
    let reader = writer.reader();
    let columns = reader.catalog().tables().flat_map(|table| &table.columns);
    let properties: HashSet<_> = columns
        .filter(|column| column.kind == ColumnType::File)
        .flat_map(|column| column.properties())
        .collect();
    for property in properties {
        forget_used(&reader, property, &mut cids)?;
    }
    cids.iter()
        .try_fold(0, |count, cid| Ok(count + writer.erase_entity(FILES, cid)?))
}

fn forget_used(reader: &Reader, property: &str, cids: &mut HashSet<String>) -> Result<()> {
    let mut claims = reader.deltas(&DeltaQuery::new().property(property))?;
    while !cids.is_empty()
        && let Some(logged) = claims.next(reader)?
    {
        for cid in files_in(&logged.delta) {
            cids.remove(&cid);
        }
    }
    Ok(())
}

/// The content ids in the FILE values that a delta claims.
fn files_in(delta: &Delta) -> Vec<String> {
    let values = delta.claims().into_iter().flat_map(|claim| claim.values);
    values
        .filter_map(|value| Some(FileRef::parse(value.as_str()?).ok()?.cid))
        .collect()
}

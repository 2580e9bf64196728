//! Records that have to outlast a rollback: in memory, and past a few megabytes in a temporary file.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};

use crate::delta::{Delta, Origin, Pointer};
use crate::error::Result;
use crate::platform::temp;
use crate::value::Timestamp;
use crate::value::Value;
use crate::value::codec::malformed;
use crate::value::codec::{Decoder, put_value, put_varint};

const IN_MEMORY_BYTES: usize = if cfg!(test) { 64 } else { 4 << 20 };

/// A record is its count of values, and the values. The file holds chunks of whole records.
#[derive(Default)]
pub struct Spool {
    file: Option<File>,
    chunk_lengths: Vec<usize>,
    last_chunk: Vec<u8>,
}

impl Spool {
    pub fn push(&mut self, record: &[Value]) -> Result<()> {
        put_varint(&mut self.last_chunk, record.len() as u64);
        for value in record {
            put_value(&mut self.last_chunk, value);
        }
        if self.last_chunk.len() > IN_MEMORY_BYTES {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(temp::file()?),
            };
            file.write_all(&self.last_chunk)?;
            self.chunk_lengths.push(self.last_chunk.len());
            self.last_chunk.clear();
        }
        Ok(())
    }

    /// Visits the records in order. None may be pushed afterwards.
    pub fn each(&mut self, mut visit: impl FnMut(Vec<Value>) -> Result<()>) -> Result<()> {
        let mut visit_chunk = |chunk: &[u8]| -> Result<()> {
            let mut input = Decoder::new(chunk);
            while !input.rest().is_empty() {
                visit(
                    (0..input.count()?)
                        .map(|_| input.value())
                        .collect::<Result<_>>()?,
                )?;
            }
            Ok(())
        };
        if let Some(file) = &mut self.file {
            file.seek(SeekFrom::Start(0))?;
            let mut chunk = Vec::new();
            for &length in &self.chunk_lengths {
                chunk.resize(length, 0);
                file.read_exact(&mut chunk)?;
                visit_chunk(&chunk)?;
            }
        }
        visit_chunk(&self.last_chunk)
    }
}

/// A delta as a record: its id, time, creator and host, and three values for each pointer.
pub fn record_of(delta: &Delta) -> Vec<Value> {
    let mut record = vec![
        delta.id().to_text().into(),
        delta.time().as_micros().into(),
        delta.creator().into(),
        delta.host().into(),
    ];
    for pointer in delta.pointers().iter() {
        record.extend([
            pointer.label.clone().into(),
            pointer.target.clone(),
            pointer.context.clone().into(),
        ]);
    }
    record
}

/// The reverse of [`record_of`].
pub fn delta_of(record: &[Value]) -> Result<Delta> {
    let [
        Value::Text(id),
        Value::Integer(time),
        Value::Text(creator),
        Value::Text(host),
        pointers @ ..,
    ] = record
    else {
        return Err(malformed());
    };
    let pointer = |[label, target, context]: &[Value; 3]| Pointer {
        label: label.to_text().into(),
        target: target.clone(),
        context: context.as_str().map(Into::into),
    };
    let pointers = pointers.as_chunks().0.iter().map(pointer).collect();
    Delta::new(
        id.as_str().into(),
        Timestamp::from_micros(*time),
        Origin::new(creator.clone(), host.clone())?,
        pointers,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn records_come_back_in_order_each_time() {
        let records: Vec<Vec<Value>> = (0..100)
            .map(|n| vec![n.into(), "text".into(), Value::Null])
            .collect();
        let mut spool = Spool::default();
        records
            .iter()
            .for_each(|record| spool.push(record).unwrap());
        assert!(spool.file.is_some());
        for _ in 0..2 {
            let mut read = Vec::new();
            spool
                .each(|record| {
                    read.push(record);
                    Ok(())
                })
                .unwrap();
            assert_eq!(read, records);
        }
    }
}

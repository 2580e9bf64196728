//! A bound on the values that are held together for one row, since each of thousands may be huge.

use crate::error::{Result, bail};
use crate::limits::ROW_BYTES;
use crate::value::Value;

/// Counts the bytes in the columns of one row, or in the arguments of one call, as they are computed.
#[derive(Default)]
pub struct RowSize(usize);

impl RowSize {
    #[inline]
    pub fn pass(&mut self, value: Value) -> Result<Value> {
        self.add(value.payload_size())?;
        Ok(value)
    }

    /// Counts the values of one column for a batch of `rows`. Fewer rows at a time may stay within the limit.
    pub fn add_column(&mut self, bytes: usize, rows: usize) -> Result<()> {
        self.add(bytes).map_err(|error| {
            if rows > 1 {
                error.caused_by_batch_size()
            } else {
                error
            }
        })
    }

    #[inline]
    fn add(&mut self, bytes: usize) -> Result<()> {
        self.0 += bytes;
        if self.0 > ROW_BYTES {
            bail!(
                Limit,
                "the values of one row, or the arguments of one call, are over the limit of {ROW_BYTES} bytes"
            );
        }
        Ok(())
    }
}

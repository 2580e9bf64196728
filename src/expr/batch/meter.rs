//! A bound on what one node computes for a batch, since each of a thousand rows may give a huge value.

use crate::error::{Result, err};
use crate::expr::operator::check_memory;
use crate::limits::VALUE_BYTES;
use crate::value::Value;

/// Counts the bytes of values as they are made.
#[derive(Default)]
pub struct Meter(usize);

impl Meter {
    #[inline]
    pub fn pass(&mut self, value: Value) -> Result<Value> {
        self.0 += value.payload_size();
        if self.0 > VALUE_BYTES {
            let error = err!(
                Limit,
                "the values computed for one batch of rows are over the limit of {VALUE_BYTES} bytes"
            );
            return Err(error.caused_by_batch_size());
        }
        check_memory(self.0)?;
        Ok(value)
    }
}

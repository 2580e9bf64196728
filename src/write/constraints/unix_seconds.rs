//! The warning for Unix seconds that are written to a column of times, which reads milliseconds.

use super::{CheckedWriter, TableConstraints};
use crate::error::Result;
use crate::schema::Column;
use crate::value::{Timestamp, Value};

/// Whether `column` would read as milliseconds a number that looks like seconds.
pub(super) fn is_unix_seconds(column: &Column, value: &Value) -> bool {
    column.kind.is_time()
        && match value {
            Value::Array(elements) => elements.iter().any(Timestamp::looks_like_seconds),
            _ => Timestamp::looks_like_seconds(value),
        }
}

impl CheckedWriter<'_> {
    /// Coerces a value that a statement gives. It warns of seconds once for each column.
    pub(super) fn coerce_given(
        &mut self,
        constraints: &TableConstraints,
        at: usize,
        value: &mut Value,
    ) -> Result<()> {
        let column = &constraints.table.columns[at];
        if is_unix_seconds(column, value) {
            let subject = format!(
                "{}.{} reads a number as milliseconds",
                constraints.table.name, column.name
            );
            let warnings = &mut self.writers.writer.warnings;
            if !warnings.iter().any(|warning| warning.starts_with(&subject)) {
                warnings.push(format!("{subject}, so {} is in 1970; if it counts seconds, write datetime(n, 'unixepoch')", value.brief()));
            }
        }
        constraints.coerce(at, value)
    }
}

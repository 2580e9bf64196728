//! Where a table breaks its schema.

use foldhash::HashSet;

use crate::db::Database;
use crate::error::Result;
use crate::write::constraints::{Violation, Violations};

/// How a table stands against its schema.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ViolationReport {
    /// Rows with no violation.
    pub valid_rows: u64,
    /// Rows with at least one, whether or not the table shows them.
    pub invalid_rows: u64,
    /// The rows of `violations('t')`.
    pub violations: Vec<Violation>,
}

impl Database {
    /// Lists where `table` breaks its schema, as a merge, an undo or a lenient write can make it.
    pub fn violations(&self, table: &str) -> Result<ViolationReport> {
        let token = self.connection.interrupts.token();
        self.read(|reader| {
            let table = reader.catalog().require_table(table)?;
            let mut cursor = Violations::new(reader.catalog(), table);
            let mut violations = Vec::new();
            while let Some(found) = cursor.next(reader)? {
                token.check()?;
                violations.extend(found);
            }
            let rows = |is_shown: bool| {
                let of_rows = violations
                    .iter()
                    .filter(|violation| violation.row_is_shown == Some(is_shown));
                of_rows
                    .map(|violation| &violation.key)
                    .collect::<HashSet<_>>()
                    .len() as u64
            };
            let shown = rows(true);
            let hidden = rows(false);
            Ok(ViolationReport {
                valid_rows: reader.row_count(table)?.saturating_sub(shown),
                invalid_rows: shown + hidden,
                violations,
            })
        })
    }
}

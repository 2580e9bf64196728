//! The rules that a local write must keep, and the listing of what merges have broken.
//!
//! A table's [`TableConstraints`] are worked out once for a plan. Besides what one row shows on its own, they
//! are of two sorts: a `limit` on the rows that may share some values, and a `reference` from one row to
//! another. The [`CheckedWriter`] enforces them on local writes, [`Violations`] lists where they do not
//! hold, and [`count_new`] tells what a merge added to that list.
//!
//! A rule is checked only where a write changes what the rule reads. So a breach that came by a
//! merge does not block a write that leaves it no worse.

mod checked_writer;
mod checks;
mod claims;
mod count_limit;
pub mod erasure;
mod held_back;
mod keys;
mod moves;
mod new_violations;
mod pending;
mod reference_constraint;
mod referential_actions;
mod referrers;
mod table_constraints;
mod triggers;
mod unix_seconds;
mod update;
mod validate;
mod violations;
mod writers;

pub use checked_writer::{CheckedWriter, Unique, Verdict};
pub use new_violations::count_new;
pub use pending::Pending;
pub use referrers::{Referrer, referrers};
pub use table_constraints::TableConstraints;
pub use triggers::{Before, Event, RowChange, Timing, Triggers, WrittenRow};
pub use validate::{Flaw, validate_row};
pub use violations::{Violation, Violations};
pub use writers::Writers;

use crate::schema::Table;
use crate::value::Value;

/// Values as a message shows them: `'a'`, or `('a', 2)`.
fn shown(values: &[Value]) -> String {
    match values {
        [only] => only.brief(),
        _ => format!(
            "({})",
            values
                .iter()
                .map(Value::brief)
                .collect::<Vec<_>>()
                .join(", ")
        ),
    }
}

/// The names of some columns, as a list.
fn names(table: &Table, columns: &[usize]) -> String {
    let names = columns.iter().map(|&at| table.columns[at].name.as_str());
    names.collect::<Vec<_>>().join(", ")
}

/// The names of some columns, each after its table's.
fn qualified(table: &Table, columns: &[usize]) -> String {
    let names = columns
        .iter()
        .map(|&at| format!("{}.{}", table.name, table.columns[at].name));
    names.collect::<Vec<_>>().join(", ")
}

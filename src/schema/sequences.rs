//! What writes to `sqlite_sequence` have set the counters of AUTOINCREMENT to.
//!
//! A counter is not stored: it follows from the keys that its table has had. A write to it is a claim
//! in `_database`, from which on only the keys that are inserted later count. The last claim holds.

use foldhash::HashMap;

use super::{SchemaDelta, SchemaDeltaState, Table};
use crate::delta::Pointer;
use crate::delta::names::DATABASE;
use crate::value::{Timestamp, Value};

/// Comes before a table's stable name in the property that is claimed.
const PREFIX: &str = "sequence of ";

#[derive(Clone, Copy, Debug)]
pub struct SequenceSetting {
    /// `None` where the counter's row was deleted.
    pub last: Option<i64>,
    pub time: Timestamp,
}

/// The last setting of each counter, by the stable name of its table.
#[derive(Clone, Debug, Default)]
pub struct Sequences(HashMap<String, SequenceSetting>);

impl Sequences {
    /// `deltas` are those of `_database`, in canonical order.
    pub fn of(deltas: &[SchemaDelta]) -> Self {
        let mut settings = HashMap::default();
        for SchemaDelta { delta, .. } in deltas
            .iter()
            .filter(|delta| delta.state == SchemaDeltaState::Live)
        {
            for claim in delta.claims_on(Some(DATABASE), DATABASE) {
                if let Some(table) = claim.property.strip_prefix(PREFIX) {
                    settings.insert(
                        table.to_owned(),
                        SequenceSetting {
                            last: claim.values.last().and_then(|value| value.as_i64()),
                            time: delta.time(),
                        },
                    );
                }
            }
        }
        Self(settings)
    }

    /// A setting from before a drop was of another table.
    pub fn of_table(&self, table: &Table) -> Option<SequenceSetting> {
        self.0
            .get(table.stable.as_str())
            .copied()
            .filter(|setting| Some(setting.time) > table.cutoff.latest())
    }

    /// The pointers of the delta that sets the counter of `table`.
    pub fn setting(table: &Table, last: Option<i64>) -> Vec<Pointer> {
        let property = format!("{PREFIX}{}", table.stable);
        vec![
            Pointer::anchor(DATABASE, DATABASE, property.as_str()),
            Pointer::value(property, Value::from(last)),
        ]
    }
}

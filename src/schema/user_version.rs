//! `PRAGMA user_version`: the version of the app's schema that a file has reached.
//!
//! Each setting is a claim that names, in `_follows`, the settings that its writer had seen. Of those
//! that no live setting has followed, the greatest holds. So a new install that sets 1 does not take
//! the fleet back from 5, and a writer who has seen 5 can still lower it. A setting of format 1
//! names none, and follows the earlier ones of format 1.

use foldhash::{HashMap, HashSet};

use super::{SchemaDelta, SchemaDeltaState};
use crate::delta::names::{DATABASE, FOLLOWS};
use crate::delta::{DeltaId, IdSet, Pointer};
use crate::value::Value;

const PROPERTY: &str = "user_version";

#[derive(Clone, Debug, Default)]
pub struct UserVersion {
    pub number: i64,
    /// The settings that no other follows.
    heads: IdSet,
}

impl UserVersion {
    /// `deltas` are those of `_database`, in canonical order.
    pub fn of(deltas: &[SchemaDelta]) -> Self {
        let mut links: HashMap<&DeltaId, Vec<DeltaId>> = HashMap::default();
        let mut live = Vec::new();
        let mut last_unmarked = None;
        for SchemaDelta { delta, state, .. } in deltas {
            let claims = delta.claims_on(Some(DATABASE), DATABASE);
            let values = claims
                .iter()
                .filter(|claim| claim.property == PROPERTY)
                .flat_map(|claim| claim.values.iter().copied());
            let Some(number) = values.filter_map(Value::as_i64).next_back() else {
                continue;
            };
            let follows = match delta.id_set(FOLLOWS) {
                Some(follows) => follows.ends().collect(),
                None => last_unmarked
                    .replace(delta.id().clone())
                    .into_iter()
                    .collect(),
            };
            links.insert(delta.id(), follows);
            if *state == SchemaDeltaState::Live {
                live.push((delta.id(), number));
            }
        }
        let mut followed = HashSet::default();
        let mut unvisited: Vec<_> = live.iter().map(|(id, _)| *id).collect();
        while let Some(id) = unvisited.pop() {
            for parent in links.get(id).into_iter().flatten() {
                if followed.insert(parent) {
                    unvisited.push(parent);
                }
            }
        }
        live.retain(|(id, _)| !followed.contains(id));
        Self {
            number: live.iter().map(|(_, number)| *number).max().unwrap_or(0),
            heads: live.into_iter().map(|(id, _)| id.clone()).collect(),
        }
    }

    /// The pointers of the delta that sets it to `number`.
    pub fn setting(&self, number: i64) -> Vec<Pointer> {
        vec![
            Pointer::anchor(DATABASE, DATABASE, PROPERTY),
            Pointer::value(PROPERTY, number),
            Pointer::value(FOLLOWS, self.heads.to_value()),
        ]
    }
}

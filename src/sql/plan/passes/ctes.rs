//! Moving a common table expression that has one reader to that reader, so that later passes can
//! see through it.

use std::sync::Arc;

use foldhash::HashMap;

use super::Planner;
use crate::limits::PLAN_DEPTH;
use crate::sql::plan::{CteId, Plan, with_stack};

pub(super) fn inline(plan: Plan, planner: &Planner) -> Plan {
    // A chain of definitions, laid end to end, could be deeper than a plan may be.
    if planner.size > PLAN_DEPTH {
        return plan;
    }
    inlined(plan, &mut HashMap::default(), planner)
}

/// `movable` holds the enclosing definitions whose reader has not been met.
fn inlined(plan: Plan, movable: &mut HashMap<CteId, Plan>, planner: &Planner) -> Plan {
    let within = |plan, movable: &mut _| with_stack(|| inlined(plan, movable, planner));
    match plan {
        Plan::Cte(ref reader) => movable.remove(&reader.id).unwrap_or(plan),
        Plan::With(node) if !planner.cte_readers.contains_key(&node.id) => {
            within(Arc::unwrap_or_clone(node).body, movable)
        }
        Plan::With(node) if planner.cte_readers[&node.id] == 1 && !node.materialized => {
            let mut node = Arc::unwrap_or_clone(node);
            let definition = within(node.definition, movable);
            movable.insert(node.id, definition);
            node.body = within(node.body, movable);
            // It is still there if its reader runs many times: in a subquery or a recursive step.
            let Some(definition) = movable.remove(&node.id) else {
                return node.body;
            };
            node.definition = definition;
            node.into()
        }
        Plan::Recursive(node) => {
            let mut node = Arc::unwrap_or_clone(node);
            node.initial = within(node.initial, movable);
            node.step = within(node.step, &mut HashMap::default());
            node.into()
        }
        other => other.map_inputs(|input| inlined(input, movable, planner)),
    }
}

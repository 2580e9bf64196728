//! Sorting the claims of a row's deltas into cells: the first step of a [`RowHistory`].

use super::conflict::ConflictOn;
use super::row_history::{Claimed, Facts, RowContext, RowHistory};
use crate::delta::names::EXISTS;
use crate::delta::names::{GENERATED, MOVED, SINCE};
use crate::delta::{Body, Delta};
use crate::read::derive::incremental::RowOp;
use crate::read::{Logged, RowNames};
use crate::schema::Fate;
use crate::schema::{Membership, RELATION_TYPE, Table};
use crate::value::Value;
use foldhash::HashMap;
use std::cell::OnceCell;

impl<'a> RowHistory<'a> {
    /// Sorts the deltas' claims into cells. Also gives the claims on a relation's `type`.
    pub(super) fn gather(
        table: &'a Table,
        key: &'a [Value],
        names: &RowNames,
        deltas: &'a [Logged],
        context: &'a RowContext,
    ) -> (Self, Vec<(usize, &'a Value)>) {
        let mut history = Self {
            table,
            key,
            deltas,
            ops: Vec::with_capacity(deltas.len()),
            start: None,
            delete: None,
            cells: table.columns.iter().map(|_| Vec::new()).collect(),
            is_member: true,
            was_member: true,
            causal_graph: OnceCell::new(),
            facts: Vec::with_capacity(deltas.len()),
            set_aside: Vec::new(),
            context,
        };
        let mut types = Vec::new();
        let mut cut_columns = Vec::new();
        let deleted = deleted_collections(table, names, deltas);
        for (at, logged) in deltas.iter().enumerate() {
            let delta = &logged.delta;
            let fate = table.cutoff.fate(delta);
            let mut facts = Facts {
                op: RowOp::Claim,
                claims_existence: false,
                fate,
                since: None,
                moved: None,
                is_generated: false,
                is_current: false,
            };
            let mut exists = smallvec::SmallVec::<[&Value; 1]>::new();
            let mut has_effect = false;
            let mut is_deleted = false;
            let mut is_repeat = false;
            let counts = logged.counts && fate != Fate::Removed;
            each_value(
                table,
                names,
                delta,
                |collection_key, property, raw| match property {
                    _ if deleted.get(collection_key).is_some_and(|until| at < *until) => {
                        is_deleted = true
                    }
                    EXISTS => {
                        exists.push(raw);
                        has_effect = true;
                    }
                    SINCE => facts.since = raw.as_i64(),
                    MOVED => facts.moved = Some(raw),
                    GENERATED => facts.is_generated = true,
                    RELATION_TYPE if table.membership == Membership::Relation => {
                        types.push((at, raw))
                    }
                    _ if counts => match table.column_claimed_as(property) {
                        Some(column) if context.repeats.contains(logged.seq, Some(column)) => {
                            is_repeat = true
                        }
                        column => {
                            history.add_claim(at, property, column, raw, &mut cut_columns);
                            has_effect = true;
                        }
                    },
                    _ => {}
                },
            );
            facts.claims_existence = !exists.is_empty();
            facts.op = RowOp::of(delta, exists.into_iter());
            let is_void = context.repeats.contains(logged.seq, None)
                || (!has_effect && (is_deleted || is_repeat));
            history.ops.push((counts && !is_void).then_some(facts.op));
            history.facts.push(facts);
        }
        (history, types)
    }

    /// Gives a claim of a counted delta to its cell, or sets it aside. `cut_columns` collects the
    /// columns in which a drop has removed a claim of this row.
    fn add_claim(
        &mut self,
        at: usize,
        property: &str,
        column: Option<usize>,
        raw: &'a Value,
        cut_columns: &mut Vec<usize>,
    ) {
        let delta = &self.deltas[at].delta;
        let Some(position) = column else {
            if let Some(dropped) = self.table.dropped_column(property)
                && self.table.dropped_columns[dropped].cutoff.fate(delta) != Fate::Removed
            {
                self.set_aside.push((
                    ConflictOn::DroppedColumn(dropped),
                    Claimed {
                        at,
                        raw,
                        coerced: Ok(raw.clone()),
                    },
                ));
            }
            return;
        };
        let column = &self.table.columns[position];
        let fate = column.cutoff.fate(delta);
        if fate == Fate::Removed {
            if !cut_columns.contains(&position) && !column.cutoff.cuts_by_time(delta.time) {
                cut_columns.push(position);
            }
            return;
        }
        // A difference from a total that was dropped means nothing in the column that took its place.
        let lacks_total = cut_columns.contains(&position)
            && delta.time < column.added
            && !delta.after().is_empty()
            && column
                .resolver()
                .is_some_and(|resolver| resolver.claims_difference());
        let claim = Claimed {
            at,
            raw,
            coerced: column.coerce_claim_as_of(raw, self.context.as_of),
        };
        if fate == Fate::Excluded || lacks_total {
            self.set_aside.push((ConflictOn::Column(position), claim));
        } else {
            self.cells[position].push(claim);
        }
    }
}

/// A table that reads every collection sees an entity in several. A delete in another table's
/// collection takes away the claims there alone. For each collection that has one, this gives the
/// position from which its claims count again: that of its next start.
fn deleted_collections(
    table: &Table,
    names: &RowNames,
    deltas: &[Logged],
) -> HashMap<String, usize> {
    let mut counts_from: HashMap<String, usize> = HashMap::default();
    if table.membership != Membership::AnyCollection {
        return counts_from;
    }
    for (at, logged) in deltas
        .iter()
        .enumerate()
        .filter(|(_, logged)| logged.counts)
    {
        each_value(
            table,
            names,
            &logged.delta,
            |collection_key, property, raw| {
                let from = counts_from.entry(collection_key.to_owned()).or_insert(0);
                if property == EXISTS
                    && matches!(raw, Value::Boolean(false))
                    && collection_key != table.stable.as_str()
                {
                    *from = usize::MAX;
                } else if *from == usize::MAX && logged.delta.after().is_empty() {
                    *from = at;
                }
            },
        );
    }
    // An entity of one collection is deleted as a whole, under the table's own policy.
    if counts_from.len() < 2 {
        counts_from.clear();
    }
    counts_from
}

/// Visits each collection key, property and value that one of a row's deltas claims for it.
fn each_value<'d>(
    table: &Table,
    names: &RowNames,
    delta: &'d Delta,
    mut visit: impl FnMut(&str, &str, &'d Value),
) {
    if let Body::Row(write) = &delta.body {
        return write
            .shape
            .properties
            .iter()
            .zip(&write.values)
            .for_each(|(property, value)| visit(&write.shape.collection_key, property, value));
    }
    let mut visited = Vec::new();
    for (collection_key, name) in names {
        let entity = name.entity(collection_key);
        let collection_key = match table.membership {
            Membership::AnyCollection => None,
            _ => Some(collection_key.as_str()),
        };
        if !visited.contains(&(collection_key, entity.clone())) {
            for claim in delta
                .claims_on(collection_key, &entity)
                .into_iter()
                .filter(|claim| table.reads(claim.collection_key))
            {
                claim
                    .values
                    .iter()
                    .for_each(|value| visit(claim.collection_key, claim.property, value));
            }
            visited.push((collection_key, entity));
        }
    }
}

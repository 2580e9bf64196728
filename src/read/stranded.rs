//! The conflicts that no row of a table lists for itself: writes to a dropped table, children that
//! an overruled delete took along, and rival definitions.

use std::collections::BTreeMap;
use std::sync::Arc;

use smallvec::smallvec;

use crate::delta::Delta;
use crate::delta::names::EXISTS;
use crate::error::Result;
use crate::read::table_history::{Conflict, RivalClaim};
use crate::read::{ConflictOn, IssueCursor, IssueKind, Reader, RowReport, Seq};
use crate::schema::{DeletePolicy, Fate, Membership, ReferenceAction, Table};
use crate::store::LastBlock;
use crate::value::{Text, Value};

/// The writes to a dropped table that no drop had seen, on the rows that have a delta at or after
/// `from`.
pub fn in_dropped_table(reader: &Reader, table: &Table, from: Seq) -> Result<Vec<Conflict>> {
    // The claims that such a table read are still in their own collections.
    if table.membership == Membership::AnyCollection {
        return Ok(Vec::new());
    }
    let collection_keys = match table.membership {
        Membership::Collection => table.collections.clone(),
        _ => vec![table.collection_key().into()],
    };
    let mut rows = BTreeMap::new();
    let mut last_block = LastBlock::default();
    for collection_key in collection_keys {
        for seq in reader
            .store
            .in_collection(&collection_key)?
            .iter()
            .filter(|seq| *seq >= from)
        {
            let delta = reader.store.delta(seq, &mut last_block)?;
            if table.cutoff.fate(&delta) == Fate::Removed {
                continue;
            }
            for (_, name) in delta
                .rows()
                .into_iter()
                .filter(|(own, _)| **own == *collection_key)
            {
                if let Some(key) = table.key_of_name(&collection_key, &name) {
                    rows.insert((key, collection_key.clone()), name);
                }
            }
        }
    }
    let mut found = Vec::new();
    for ((key, collection_key), name) in rows {
        let names = smallvec![(collection_key, name)];
        let conflicts = reader.lend_history(
            table,
            &key,
            &names,
            reader.deltas_named(&names)?,
            |history| Ok(history.conflicts_with_drop()),
        )?;
        found.extend(Conflict::all_of(
            table,
            RowReport {
                key: key.to_vec(),
                is_shown: false,
                conflicts,
                violations: Vec::new(),
            },
        ));
    }
    Ok(found)
}

/// The rows of `table` that a cascade deleted, from a delete that `update_wins` has overruled. They
/// are listed for as long as the parent's conflict is.
pub fn of_overruled_cascades(reader: &Reader, table: &Arc<Table>) -> Result<Vec<Conflict>> {
    let rows = cascaded_rows(reader, table, &mut Vec::new())?;
    let conflict = |(delete, row): (Delta, Vec<Value>)| Conflict {
        key: table.key_value(&table.key_of_row(&row)),
        property: EXISTS.into(),
        rivals: vec![RivalClaim {
            value: false.into(),
            delta: delete,
            chosen: true,
        }],
    };
    Ok(rows.into_iter().map(conflict).collect())
}

/// Each such row's delete and last values. `path` holds the tables that are being looked at.
fn cascaded_rows(
    reader: &Reader,
    table: &Arc<Table>,
    path: &mut Vec<Text>,
) -> Result<Vec<(Delta, Vec<Value>)>> {
    let mut found: Vec<(Delta, Vec<Value>)> = Vec::new();
    if path.contains(&table.stable) {
        return Ok(found);
    }
    path.push(table.stable.clone());
    let materialized = reader.layout.of(table)?;
    for link in reader.catalog().links_from(table) {
        let (Ok(parent), ReferenceAction::Cascade) = (&link.parent, link.key.reference.on_delete)
        else {
            continue;
        };
        let mut parents = overruled_deletes(reader, &parent.table)?;
        parents.extend(cascaded_rows(reader, &parent.table, path)?);
        while let Some((delete, parent_row)) = parents.pop() {
            let Some(transaction) = delete.transaction() else {
                continue;
            };
            let members = reader.store.in_transaction(&transaction)?;
            for key in
                materialized.decode_row_keys(&reader.keys_touched(materialized, members.iter())?)?
            {
                let own_delete = reader.with_row_history(materialized, &key, |history| {
                    let holding = history
                        .delete
                        .map(|at| &history.deltas[at])
                        .filter(|logged| members.contains(logged.seq));
                    Ok(if history.is_present() {
                        None
                    } else {
                        holding.map(|logged| logged.delta.clone())
                    })
                })?;
                if let Some(own_delete) = own_delete
                    && found.iter().all(|(known, _)| *known != own_delete)
                    && let Some(row) =
                        reader.last_values(table, &key, &reader.row_names(materialized, &key)?)?
                    && link
                        .key
                        .columns
                        .iter()
                        .zip(&parent.columns)
                        .all(|(own, theirs)| row[*own] == parent_row[*theirs])
                {
                    if parent.table.stable == table.stable {
                        parents.push((own_delete.clone(), row.clone()));
                    }
                    found.push((own_delete, row));
                }
            }
        }
    }
    path.pop();
    Ok(found)
}

/// Each delete that `update_wins` has overruled, with the row that it did not remove.
fn overruled_deletes(reader: &Reader, table: &Arc<Table>) -> Result<Vec<(Delta, Vec<Value>)>> {
    let mut found = Vec::new();
    if table.delete_policy != DeletePolicy::UpdateWins {
        return Ok(found);
    }
    let mut rows = IssueCursor::new(table.clone(), IssueKind::Conflict);
    while let Some(report) = rows.next(reader)? {
        let Some(row) = reader.materialized_row(table, &report.key)? else {
            continue;
        };
        let rivals = report
            .conflicts
            .into_iter()
            .filter(|conflict| conflict.on == ConflictOn::Existence)
            .flat_map(|conflict| conflict.rivals);
        found.extend(
            rivals
                .filter(|rival| rival.value == Value::Boolean(false))
                .map(|rival| (rival.delta, row.clone())),
        );
    }
    Ok(found)
}

/// The rival definitions and names, each with the table or view that it is about.
pub fn in_schema(reader: &Reader) -> Result<Vec<(Text, Conflict)>> {
    let mut found = Vec::new();
    for definitions in reader.catalog().rival_definitions() {
        let mut rivals = Vec::new();
        for side in definitions.sides {
            if let Some(logged) = reader.unfiltered().delta(&side.delta)? {
                rivals.push(RivalClaim {
                    value: side.value,
                    delta: logged.delta,
                    chosen: side.chosen,
                });
            }
        }
        found.push((
            definitions.table,
            Conflict {
                key: Value::Null,
                property: definitions.property,
                rivals,
            },
        ));
    }
    Ok(found)
}

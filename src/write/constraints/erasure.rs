//! Where else an erased row's data is: in children that cascade from it, and in former tables.

use std::sync::Arc;

use foldhash::HashSet;

use super::reference_constraint::ReferenceConstraint;
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{Catalog, ReferenceAction, Table};
use crate::value::{Key, Value};

/// Rows of one table, by their values.
pub type RowsOf = (Arc<Table>, Vec<Vec<Value>>);

/// Which children to look for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Children {
    Shown,
    ShownOrDeleted,
}

/// The rows that deleting `rows` would cascade to, directly or not. Parents come before children.
pub fn cascaded_children(reader: &Reader, rows: RowsOf, wanted: Children) -> Result<Vec<RowsOf>> {
    let identity =
        |table: &Table, row: &[Value]| (table.stable.clone(), Key::of(&table.key_of_row(row)));
    let mut known: HashSet<_> = rows.1.iter().map(|row| identity(&rows.0, row)).collect();
    let mut levels = vec![rows];
    let mut visited = 0;
    while let Some((table, rows)) = levels.get(visited) {
        visited += 1;
        let mut next = Vec::new();
        for reference in ReferenceConstraint::incoming(reader.catalog(), table) {
            if reference.action(true) != ReferenceAction::Cascade {
                continue;
            }
            let child = reference.child();
            let targets: HashSet<_> = rows
                .iter()
                .map(|row| reference.target_of(table, row))
                .collect();
            let mut children = Vec::new();
            for target in &targets {
                for key in reference.referrers(reader, target, usize::MAX)? {
                    children.extend(reader.materialized_row(child, &key)?);
                }
            }
            if wanted == Children::ShownOrDeleted {
                reader.each_past_row(child, None, |past| {
                    if reference
                        .targets_not_in(&past.values, None)
                        .into_iter()
                        .any(|target| targets.contains(&target))
                    {
                        children.push(past.values);
                    }
                    Ok(())
                })?;
            }
            children.retain(|row| known.insert(identity(child, row)));
            children.sort();
            if !children.is_empty() {
                next.push((child.clone(), children));
            }
        }
        levels.extend(next);
    }
    levels.remove(0);
    Ok(levels)
}

/// The dropped tables that had one of the names that `table` has had. A rebuild outside a
/// transaction leaves one.
pub fn former_tables(catalog: &Catalog, table: &Table) -> Vec<Arc<Table>> {
    let had_its_name = |dropped: &&Arc<Table>| {
        catalog.former_names(dropped).any(|was| {
            catalog
                .former_names(table)
                .any(|name| name.eq_ignore_ascii_case(was))
        })
    };
    catalog
        .dropped_tables()
        .filter(had_its_name)
        .cloned()
        .collect()
}

//! What a write tells its transaction, in case that turns out to be a migration or a rebuild.

use super::WriteExecution;
use crate::expr::Expr;
use crate::read::Path;
use crate::sql::plan::statement::{Action, Insert};
use crate::sql::plan::{Plan, Query};
use crate::value::{Text, Value};
use crate::write::Writer;
use crate::write::{MOST_SEEDS, Note};

impl WriteExecution<'_, '_> {
    /// Notes the columns that a statement computes, whether or not any row matches, and the tables
    /// that it copies rows out of.
    pub(super) fn note_computed_columns(&mut self) {
        let write = self.write;
        let writer = &mut *self.checked_writer.writers.writer;
        let table = &write.constraints.table;
        let mut note = |column, by_copy| {
            writer.notes.add(Note::Computed {
                table: table.clone(),
                column,
                by_copy,
            })
        };
        match &write.action {
            Action::Update { columns, .. } => {
                columns.iter().for_each(|column| note(*column, false))
            }
            Action::Insert(insert) if insert.values.is_none() => {
                for (place, column) in insert.columns.iter().enumerate() {
                    if !is_copied(&write.query.root, place) {
                        note(*column, true);
                    }
                }
                note_copy(writer, &write.query);
                let keeps_order = |node: &Plan| match node {
                    Plan::Scan(scan) => {
                        matches!(scan.access.path, Path::Key)
                            && scan.access.equal.is_empty()
                            && scan.access.lower.is_none()
                            && scan.access.upper.is_none()
                            && !scan.access.reverse
                    }
                    Plan::Project(_) => true,
                    _ => false,
                };
                if !write.query.root.nodes().all(keeps_order) {
                    writer.notes.add(Note::Reordered(table.stable.clone()));
                }
            }
            _ => {}
        }
    }
}

pub(in crate::sql::exec) fn note_copy(writer: &mut Writer, query: &Query) {
    for node in query.root.nodes() {
        if let Plan::Scan(scan) = node
            && scan.table.database == *writer.catalog().database()
        {
            writer
                .notes
                .add(Note::CopiedFrom(scan.table.stable.clone()));
        }
    }
}

/// Whether a column of `plan` is a table's column as it is.
fn is_copied(mut plan: &Plan, mut column: usize) -> bool {
    loop {
        match plan {
            Plan::Project(project) => match project.exprs.get(column) {
                Some(Expr::Column(at)) => {
                    column = *at;
                    plan = &project.input;
                }
                _ => return false,
            },
            Plan::Filter(filter) => plan = &filter.input,
            Plan::Sort(sort) => plan = &sort.input,
            Plan::Scan(_) | Plan::Join(_) => return true,
            _ => return false,
        }
    }
}

impl WriteExecution<'_, '_> {
    /// The values that the statement gives a row, if the row would be a seed in a migration: it is
    /// written out, its key is to be generated at random, and the transaction created its table.
    pub(super) fn seed_values(&self, insert: &Insert, row: &[Value]) -> Option<Vec<(Text, Value)>> {
        let table = &self.write.constraints.table;
        let writer = &self.checked_writer.writers.writer;
        let is_generated =
            table.key.len() == 1 && row[table.key[0]].is_null() && !table.has_sequential_keys();
        if insert.values.is_none()
            || !is_generated
            || writer.notes.seeds.len() >= MOST_SEEDS
            || !writer.has_created(table)
        {
            return None;
        }
        let given = insert.columns.iter().filter(|at| !row[**at].is_null());
        let mut given: Vec<_> = given
            .map(|at| (table.columns[*at].name.clone(), row[*at].clone()))
            .collect();
        given.sort();
        Some(given)
    }
}

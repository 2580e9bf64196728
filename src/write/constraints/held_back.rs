//! The referential actions of a DROP TABLE that is part of a rebuild.
//!
//! A rebuild copies a table's rows, drops it, and brings the rows back under its name. The children
//! must not go with it. So the actions wait for the commit, and run for the rows that are not back.

use std::sync::Arc;

use foldhash::HashMap;

use super::Writers;
use super::reference_constraint::ReferenceConstraint;
use super::referential_actions::RemovedTarget;
use super::{CheckedWriter, Pending};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::Catalog;
use crate::schema::Table;
use crate::value::Value;
use crate::write::Writer;

impl Pending {
    /// Notes each row of `table`, which is about to be dropped, that a row of another table refers to.
    pub fn hold_back_actions(&mut self, reader: &Reader, table: &Arc<Table>) -> Result<()> {
        let mut references = ReferenceConstraint::incoming(reader.catalog(), table);
        references.retain(|reference| reference.child().stable != table.stable);
        reader.each_materialized_row(table, |row| {
            for reference in &references {
                let target = reference.target_of(table, &row);
                if !reference.referrers(reader, &target, 1)?.is_empty() {
                    self.held_back.push(self.deferred_checks.len());
                    self.deferred_checks.push((reference.clone(), target));
                }
            }
            Ok(())
        })
    }

    /// Runs the actions that were held back, and then fails if a deferred reference is broken. On an
    /// error nothing is changed, so the transaction can be mended and committed again.
    pub fn finish(&mut self, writer: &mut Writer) -> Result<()> {
        if self.held_back.is_empty() {
            return self.verify(&writer.reader());
        }
        let mark = writer.mark();
        let checks = self.deferred_checks.clone();
        let outcome = self
            .run_held_back(writer)
            .and_then(|()| self.verify(&writer.reader()));
        if outcome.is_err() {
            self.deferred_checks = checks;
            writer.rollback_to(mark)?;
        }
        writer.release(mark);
        outcome
    }

    fn run_held_back(&mut self, writer: &mut Writer) -> Result<()> {
        let mut current = HashMap::default();
        let mut removed = Vec::new();
        for &at in self.held_back.iter().rev() {
            let (reference, mut target) = self.deferred_checks.remove(at);
            // A link names its table, which may have been renamed aside before it was dropped.
            if let ReferenceConstraint::End { .. } = *reference
                && let Some(successor) = successor_of(writer.catalog(), &target[1])
            {
                target[1] = (&successor.name).into();
            }
            if let Some(today) = current
                .entry(reference.identity())
                .or_insert_with(|| reference.today(writer.catalog()))
            {
                removed.push(RemovedTarget::deleted(today.clone(), target));
            }
        }
        let mut checked_writer = CheckedWriter::new(Writers::only(writer, self), true, None);
        checked_writer.removed_targets.extend(removed);
        checked_writer.run_referential_actions()?;
        checked_writer.finish()
    }
}

/// The table that has taken the place of the dropped one that was last called `name`.
fn successor_of<'c>(catalog: &'c Catalog, name: &Value) -> Option<&'c Arc<Table>> {
    let dropped = catalog
        .dropped_tables()
        .find(|dropped| name.as_str() == Some(&dropped.name))?;
    catalog.referenced(&dropped.stable)
}

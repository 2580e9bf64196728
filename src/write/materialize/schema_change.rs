//! Following a change of schema: building the trees that it calls for, and dropping the rest.

use std::iter::once;
use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashSet;

use crate::error::Result;
use crate::read::{Layout, MaterializedTable, index_key};
use crate::schema::Fate;
use crate::store::{Direction, LastBlock, SeqSet, Span};
use crate::value::BATCH_ROWS;
use crate::write::materialize::{Applied, Materializer};

impl Materializer {
    /// Reads the schema from the log again, and adopts it.
    pub fn reload_schema(&mut self) -> Result<()> {
        self.adopt(Layout::read(
            self.layout.catalog.database().clone(),
            self.store(),
            &*self.compiler,
            self.layout.resolvers().clone(),
        )?)
    }

    /// Switches to `layout`. A tree's id is a digest of the definition that it serves, so the trees
    /// of whatever did not change are kept as they are.
    pub fn adopt(&mut self, layout: Layout) -> Result<()> {
        let layout = Arc::new(layout);
        let built: HashSet<_> = self.layout.trees().collect();
        let former = std::mem::replace(&mut self.layout, layout.clone());
        for materialized in &layout.tables {
            if built.contains(&materialized.rows) {
                for (index, tree) in materialized.indexes.iter().enumerate() {
                    if !built.contains(tree) {
                        self.build_index(materialized, index)?;
                    }
                }
                for tree in materialized
                    .text_trees()
                    .filter(|tree| !built.contains(&tree.id))
                {
                    super::full_text::build(&mut self.txn, tree)?;
                }
                continue;
            }
            // The table is compared with its former self as a whole, so its rows are not recorded
            // one by one as they are built.
            let before_images = self.before_images.take();
            let result = self.build_table(materialized);
            self.before_images = before_images;
            result?;
            if let Some(before_images) = &mut self.before_images {
                before_images.carry_over(
                    self.txn.store(),
                    former
                        .by_stable(&materialized.table.stable)
                        .map(Arc::as_ref),
                    materialized,
                )?;
            }
        }
        let wanted: HashSet<_> = layout.trees().collect();
        built
            .difference(&wanted)
            .for_each(|tree| self.txn.drop_tree(*tree));
        Ok(())
    }

    /// Adopts the schema of a store that was copied whole, along with its materialized rows.
    pub fn adopt_copied(&mut self) -> Result<()> {
        self.layout = Arc::new(Layout::read(
            self.layout.catalog.database().clone(),
            self.store(),
            &*self.compiler,
            self.layout.resolvers().clone(),
        )?);
        for materialized in &self.layout.tables {
            self.touched.insert(materialized.rows);
            if let Some(before_images) = &mut self.before_images {
                before_images.carry_over(self.txn.store(), None, materialized)?;
            }
        }
        Ok(())
    }

    /// Fills a table's trees, which are empty, from the log.
    pub fn build_table(&mut self, materialized: &Arc<MaterializedTable>) -> Result<()> {
        let mut stale = SeqSet::default();
        let mut last_block = LastBlock::default();
        let deltas = materialized.deltas(self.store())?;
        if self.force_replay || !materialized.is_single_collection {
            return self.replay(once(materialized), &deltas);
        }
        for seq in deltas.iter() {
            let delta = self.store().delta(seq, &mut last_block)?;
            if materialized.table.cutoff.fate(&delta) != Fate::Removed
                && self.apply(once(materialized), seq, &delta)? == Applied::Stale
            {
                stale.insert(seq);
            }
        }
        self.replay(once(materialized), &stale)?;
        self.replay_outdated_in(materialized, &deltas)
    }

    fn build_index(&mut self, materialized: &MaterializedTable, index: usize) -> Result<()> {
        let mut span = Some(Span::all());
        while let Some(rest) = span {
            let mut entries = Vec::new();
            span =
                self.store()
                    .tree(materialized.rows)
                    .find(rest, Direction::Forward, |entry| {
                        let key = entry.key();
                        entries.extend(
                            materialized.table.indexes[index]
                                .entries(&materialized.values(entry)?)
                                .iter()
                                .map(|values| index_key(values, &key)),
                        );
                        Ok(if entries.len() < BATCH_ROWS {
                            ControlFlow::Continue(())
                        } else {
                            ControlFlow::Break(Span::from(key.successor()))
                        })
                    })?;
            entries
                .into_iter()
                .try_for_each(|entry| self.txn.insert(materialized.indexes[index], entry, &[]))?;
        }
        Ok(())
    }
}

//! Following a change of schema: building the trees that it calls for, and dropping the rest.

use std::iter::once;
use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashSet;

use crate::error::Result;
use crate::read::{Layout, MaterializedTable, index_key};
use crate::store::{Direction, LastBlock, SeqSet, Span};
use crate::value::BATCH_ROWS;
use crate::write::materialize::{Applied, Materializer};

impl Materializer {
    /// Reads the schema from the log again, and adopts it.
    pub fn reload_schema(&mut self) -> Result<()> {
        self.adopt(Layout::read(
            self.store(),
            &*self.compiler,
            self.layout.resolvers().clone(),
        )?)
    }

    pub fn adopt(&mut self, layout: Layout) -> Result<()> {
        let (layout, built): (_, HashSet<_>) = (Arc::new(layout), self.layout.trees().collect());
        let former = std::mem::replace(&mut self.layout, layout.clone());
        for materialized in &layout.tables {
            if built.contains(&materialized.rows) {
                (0..materialized.indexes.len())
                    .filter(|index| !built.contains(&materialized.indexes[*index]))
                    .try_for_each(|index| self.build_index(materialized, index))?;
                continue;
            }
            let mut before_images = self.before_images.take();
            self.build_table(materialized)?;
            if let Some(before_images) = &mut before_images {
                before_images.carry_over(
                    self.txn.store(),
                    former
                        .by_stable(&materialized.table.stable)
                        .map(Arc::as_ref),
                    materialized,
                )?;
            }
            self.before_images = before_images;
        }
        let wanted: HashSet<_> = layout.trees().collect();
        built
            .difference(&wanted)
            .for_each(|tree| self.txn.drop_tree(*tree));
        Ok(())
    }

    /// Fills a table's trees, which are empty, from the log.
    pub fn build_table(&mut self, materialized: &Arc<MaterializedTable>) -> Result<()> {
        let mut stale = SeqSet::default();
        let mut last_block = LastBlock::default();
        let deltas = materialized.deltas(self.store())?;
        if self.is_plain || !materialized.is_plain {
            return self.replay(once(materialized), &deltas);
        }
        for seq in deltas.iter() {
            let delta = self.store().delta(seq, &mut last_block)?;
            if Some(delta.time) > materialized.table.floor
                && self.apply(once(materialized), seq, &delta)? == Applied::Stale
            {
                stale.insert(seq);
            }
        }
        self.replay(once(materialized), &stale)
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

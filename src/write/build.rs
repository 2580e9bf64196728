//! Following a change of schema: building the trees that it calls for, and dropping the rest.

use std::iter::once;
use std::ops::ControlFlow;
use std::sync::Arc;

use foldhash::HashSet;

use super::upkeep::{Applied, Upkeep};
use crate::error::Result;
use crate::store::{Direction, Recent, SeqSet, Span};
use crate::value::BATCH_ROWS;
use crate::view::{KeptTable, Layout, index_key};

impl Upkeep {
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
        for kept in &layout.tables {
            if built.contains(&kept.rows) {
                (0..kept.indexes.len())
                    .filter(|index| !built.contains(&kept.indexes[*index]))
                    .try_for_each(|index| self.build_index(kept, index))?;
                continue;
            }
            let mut journal = self.journal.take();
            self.build_table(kept)?;
            if let Some(journal) = &mut journal {
                journal.carry_over(
                    self.edit.store(),
                    former.by_stable(&kept.table.stable).map(Arc::as_ref),
                    kept,
                )?;
            }
            self.journal = journal;
        }
        let wanted: HashSet<_> = layout.trees().collect();
        built
            .difference(&wanted)
            .for_each(|tree| self.edit.drop_tree(*tree));
        Ok(())
    }

    /// Fills a table's trees, which are empty, from the log.
    pub fn build_table(&mut self, kept: &Arc<KeptTable>) -> Result<()> {
        let (mut stale, mut recent) = (SeqSet::default(), Recent::default());
        let deltas = kept.deltas(self.store())?;
        if self.is_plain || !kept.is_plain {
            return self.replay(once(kept), &deltas);
        }
        for seq in deltas.iter() {
            let delta = self.store().delta(seq, &mut recent)?;
            if Some(delta.time) > kept.table.floor
                && self.apply(once(kept), seq, &delta)? == Applied::Stale
            {
                stale.insert(seq);
            }
        }
        self.replay(once(kept), &stale)
    }

    fn build_index(&mut self, kept: &KeptTable, index: usize) -> Result<()> {
        let mut span = Some(Span::all());
        while let Some(rest) = span {
            let mut entries = Vec::new();
            span = self
                .store()
                .tree(kept.rows)
                .find(rest, Direction::Forward, |entry| {
                    let key = entry.key();
                    entries.extend(
                        kept.table.indexes[index]
                            .entries(&kept.values(entry)?)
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
                .try_for_each(|entry| self.edit.insert(kept.indexes[index], entry, &[]))?;
        }
        Ok(())
    }
}

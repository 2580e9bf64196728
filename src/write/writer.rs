//! The open write transaction.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::author::{Author, Members, stand_alone};
use super::fresh::Draft;
use super::gate::Pass;
use super::ingest::Ingest;
use super::local::Shapes;
use super::upkeep::Upkeep;
use super::{Commit, Engine, Intake, Snapshot};
use crate::delta::{Body, Delta, DeltaId, Origin, Pointer, RowName};
use crate::error::Result;
use crate::schema::{Catalog, Change, Table};
use crate::store::{Mark, SchemaStamp, Tally};
use crate::value::{Text, Timestamp, Value};
use crate::view::{Layout, Reader};

/// The one write transaction of a file. Dropping it rolls back.
///
/// After an error from any call, roll back to a mark or drop it.
pub struct Writer {
    pub(super) upkeep: Upkeep,
    pub(super) author: Author,
    pub(super) shapes: Shapes,
    pub(super) draft: Draft,
    /// Rows that do not show their last claims yet, each with the time of its latest.
    pub(super) behind: BTreeMap<(Text, RowName), Timestamp>,
    /// For each mark, what the store does not itself restore.
    marks: Vec<(Arc<Layout>, Members)>,
    base: Arc<Snapshot>,
    engine: Arc<Engine>,
    /// Last, so that the next writer is let in only when this one is gone.
    pass: Pass,
}

impl Writer {
    pub(super) fn new(
        upkeep: Upkeep,
        author: Author,
        base: Arc<Snapshot>,
        engine: Arc<Engine>,
        pass: Pass,
    ) -> Self {
        Self {
            upkeep,
            author,
            shapes: Shapes::default(),
            draft: Draft::default(),
            behind: BTreeMap::new(),
            marks: Vec::new(),
            base,
            engine,
            pass,
        }
    }

    /// Sees this transaction's own writes.
    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        self.upkeep.reader()
    }

    #[inline]
    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.upkeep.layout.catalog
    }

    /// The state that the transaction began from.
    pub fn base(&self) -> &Arc<Snapshot> {
        &self.base
    }

    pub fn origin(&self) -> &Arc<Origin> {
        &self.author.origin
    }

    /// What is written next is timed by a new reading of the clock.
    #[inline]
    pub fn begin_statement(&mut self) {
        self.author.begin_statement();
    }

    /// Sets a mark, and begins a statement.
    #[inline]
    pub fn mark(&mut self) -> Mark {
        self.begin_statement();
        self.marks
            .push((self.upkeep.layout.clone(), self.author.members));
        self.upkeep.edit.mark()
    }

    /// Undoes all since `mark`, and forgets later marks. `mark` itself stays.
    pub fn rollback_to(&mut self, mark: Mark) -> Result<()> {
        self.marks.truncate(mark.depth() + 1);
        if let Some((layout, members)) = self.marks.get(mark.depth()) {
            (self.upkeep.layout, self.author.members) = (layout.clone(), *members);
        }
        self.upkeep.journal = None;
        self.behind.clear();
        self.upkeep.edit.rollback_to(mark)
    }

    /// Forgets `mark` and later ones, and keeps the writes.
    #[inline]
    pub fn release(&mut self, mark: Mark) {
        self.marks.truncate(mark.depth());
        self.upkeep.edit.release(mark);
    }

    /// Keeps a bookmark that belongs to this copy alone. It is no delta, and no merge carries it.
    #[cfg(feature = "nats")]
    pub fn set_note(&mut self, name: &str, note: &[u8]) -> Result<()> {
        self.upkeep.edit.set_note(name, note);
        Ok(())
    }

    pub fn commit(mut self) -> Result<()> {
        let (edit, before) = (&self.upkeep.edit, &self.base.store);
        if edit.store().end() == before.end()
            && !edit.has_overwritten()
            && edit.store().state().notes() == before.state().notes()
        {
            return Ok(());
        }
        self.catch_up()?;
        self.close_transaction()?;
        let Self {
            upkeep:
                Upkeep {
                    edit,
                    layout,
                    touched,
                    ..
                },
            author,
            base,
            engine,
            pass,
            ..
        } = self;
        let (deltas, schema_changed) = (
            base.end()..edit.store().end(),
            !Arc::ptr_eq(&layout, &base.layout),
        );
        let version = if schema_changed {
            fastrand::u64(1..)
        } else {
            base.store.state().schema().version
        };
        drop(base);
        *engine.clock.lock() = author.clock;
        engine.publish(
            edit.commit(SchemaStamp {
                version,
                trees: layout.digest(),
            })?,
            layout.clone(),
        );
        let tables = layout
            .tables
            .iter()
            .filter(|kept| touched.contains(&kept.rows))
            .map(|kept| kept.table.stable.clone());
        let commit = Arc::new(Commit {
            deltas,
            schema_changed,
            tables: tables.collect(),
        });
        engine
            .listeners
            .lock()
            .retain_mut(|listener| listener(&commit));
        drop(pass);
        Ok(())
    }

    /// Declares the transaction of the local deltas. One delta alone needs none.
    fn close_transaction(&mut self) -> Result<()> {
        let Members { tally, last } = self.author.members;
        let edit = &mut self.upkeep.edit;
        if tally.members == 0 || (tally.members == 1 && edit.amend(last, stand_alone)?) {
            return Ok(());
        }
        let (declaration, id) = self.author.declaration()?;
        edit.append(&declaration)?;
        edit.add_to_tally(
            &id,
            Tally {
                declared: Some(tally.members),
                ..tally
            },
        )
        .map(drop)
    }

    /// Takes in finished deltas as they are, in bounded memory.
    pub fn append(&mut self, deltas: impl IntoIterator<Item = Result<Delta>>) -> Result<Intake> {
        let mut ingest = Ingest::new(&mut self.upkeep);
        deltas
            .into_iter()
            .try_for_each(|delta| ingest.take(delta?))?;
        ingest.finish()
    }

    /// Writes a local delta for each list of pointers, as members of this transaction, each timed after
    /// the deltas on the rows that it touches and those that it negates. Rows are refreshed once, at the end.
    pub fn write(
        &mut self,
        deltas: impl IntoIterator<Item = Vec<Pointer>>,
    ) -> Result<Vec<DeltaId>> {
        let (mut ingest, mut ids) = (Ingest::new(&mut self.upkeep), Vec::new());
        for pointers in deltas {
            let time = self
                .author
                .time_after(ingest.upkeep.latest_about(&Body::new(pointers.clone())?)?)?;
            let delta = self.author.member(time, pointers)?;
            ids.push(delta.id.clone());
            self.author.count(ingest.take_own(delta)?, time);
        }
        ingest.finish()?;
        Ok(ids)
    }

    /// Writes a change of schema, and builds what the new schema calls for.
    pub fn define(&mut self, change: &Change) -> Result<()> {
        let mut seen = change.after;
        for table in &change.cuts {
            seen = seen.max(self.latest_in(table)?);
        }
        // Ids ascend, so one time for all keeps their order.
        let time = self.author.time_after(seen)?;
        let deltas: Vec<_> = change
            .deltas()
            .map(|pointers| self.author.member(time, pointers))
            .collect::<Result<_>>()?;
        let catalog = self.catalog().extended(&deltas, &*self.upkeep.compiler);
        for delta in deltas {
            self.author.count(self.upkeep.edit.append(&delta)?, time);
        }
        self.upkeep.open_journal();
        self.upkeep.adopt(self.upkeep.layout.succeeded_by(catalog))
    }

    /// A time that no delta of `table` is after.
    fn latest_in(&mut self, table: &Table) -> Result<Timestamp> {
        let now = self.author.time_after(Timestamp::MIN)?;
        let store = self.upkeep.store();
        let mut ahead = store.between(now, Timestamp::MAX)?;
        ahead &= &self.upkeep.layout.of(table)?.deltas(store)?;
        self.upkeep.latest_of(ahead.iter())
    }

    /// Visits each row that the last `append`, `merge`, `write` or `define` changed in the tables for which
    /// `wanted` is true: the table, the row before and the row after (kept columns, full width).
    pub fn each_changed_row(
        &self,
        wanted: impl Fn(&Table) -> bool,
        mut visit: impl FnMut(&Arc<Table>, Option<&[Value]>, Option<&[Value]>) -> Result<()>,
    ) -> Result<()> {
        let Some(journal) = &self.upkeep.journal else {
            return Ok(());
        };
        let mut tables = self
            .upkeep
            .layout
            .tables
            .iter()
            .filter(|kept| wanted(&kept.table));
        tables.try_for_each(|kept| {
            journal.each_change(self.upkeep.edit.store(), kept, |before, after| {
                visit(&kept.table, before, after)
            })
        })
    }
}

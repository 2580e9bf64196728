//! The open write transaction.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::ingest::Ingest;
use super::local::Shapes;
use super::local::fast_insert::Draft;
use super::local::stamper::{DeltaStamper, Members, stand_alone};
use super::lock::WriterGuard;
use super::materialize::Materializer;
use super::{Commit, Engine, Snapshot};
use crate::delta::{Body, Delta, DeltaId, Origin, Pointer, RowName};
use crate::error::Result;
use crate::error::bail;
use crate::platform::random;
use crate::read::{Layout, Reader};
use crate::schema::ExprCompiler;
use crate::schema::{Catalog, Table};
use crate::store::StoreTxn;
use crate::store::{Amendment, Mark, SchemaStamp, TransactionTally};
use crate::value::{Text, Timestamp, Value};
use crate::write::notes::{Note, Notes, NotesMark};
use crate::write::{BeforeImages, Ingested};

/// The one write transaction of a file. Dropping it rolls back.
///
/// After an error from any call, roll back to a mark or drop it.
pub struct Writer {
    pub(super) materializer: Materializer,
    pub(super) stamper: DeltaStamper,
    pub(super) shapes: Shapes,
    pub(super) draft: Draft,
    /// Rows that do not show their last claims yet, each with the time of its latest.
    pub(super) behind: BTreeMap<(Text, RowName), Timestamp>,
    /// For each mark, what the store does not itself restore.
    marks: Vec<(Arc<Layout>, Members, NotesMark)>,
    pub notes: Notes,
    /// What its statements have to tell the user, until the connection takes it.
    pub warnings: Vec<String>,
    base: Arc<Snapshot>,
    engine: Arc<Engine>,
    /// Last, so that the next writer is let in only when this one is gone.
    guard: WriterGuard,
}

impl Writer {
    pub(super) fn new(
        materializer: Materializer,
        stamper: DeltaStamper,
        base: Arc<Snapshot>,
        engine: Arc<Engine>,
        guard: WriterGuard,
    ) -> Self {
        Self {
            materializer,
            stamper,
            shapes: Shapes::default(),
            draft: Draft::default(),
            behind: BTreeMap::new(),
            marks: Vec::new(),
            notes: Notes::default(),
            warnings: Vec::new(),
            base,
            engine,
            guard,
        }
    }

    /// Sees this transaction's own writes.
    pub fn reader(&self) -> Reader<'_> {
        self.materializer.reader()
    }

    pub fn catalog(&self) -> &Arc<Catalog> {
        &self.materializer.layout.catalog
    }

    pub fn compiler(&self) -> &dyn ExprCompiler {
        &*self.materializer.compiler
    }

    /// The state that the transaction began from.
    pub fn base(&self) -> &Arc<Snapshot> {
        &self.base
    }

    pub fn origin(&self) -> &Arc<Origin> {
        &self.stamper.origin
    }

    /// How many deltas it has written.
    pub fn written(&self) -> u64 {
        self.stamper.members.tally.members
    }

    /// What is written next is timed by a new reading of the clock.
    pub fn begin_statement(&mut self) {
        self.stamper.begin_statement();
    }

    /// Sets a mark, and begins a statement.
    pub fn mark(&mut self) -> Mark {
        self.begin_statement();
        self.marks.push((
            self.materializer.layout.clone(),
            self.stamper.members,
            self.notes.mark(),
        ));
        self.materializer.txn.mark()
    }

    /// Undoes all since `mark`, and forgets later marks. `mark` itself stays.
    pub fn rollback_to(&mut self, mark: Mark) -> Result<()> {
        self.marks.truncate(mark.depth() + 1);
        if let Some((layout, members, notes)) = self.marks.get(mark.depth()) {
            self.materializer.layout = layout.clone();
            self.stamper.members = *members;
            self.notes.roll_back_to(*notes);
        }

        self.behind.clear();
        self.materializer.txn.rollback_to(mark)
    }

    /// Forgets `mark` and later ones, and keeps the writes.
    pub fn release(&mut self, mark: Mark) {
        self.marks.truncate(mark.depth());
        self.materializer.txn.release(mark);
    }

    /// Stores a bookmark that belongs to this copy alone. It is no delta, and no merge carries it.
    #[cfg(feature = "nats")]
    pub fn set_note(&mut self, name: &str, note: &[u8]) -> Result<()> {
        self.materializer.txn.set_note(name, note);
        Ok(())
    }

    /// Makes the transaction durable, publishes the new snapshot, and tells the listeners. A
    /// transaction that wrote nothing commits nothing.
    pub fn commit(mut self) -> Result<()> {
        if self.is_empty() {
            return Ok(());
        }
        self.catch_up()?;
        let run = self.run();
        let (mut writer, computed) = self.with_net_effect(run.is_some())?;
        if writer.is_empty() {
            return Ok(());
        }
        writer.close_as(run, computed)?;
        writer.publish()
    }

    fn is_empty(&self) -> bool {
        let txn = &self.materializer.txn;
        let before = &self.base.store;
        txn.store().end() == before.end()
            && !txn.has_overwritten()
            && txn.store().state().notes() == before.state().notes()
    }

    /// Rolls everything back and starts again, without letting another writer of this process in.
    pub(super) fn restart(self) -> Result<Self> {
        let Self {
            materializer,
            mut stamper,
            base,
            engine,
            guard,
            ..
        } = self;
        drop(materializer);
        let txn = StoreTxn::begin(&engine.disk()?, Some(base.store.state()))?;
        if txn.store().state().generation() != base.store.state().generation() {
            bail!(
                Locked,
                "another process wrote while this transaction was committing; try it again"
            );
        }
        stamper.forget_members();
        let materializer = Materializer::new(txn, base.layout.clone(), engine.compiler.clone());
        Ok(Self::new(materializer, stamper, base, engine, guard))
    }

    pub(super) fn engine(&self) -> &Engine {
        &self.engine
    }

    fn publish(self) -> Result<()> {
        let Self {
            materializer:
                Materializer {
                    txn,
                    layout,
                    touched,
                    ..
                },
            stamper,
            base,
            engine,
            guard,
            ..
        } = self;
        let deltas = base.end()..txn.store().end();
        let schema_changed = !Arc::ptr_eq(&layout, &base.layout);
        let version = if schema_changed {
            random::fast().u64(1..)
        } else {
            base.store.state().schema().version
        };
        drop(base);
        *engine.clock.lock() = stamper.clock;
        engine.publish(
            txn.commit(SchemaStamp {
                version,
                trees: layout.digest(),
            })?,
            layout.clone(),
        );
        let tables = layout
            .tables
            .iter()
            .filter(|materialized| touched.contains(&materialized.rows))
            .map(|materialized| materialized.table.stable.clone());
        let commit = Arc::new(Commit {
            deltas,
            schema_changed,
            tables: tables.collect(),
        });
        engine
            .listeners
            .lock()
            .retain_mut(|listener| listener(&commit));
        drop(guard);
        Ok(())
    }

    /// Appends the delta that declares how many members this transaction has, so that other copies
    /// apply all of them or none, and the `version` that it wrote under. A transaction of one delta
    /// and no version needs no declaration.
    pub(super) fn close_transaction(&mut self, version: i64) -> Result<()> {
        let Members { tally, last } = self.stamper.members;
        let txn = &mut self.materializer.txn;
        if tally.members == 0
            || (tally.members == 1
                && version == 0
                && txn.amend(last, stand_alone)? == Amendment::Applied)
        {
            return Ok(());
        }
        let (declaration, id) = self.stamper.declaration(version)?;
        txn.append(&declaration)?;
        txn.add_to_tally(
            &id,
            TransactionTally {
                declared: Some(tally.members),
                version,
                ..tally
            },
        )
        .map(drop)
    }

    /// Adds finished deltas as they are, in bounded memory.
    pub fn append(&mut self, deltas: impl IntoIterator<Item = Result<Delta>>) -> Result<Ingested> {
        self.ingest(|ingest| deltas.into_iter().try_for_each(|delta| ingest.add(delta?)))
    }

    /// Lets `work` add deltas from elsewhere, and records their effect on the rows.
    pub(super) fn ingest(
        &mut self,
        work: impl FnOnce(&mut Ingest) -> Result<()>,
    ) -> Result<Ingested> {
        self.notes.add(Note::Unrepeatable);
        let layout_before = self.materializer.layout.clone();
        let first = self.materializer.store().end();
        let (stats, before_images) = self.materializer.recording(|materializer| {
            let mut ingest = Ingest::new(materializer);
            work(&mut ingest)?;
            ingest.finish()
        })?;
        Ok(Ingested {
            stats,
            before_images,
            layout_before,
            first,
        })
    }

    /// Writes a local delta for each list of pointers, as members of this transaction, each timed after
    /// the deltas on the rows that it touches and those that it negates. Rows are refreshed once, at the end.
    pub fn write(
        &mut self,
        deltas: impl IntoIterator<Item = Vec<Pointer>>,
    ) -> Result<Vec<DeltaId>> {
        let mut ingest = Ingest::new(&mut self.materializer);
        let mut ids = Vec::new();
        for pointers in deltas {
            let time = self.stamper.time_after(
                ingest
                    .materializer
                    .latest_about(&Body::new(pointers.clone())?)?,
            )?;
            let delta = self.stamper.member(time, pointers)?;
            ids.push(delta.id.clone());
            self.stamper.count(ingest.apply_and_append(delta)?, time);
        }
        ingest.finish()?;
        Ok(ids)
    }

    /// Counts the rows that read differently from their `before_images`.
    pub fn count_changed_rows(&self, before_images: &BeforeImages) -> Result<u64> {
        let mut count = 0;
        for table in self.catalog().tables() {
            let materialized = self.materializer.layout.of(table)?;
            count += before_images.count_changes(self.materializer.store(), materialized)?;
        }
        Ok(count)
    }

    /// Visits each row that differs from its before-image, in the tables for which `wanted` is true.
    /// `visit` is given the table, the row before and the row after.
    pub fn each_changed_row(
        &self,
        before_images: &BeforeImages,
        wanted: impl Fn(&Table) -> bool,
        mut visit: impl FnMut(&Arc<Table>, Option<&[Value]>, Option<&[Value]>) -> Result<()>,
    ) -> Result<()> {
        for materialized in &self.materializer.layout.tables {
            if wanted(&materialized.table) {
                before_images.each_change(
                    self.materializer.store(),
                    materialized,
                    |before, after| visit(&materialized.table, before, after),
                )?;
            }
        }
        Ok(())
    }
}

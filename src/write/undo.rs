//! `UNDO`, `REDO` and `UNDO WHERE`.
//!
//! Each writes negations, which spread by merge like any delta. There is no undo stack in the
//! file: a label beside the negations says which statement wrote them, and the stack is read back
//! from the creator's deltas. So it survives a reopening, and is the same on every copy.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::Writer;
use crate::delta::names::{REDO, UNDO, UNDO_WHERE};
use crate::delta::{Delta, DeltaId, Pointer, TransactionId};
use crate::error::counted;
use crate::error::{Result, bail};
use crate::read::{ConflictOn, IssueCursor, IssueKind, Layout, stranded};
use crate::read::{DeltaCursor, DeltaQuery, DeltaState, Logged, Reader, Seq};
use crate::value::{Timestamp, Value};
use std::collections::BTreeSet;

/// Many negations share a delta, but not so many that reading one of them is slow.
const NEGATIONS_PER_DELTA: usize = 256;

/// Negates the last transaction of the writer's creator that still stands, and gives the count of
/// its deltas.
pub fn undo(writer: &mut Writer) -> Result<u64> {
    let mut steps = Steps::new(writer)?;
    while let Some(step) = steps.next(&writer.reader())? {
        match step.verb {
            Verb::Erase => bail!(
                Invalid,
                "the last transaction erased rows, and that cannot be undone; \
                 UNDO WHERE can reach what came before it"
            ),
            Verb::Write | Verb::UndoWhere if step.stands => return step.take_back(writer, UNDO),
            _ => {}
        }
    }
    bail!(
        NotFound,
        "nothing to undo for the creator {}",
        writer.origin().creator
    )
}

/// Negates the creator's last `UNDO` that still stands, unless they have written since, and gives
/// the count of its deltas.
///
/// An `UNDO WHERE` is a write like any other, but one that was the very last step is also taken back.
pub fn redo(writer: &mut Writer) -> Result<u64> {
    let mut steps = Steps::new(writer)?;
    let mut is_last = true;
    while let Some(step) = steps.next(&writer.reader())? {
        match step.verb {
            Verb::Undo if step.stands => return step.with_twins(writer)?.take_back(writer, REDO),
            Verb::UndoWhere if step.stands && is_last => return step.take_back(writer, REDO),
            Verb::Undo | Verb::Redo => is_last = false,
            Verb::Write | Verb::UndoWhere | Verb::Erase => break,
        }
    }
    bail!(
        NotFound,
        "nothing to redo for the creator {}",
        writer.origin().creator
    )
}

/// Negates these deltas, as `UNDO WHERE` does, and gives how many were not negated already.
///
/// Those that are negated already are negated again, or else undoing a writer's own `UNDO` would
/// bring back what it had taken away. What has to do with erasure is left alone.
pub fn undo_deltas(writer: &mut Writer, ids: &[DeltaId]) -> Result<u64> {
    let mut targets = Vec::new();
    let mut in_force = 0;
    for id in ids {
        if let Some(logged) = writer.reader().delta(id)?.filter(can_be_negated) {
            in_force += u64::from(logged.state != DeltaState::Negated);
            targets.push(id.clone());
        }
    }
    if in_force > 0 {
        negate(writer, &targets, UNDO_WHERE)?;
    }
    Ok(in_force)
}

fn can_be_negated(logged: &Logged) -> bool {
    logged.state != DeltaState::Erased && logged.delta.erases().next().is_none()
}

/// The label's value tells apart the statements of one transaction: it is the first of `targets`.
fn negate(writer: &mut Writer, targets: &[DeltaId], label: &str) -> Result<()> {
    let pointers = |chunk: &[DeltaId]| {
        let mark = Pointer::value(label, targets[0].to_text());
        chunk.iter().map(Pointer::negation).chain([mark]).collect()
    };
    let before = writer.materializer.layout.clone();
    writer.write(targets.chunks(NEGATIONS_PER_DELTA).map(pointers))?;
    warn_of_hidden_writes(writer, targets, &before)
}

/// Warns if negating `targets` has hidden other writers' deltas: by taking away the insert of their
/// row, or the table or column that they wrote to.
fn warn_of_hidden_writes(writer: &mut Writer, targets: &[DeltaId], before: &Layout) -> Result<()> {
    let reader = writer.reader();
    let layout = &writer.materializer.layout;
    let mut conflicts = Vec::new();
    let mut has_rival_run = false;
    for id in targets {
        let Some(logged) = reader.delta(id)? else {
            continue;
        };
        has_rival_run = has_rival_run
            || before
                .catalog
                .tables()
                .any(|table| table.migrations.rival_of(&logged.delta).is_some());
        for (collection_key, name) in logged.delta.rows() {
            for materialized in layout.reading(collection_key) {
                if let Some(key) = materialized.key_of(collection_key, &name)
                    && reader.has_issues(&materialized.table, &key)?
                {
                    let lost = reader.with_row_history(materialized, &key, |history| {
                        Ok(history
                            .lost_writes()
                            .into_iter()
                            .map(|at| history.deltas[at].delta.clone())
                            .collect::<Vec<_>>())
                    })?;
                    conflicts.extend(lost);
                }
            }
        }
    }
    for table in layout
        .catalog
        .dropped_tables()
        .filter(|table| before.by_stable(&table.stable).is_some())
    {
        conflicts.extend(
            stranded::in_dropped_table(&reader, table, Seq(0))?
                .into_iter()
                .flat_map(|conflict| conflict.rivals)
                .map(|rival| rival.delta),
        );
    }
    for (old, table) in layout.catalog.changed_since(&before.catalog) {
        let is_newly_gone = |at: usize| {
            old.is_some_and(|old| {
                old.dropped_column(&table.dropped_columns[at].spellings[0])
                    .is_none()
            })
        };
        let mut rows = IssueCursor::new(table.clone(), IssueKind::Conflict);
        while let Some(report) = rows.next(&reader)? {
            let on_gone = report.conflicts.into_iter().filter(|conflict| matches!(conflict.on, ConflictOn::DroppedColumn(at) if is_newly_gone(at)));
            conflicts.extend(
                on_gone
                    .flat_map(|conflict| conflict.rivals)
                    .map(|rival| rival.delta),
            );
        }
    }
    let others = conflicts
        .iter()
        .filter(|delta| delta.creator() != &*writer.origin().creator);
    let hidden: BTreeMap<_, _> = others.map(|delta| (delta.id(), delta.creator())).collect();
    if !hidden.is_empty() {
        let creators: Vec<_> = hidden
            .values()
            .copied()
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect();
        let warning = format!(
            "this hides {} that {} made later; conflicts() lists what is hidden, and REDO brings it back",
            counted(hidden.len() as u64, "write"),
            creators.join(", ")
        );
        writer.warnings.push(warning);
    }
    if has_rival_run {
        writer
            .warnings
            .push("another copy ran this migration too, and its run now counts".to_owned());
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Verb {
    Write,
    Undo,
    UndoWhere,
    Redo,
    Erase,
}

/// What one `UNDO` or `REDO` acts on: a transaction, or one such statement within it.
struct Step {
    verb: Verb,
    deltas: Vec<DeltaId>,
    /// Whether any of its deltas is live.
    stands: bool,
    is_committed: bool,
}

impl Step {
    /// Adds the creator's other live UNDOs of the same deltas, which they ran on other copies.
    fn with_twins(mut self, writer: &Writer) -> Result<Self> {
        let reader = writer.reader();
        let store = writer.materializer.store();
        let mut twins = BTreeSet::new();
        for id in &self.deltas {
            let Some(own) = reader.delta(id)? else {
                continue;
            };
            for target in own.delta.negates() {
                twins.extend(store.negators(&target)?);
            }
        }
        for seq in twins {
            if let Some(twin) = reader.delta(&store.id_at(seq)?)?
                && twin.state == DeltaState::Live
                && twin.delta.creator() == &*writer.origin().creator
                && verb_of(&twin.delta).0 == Verb::Undo
            {
                self.deltas.push(twin.delta.id().clone());
            }
        }
        self.deltas.sort();
        self.deltas.dedup();
        Ok(self)
    }

    fn take_back(self, writer: &mut Writer, label: &str) -> Result<u64> {
        if self.verb == Verb::Write && !self.is_committed {
            bail!(
                Transaction,
                "UNDO cannot follow a write in the same transaction; use ROLLBACK, or a SAVEPOINT"
            );
        }
        negate(writer, &self.deltas, label)?;
        Ok(self.deltas.len() as u64)
    }
}

/// The statement that wrote `delta`, and the value of its label.
fn verb_of(delta: &Delta) -> (Verb, Value) {
    if delta.erases().next().is_some() {
        return (Verb::Erase, Value::Null);
    }
    let marked = |pointer: &Pointer| match pointer.label.as_str() {
        UNDO => Some((Verb::Undo, pointer.target.clone())),
        UNDO_WHERE => Some((Verb::UndoWhere, pointer.target.clone())),
        REDO => Some((Verb::Redo, pointer.target.clone())),
        _ => None,
    };
    let mark = delta
        .negates()
        .next()
        .and_then(|_| delta.pointers().iter().rev().find_map(marked));
    mark.unwrap_or((Verb::Write, Value::Null))
}

/// When `delta` was really written, which our ids record. Its time is later if it follows a peer
/// whose clock is fast, and may be anything in a `CLAIM`.
fn written_at(delta: &Delta) -> Timestamp {
    let clock = delta.id().uuid().and_then(|uuid| uuid.clock());
    clock.unwrap_or(delta.time())
}

/// A walk backwards through one creator's deltas.
struct Trail {
    cursor: DeltaCursor,
    measure: fn(&Delta) -> Timestamp,
    /// The measure of the last delta that it gave; `None` at the end.
    reached: Option<Timestamp>,
}

/// One creator's steps, from the last written backwards.
///
/// No index has that order, so two are followed until neither can hold a later step. The order of
/// time finds all but what was given a time in the past. The order of arrival finds those, where
/// they were written.
struct Steps {
    trails: [Trail; 2],
    /// One delta for each transaction that has been met and not yet opened.
    waiting: BTreeMap<(Timestamp, DeltaId), Logged>,
    met: HashSet<Result<TransactionId, DeltaId>>,
    /// The steps of the transaction in hand, the last at the end.
    ready: Vec<Step>,
    committed_end: Seq,
}

impl Steps {
    fn new(writer: &Writer) -> Result<Self> {
        let reader = writer.reader();
        let own = DeltaQuery::new().creator(writer.origin().creator.clone());
        let trail = |cursor, measure| Trail {
            cursor,
            measure,
            reached: Some(Timestamp::MAX),
        };
        Ok(Self {
            trails: [
                trail(reader.latest_deltas(&own)?, Delta::time),
                trail(reader.last_arrivals(&own)?, written_at),
            ],
            waiting: BTreeMap::new(),
            met: HashSet::default(),
            ready: Vec::new(),
            committed_end: writer.base().end(),
        })
    }

    fn next(&mut self, reader: &Reader) -> Result<Option<Step>> {
        while self.ready.is_empty() {
            let Some(logged) = self.next_transaction(reader)? else {
                return Ok(None);
            };
            self.ready = self.steps_of(logged, reader)?;
        }
        Ok(self.ready.pop())
    }

    /// A delta of the transaction that was written last of those that remain.
    fn next_transaction(&mut self, reader: &Reader) -> Result<Option<Logged>> {
        for trail in &mut self.trails {
            while trail.reached
                > self
                    .waiting
                    .last_key_value()
                    .map(|((written, _), _)| *written)
            {
                let found = trail.cursor.next(reader)?;
                trail.reached = found.as_ref().map(|logged| (trail.measure)(&logged.delta));
                let Some(logged) = found else { break };
                let id = logged.delta.id().clone();
                if self
                    .met
                    .insert(logged.delta.transaction().ok_or_else(|| id.clone()))
                {
                    self.waiting.insert((written_at(&logged.delta), id), logged);
                }
            }
        }
        Ok(self.waiting.pop_last().map(|(_, logged)| logged))
    }

    fn steps_of(&self, first: Logged, reader: &Reader) -> Result<Vec<Step>> {
        let mut steps = BTreeMap::<(Verb, Value), Step>::new();
        let mut add = |logged: Logged| {
            let (verb, mark) = verb_of(&logged.delta);
            let step = steps.entry((verb, mark)).or_insert_with(|| Step {
                verb,
                deltas: Vec::new(),
                stands: false,
                is_committed: logged.seq < self.committed_end,
            });
            step.stands |= logged.state == DeltaState::Live;
            if logged.state != DeltaState::Erased {
                step.deltas.push(logged.delta.id().clone());
            }
        };
        match first.delta.transaction() {
            None => add(first),
            Some(id) => {
                let mut members = reader.deltas(&DeltaQuery::new().transaction(id.clone()))?;
                while let Some(logged) = members.next(reader)? {
                    if logged.delta.memberships().contains(&id) {
                        add(logged);
                    }
                }
            }
        }
        let mut steps: Vec<Step> = steps.into_values().collect();
        steps.iter_mut().for_each(|step| step.deltas.sort());
        // Ids ascend within a transaction. An erasure bars the way to all the rest of it.
        steps.sort_by_cached_key(|step| (step.verb == Verb::Erase, step.deltas.last().cloned()));
        Ok(steps)
    }
}

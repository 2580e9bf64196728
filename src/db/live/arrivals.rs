//! The deltas that have come into force in a range of the log.

use std::fmt;
use std::sync::Arc;

use foldhash::HashSet;

use super::{Step, Watch, Watcher};
use crate::db::Database;
use crate::delta::{Delta, TransactionId};
use crate::error::Result;
use crate::expr::Rule;
use crate::read::{DeltaCursor, DeltaQuery, DeltaState, Reader, Seq, Visibility};
use crate::write::Snapshot;

/// The deltas from one place in the log on. The members of a transaction are held back until it is
/// complete, and then come however long ago they arrived.
pub(super) struct Arrivals {
    start: Seq,
    cursor: DeltaCursor,
    /// Deltas that are due, the next one last.
    due: Vec<Delta>,
    /// The transaction of the last delta, which is most often that of the next.
    last: Option<TransactionId>,
    /// The transactions that began before `start`, and whose earlier members have been seen to.
    resumed: HashSet<TransactionId>,
}

impl Arrivals {
    pub fn new(reader: &Reader, start: Seq) -> Self {
        Self {
            start,
            cursor: reader.deltas_from(start),
            due: Vec::new(),
            last: None,
            resumed: HashSet::default(),
        }
    }

    pub fn next(&mut self, reader: &Reader) -> Result<Option<Delta>> {
        while self.due.is_empty()
            && let Some(logged) = self.cursor.next(reader)?
        {
            let declared = logged.delta.declarations().into_iter().map(|(id, _)| id);
            let transactions: Vec<_> = declared
                .chain(logged.delta.memberships().iter().cloned())
                .collect();
            if logged.state != DeltaState::Pending {
                self.due.push(logged.delta);
            }
            for id in transactions {
                if self.last.as_ref() != Some(&id) && !self.resumed.contains(&id) {
                    self.release_earlier_members(reader, &id)?;
                }
                self.last = Some(id);
            }
        }
        Ok(self.due.pop())
    }

    /// Makes due the members of a transaction that arrived before `start`, if they were pending then
    /// and no longer are.
    fn release_earlier_members(&mut self, reader: &Reader, id: &TransactionId) -> Result<()> {
        let mut cursor = reader.deltas(&DeltaQuery::new().transaction(id.clone()))?;
        let mut members = Vec::new();
        let mut needed = u64::MAX;
        while let Some(logged) = cursor
            .next(reader)?
            .filter(|logged| logged.seq < self.start)
        {
            let sizes = logged
                .delta
                .declarations()
                .into_iter()
                .filter(|(declared, _)| declared == id);
            needed = sizes.fold(needed, |least, (_, size)| least.min(size));
            if logged.delta.memberships().contains(id) {
                members.push(logged);
            }
        }
        if !members.is_empty() {
            self.resumed.insert(id.clone());
        }
        if (members.len() as u64) < needed {
            let released = members
                .into_iter()
                .rev()
                .filter(|member| member.state != DeltaState::Pending);
            self.due.extend(released.map(|member| member.delta));
        }
        Ok(())
    }
}

impl Step<'_> {
    /// Shows `is_touched` each delta whose negation state may have changed, until it returns true: those
    /// that came into force, and those that they negate, however indirectly.
    ///
    /// An erasure names no row that can be looked up, so it counts as touching everything.
    pub(super) fn touches(&self, mut is_touched: impl FnMut(&Delta) -> bool) -> Result<bool> {
        if self.arrived.is_empty() {
            return Ok(false);
        }
        let reader = self.snapshot.reader();
        let mut arrivals = Arrivals::new(&reader, self.arrived.start);
        let mut negated = HashSet::default();
        let mut chain = Vec::new();
        while let Some(delta) = chain
            .pop()
            .map_or_else(|| arrivals.next(&reader), |delta| Ok(Some(delta)))?
        {
            self.token.check()?;
            if delta.erases().next().is_some() || is_touched(&delta) {
                return Ok(true);
            }
            for id in delta.negates().filter(|id| negated.insert(id.clone())) {
                chain.extend(reader.delta(&id)?.map(|logged| logged.delta));
            }
        }
        Ok(false)
    }
}

/// The deltas of one or more whole commits, read from the log as they are asked for. There is at
/// least one. An error is the last item.
pub struct NewDeltas {
    snapshot: Arc<Snapshot>,
    visibility: Option<Arc<Visibility>>,
    rule: Option<Rule>,
    first: Option<Delta>,
    /// `None` after an error.
    rest: Option<Arrivals>,
}

impl NewDeltas {
    fn read(&mut self) -> Result<Option<Delta>> {
        let reader = self.snapshot.reader();
        let reader = self
            .visibility
            .as_ref()
            .map_or(reader, |visibility| reader.with_visibility(visibility));
        while let Some(arrivals) = &mut self.rest
            && let Some(delta) = arrivals.next(&reader)?
        {
            if self
                .rule
                .as_ref()
                .map_or(Ok(true), |rule| rule.matches_delta(&delta))?
            {
                return Ok(Some(delta));
            }
        }
        Ok(None)
    }
}

impl Iterator for NewDeltas {
    type Item = Result<Delta>;

    fn next(&mut self) -> Option<Result<Delta>> {
        self.first
            .take()
            .map(Ok)
            .or_else(|| self.read().inspect_err(|_| self.rest = None).transpose())
    }
}

impl fmt::Debug for NewDeltas {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("NewDeltas").finish_non_exhaustive()
    }
}

struct Subscriber(Option<Rule>);

impl Watcher<NewDeltas> for Subscriber {
    fn advance(&mut self, step: &Step) -> Result<Option<NewDeltas>> {
        if step.arrived.is_empty() {
            return Ok(None);
        }
        let mut deltas = NewDeltas {
            snapshot: step.snapshot.clone(),
            visibility: step
                .perspective()
                .map(|perspective| perspective.visibility(&step.snapshot))
                .transpose()?,
            rule: self.0.clone(),
            first: None,
            rest: Some(step.read(|reader| Ok(Arrivals::new(reader, step.arrived.start)))?),
        };
        deltas.first = deltas.read()?;
        Ok(deltas.first.is_some().then_some(deltas))
    }
}

impl Database {
    /// Follows the deltas that are committed from now on, by any means, within this handle's
    /// perspective. A transaction's members come together, once the last of them has arrived.
    pub fn subscribe(&self) -> Result<Watch<NewDeltas>> {
        Watch::new(self, Subscriber(None))
    }

    /// Like [`subscribe`](Self::subscribe), for the deltas that `rule` [matches](Rule::matches_delta).
    pub fn subscribe_matching(&self, rule: Rule) -> Result<Watch<NewDeltas>> {
        Watch::new(self, Subscriber(Some(rule)))
    }
}

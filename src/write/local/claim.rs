//! CLAIM: plain deltas, as a source that knows nothing of rows would write them.

use std::sync::Arc;

use crate::delta::{Delta, Origin};
use crate::error::{Result, bail};
use crate::schema::Table;
use crate::value::{Text, Timestamp, Value};
use crate::write::Writer;
use crate::write::local::{Claims, Parents, Property, RowTarget, elements};

/// At most so many rows wait to be read again.
const MOST_BEHIND: usize = 1 << 16;

/// Overrides for the envelope of a CLAIM.
#[derive(Clone, Debug, Default)]
pub struct Stamp {
    pub creator: Option<Text>,
    pub time: Option<Timestamp>,
}

impl Writer {
    /// Writes one plain delta (and one for each array element); NULLs are skipped.
    ///
    /// A row that is shown and has many sources keeps its old values until [`Self::catch_up`], so
    /// that a run of claims on it reads its history once. Nothing else may be written in between.
    pub fn claim_lazily(
        &mut self,
        table: &Arc<Table>,
        key: &[Value],
        values: &[(usize, Value)],
        stamp: &Stamp,
    ) -> Result<()> {
        if let Some(time) = stamp.time.filter(|time| time.as_micros() <= 0) {
            bail!(
                Invalid,
                "a claim's time must be after the start of 1970, not {time}"
            );
        }
        let origin = match &stamp.creator {
            Some(creator) if *creator != self.origin().creator => {
                Origin::new(creator.clone(), self.origin().host.clone())?
            }
            _ => self.origin().clone(),
        };
        let materialized = self.materializer.layout.of(table)?.clone();
        let mut target = self.target(&materialized, key)?;
        if let Some(time) = stamp.time {
            self.require_visible(&target, values, time)?;
        }
        self.require_own_link(table, key)?;
        let row = (Text::from(table.collection_key()), target.name.clone());
        let has_many_sources = target
            .old
            .as_ref()
            .is_some_and(|old| old.values.is_some() && old.meta.heads.needs_history());
        let may_wait = has_many_sources && self.behind.len() < MOST_BEHIND;
        if let Some(latest) = self.behind.get(&row) {
            target.seen = target.seen.max(*latest);
            target.is_stale = true;
        }
        let mut all = bare_claims(table, values).peekable();
        while let Some(claims) = all.next() {
            let delta = self.delta(&mut target, claims, Parents::new())?;
            let delta = Delta {
                time: stamp.time.unwrap_or(delta.time),
                origin: origin.clone(),
                ..delta
            };
            let is_quick = || {
                !target.is_stale
                    && materialized
                        .apply_delta(
                            key,
                            target.old.as_ref(),
                            self.materializer.store().end(),
                            &delta,
                        )
                        .is_some()
            };
            if all.peek().is_none() && (!may_wait || is_quick()) {
                return self.materialize_with(target, delta);
            }
            target.seen = target.seen.max(delta.time);
            target.is_stale = true;
            self.append_to_log(&materialized, &delta)?;
        }
        if target.is_stale {
            self.behind.insert(row, target.seen);
        }
        Ok(())
    }

    /// Refuses a time at which a drop or an erasure would hide the claims for good.
    fn require_visible(
        &self,
        target: &RowTarget,
        values: &[(usize, Value)],
        time: Timestamp,
    ) -> Result<()> {
        let table = &target.materialized.table;
        let columns = values.iter().map(|(at, _)| &table.columns[*at]);
        let erased = self
            .materializer
            .erased_until(table.collection_key(), &target.name)?;
        let cutoffs =
            columns.map(|column| (column.cutoff.latest(), "a column of that name was dropped"));
        let cutoffs = [
            (table.cutoff.latest(), "a table of that name was dropped"),
            (erased, "the row was erased"),
        ]
        .into_iter()
        .chain(cutoffs);
        for (cutoff, cause) in cutoffs {
            if let Some(cut) = cutoff
                && time <= cut
            {
                bail!(
                    Invalid,
                    "a claim on {} at {time} would never be seen: {cause} at {cut}, which hides all before it",
                    table.name
                );
            }
        }
        Ok(())
    }

    /// Reads again the rows that [`Self::claim_lazily`] left behind.
    pub fn catch_up(&mut self) -> Result<()> {
        while let Some(((collection_key, name), _)) = self.behind.pop_first() {
            self.materializer.replay_entity(&collection_key, &name)?;
        }
        Ok(())
    }
}

/// The claims of each delta: all the single values, then each element.
fn bare_claims(table: &Table, values: &[(usize, Value)]) -> impl Iterator<Item = Claims> + use<> {
    let mut singles = Claims::default();
    let mut others = Vec::new();
    singles.add_relation_type(table);
    for (at, value) in values
        .iter()
        .filter(|(at, value)| table.columns[*at].is_claimed() && !value.is_null())
    {
        let property = Property::Column(*at as u16);
        match table.columns[*at].array {
            true => others.extend(
                elements(value)
                    .iter()
                    .map(|element| Claims::of(property, element.clone())),
            ),
            false => singles.push(property, value.clone()),
        }
    }
    Some(singles)
        .filter(|singles| !singles.is_empty())
        .into_iter()
        .chain(others)
}

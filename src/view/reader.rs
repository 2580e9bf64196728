//! A borrow of one state of the file, under a perspective.

use std::sync::Arc;

use super::negation::is_pending;
use super::{Layout, Lens, Perspective};
use crate::delta::Delta;
use crate::error::Result;
use crate::resolve::Registry;
use crate::schema::Catalog;
use crate::store::{Recent, Seq, Standing, Store};
use crate::value::Timestamp;

/// Where a delta stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum DeltaState {
    /// It counts.
    Live,
    /// A live negation points at it.
    Negated,
    /// The rest of its transaction has not arrived.
    Pending,
    /// Only its envelope is left.
    Erased,
}

impl DeltaState {
    /// The name that SQL shows.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Negated => "negated",
            Self::Pending => "pending",
            Self::Erased => "erased",
        }
    }
}

/// As SQL shows it.
impl std::fmt::Display for DeltaState {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(self.as_str())
    }
}

/// A delta of the log, and where it stands under the reader's perspective.
#[derive(Clone, Debug)]
pub struct Logged {
    pub seq: Seq,
    pub delta: Delta,
    pub state: DeltaState,
    /// Whether its claims count: it is live, or negated under INCLUDING NEGATED.
    pub counts: bool,
}

/// Everything that can be read: deltas, rows, and what is amiss with them.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub(super) store: &'a Store,
    pub(super) layout: &'a Layout,
    pub(super) lens: Option<&'a Lens>,
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn new(store: &'a Store, layout: &'a Layout) -> Self {
        Self {
            store,
            layout,
            lens: None,
        }
    }

    #[inline]
    pub fn catalog(&self) -> &'a Arc<Catalog> {
        &self.layout.catalog
    }

    pub fn resolvers(&self) -> &'a Registry {
        &self.layout.resolvers
    }

    /// Works out `perspective`, whatever this reader's own is.
    pub fn lens(&self, perspective: &Perspective) -> Result<Lens> {
        Lens::new(self.store, perspective)
    }

    /// This reader's perspective, narrowed to a time.
    pub fn lens_as_of(&self, time: Timestamp) -> Result<Lens> {
        self.lens.map_or_else(
            || self.lens(&Perspective::as_of(time)),
            |lens| lens.until(self.store, time),
        )
    }

    #[inline]
    pub fn through(self, lens: &'a Lens) -> Reader<'a> {
        Self {
            lens: Some(lens),
            ..self
        }
    }

    /// The same state under the default perspective.
    pub fn unfiltered(self) -> Reader<'a> {
        Self { lens: None, ..self }
    }

    #[inline]
    pub fn state_of(&self, seq: Seq, delta: &Delta) -> Result<DeltaState> {
        if delta.is_stub() {
            return Ok(DeltaState::Erased);
        }
        if is_pending(self.store, delta)? {
            return Ok(DeltaState::Pending);
        }
        let standing = self.standing_of(seq)?;
        Ok(if standing == Standing::Negated {
            DeltaState::Negated
        } else {
            DeltaState::Live
        })
    }

    #[inline]
    pub(super) fn standing_of(&self, seq: Seq) -> Result<Standing> {
        match self.lens.and_then(|lens| lens.standings.get(&seq)) {
            Some(standing) => Ok(*standing),
            None => self.store.standing(seq),
        }
    }

    /// The delta at `seq`, unless it is outside the perspective.
    #[inline]
    pub(super) fn logged(&self, seq: Seq, recent: &mut Recent) -> Result<Option<Logged>> {
        if self.lens.is_some_and(|lens| lens.hides(seq)) {
            return Ok(None);
        }
        let delta = self.store.delta(seq, recent)?;
        let state = self.state_of(seq, &delta)?;
        let counts = state == DeltaState::Live
            || (state == DeltaState::Negated
                && self.lens.is_some_and(|lens| lens.includes_negated));
        Ok(Some(Logged {
            seq,
            delta,
            state,
            counts,
        }))
    }

    /// The deltas at `seqs` that are within the perspective, in canonical order.
    pub(super) fn in_canonical_order(
        &self,
        seqs: impl IntoIterator<Item = Seq>,
        recent: &mut Recent,
    ) -> Result<Vec<Logged>> {
        let mut deltas: Vec<_> = seqs
            .into_iter()
            .filter_map(|seq| self.logged(seq, recent).transpose())
            .collect::<Result<_>>()?;
        deltas.sort_by(|a, b| a.delta.canonical_cmp(&b.delta));
        Ok(deltas)
    }
}

//! A borrow of one state of the file, under a perspective.

use std::sync::Arc;

use super::perspective::negation::is_pending;
use super::{Layout, Perspective, Visibility};
use crate::delta::Delta;
use crate::error::Result;
use crate::error::err;
use crate::resolve::Registry;
use crate::schema::Catalog;
use crate::schema::DatabaseName;
use crate::store::{LastBlock, NegationState, Seq, Store};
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
    /// Another copy made the same claim, in a migration or a change of key, and that one counts. Only
    /// a table's history gives this state.
    Repeated,
}

impl DeltaState {
    /// The name that SQL shows.
    pub(crate) fn as_str(self) -> &'static str {
        match self {
            Self::Live => "live",
            Self::Negated => "negated",
            Self::Pending => "pending",
            Self::Erased => "erased",
            Self::Repeated => "repeated",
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
    pub(super) visibility: Option<&'a Visibility>,
    /// Set where a statement can see other databases too.
    databases: Option<&'a dyn Databases>,
}

/// The databases that one statement sees.
pub trait Databases: Sync {
    /// A reader of each, in any order.
    fn readers(&self) -> Readers<'_>;
}

pub type Readers<'a> = smallvec::SmallVec<[Reader<'a>; 3]>;

impl Databases for Readers<'_> {
    fn readers(&self) -> Readers<'_> {
        self.iter().copied().collect()
    }
}

impl<'a> Reader<'a> {
    #[inline]
    pub fn new(store: &'a Store, layout: &'a Layout) -> Self {
        Self {
            store,
            layout,
            visibility: None,
            databases: None,
        }
    }

    /// The same reader, from which those of the other `databases` can be reached.
    pub fn among(self, databases: &'a dyn Databases) -> Self {
        Self {
            databases: Some(databases),
            ..self
        }
    }

    #[inline]
    pub fn database(&self) -> &'a DatabaseName {
        self.layout.catalog.database()
    }

    /// Whether it reaches no other database.
    #[inline]
    pub fn is_alone(&self) -> bool {
        self.databases.is_none()
    }

    /// The reader of `database`, which may be this one.
    #[inline]
    pub fn of(self, database: &DatabaseName) -> Result<Self> {
        if self.database() == database {
            return Ok(self);
        }
        let found = self
            .all()
            .into_iter()
            .find(|reader| reader.database() == database);
        found.ok_or_else(|| err!(NotFound, "no such database: {database}"))
    }

    /// The reader of each database, in the order in which a name is looked up in them.
    pub fn all(self) -> Readers<'a> {
        let Some(databases) = self.databases else {
            return smallvec::smallvec![self];
        };
        let mut readers: Readers = databases
            .readers()
            .into_iter()
            .map(|reader| reader.among(databases))
            .collect();
        readers.sort_by_key(|reader| reader.database());
        readers
    }

    #[inline]
    pub fn catalog(&self) -> &'a Arc<Catalog> {
        &self.layout.catalog
    }

    pub fn resolvers(&self) -> &'a Registry {
        &self.layout.resolvers
    }

    /// Works out `perspective`, whatever this reader's own is.
    pub fn visibility(&self, perspective: &Perspective) -> Result<Visibility> {
        Visibility::new(self.store, perspective)
    }

    /// This reader's perspective, narrowed to a time.
    pub fn visibility_as_of(&self, time: Timestamp) -> Result<Visibility> {
        self.visibility.map_or_else(
            || self.visibility(&Perspective::as_of(time)),
            |visibility| visibility.until(self.store, time),
        )
    }

    #[inline]
    pub fn with_visibility(self, visibility: &'a Visibility) -> Reader<'a> {
        Self {
            visibility: Some(visibility),
            ..self
        }
    }

    /// The same state under the default perspective.
    pub fn unfiltered(self) -> Reader<'a> {
        Self {
            visibility: None,
            ..self
        }
    }

    #[inline]
    pub fn state_of(&self, seq: Seq, delta: &Delta) -> Result<DeltaState> {
        if delta.is_stub() {
            return Ok(DeltaState::Erased);
        }
        if is_pending(self.store, delta)? {
            return Ok(DeltaState::Pending);
        }
        let negation_state = self.negation_state_of(seq)?;
        Ok(if negation_state == NegationState::Negated {
            DeltaState::Negated
        } else {
            DeltaState::Live
        })
    }

    #[inline]
    pub(super) fn negation_state_of(&self, seq: Seq) -> Result<NegationState> {
        match self
            .visibility
            .and_then(|visibility| visibility.negation_states.get(&seq))
        {
            Some(negation_state) => Ok(*negation_state),
            None => self.store.negation_state(seq),
        }
    }

    /// The delta at `seq`, unless it is outside the perspective.
    #[inline]
    pub(super) fn logged(&self, seq: Seq, last_block: &mut LastBlock) -> Result<Option<Logged>> {
        if self
            .visibility
            .is_some_and(|visibility| visibility.hides(seq))
        {
            return Ok(None);
        }
        let delta = self.store.delta(seq, last_block)?;
        let state = self.state_of(seq, &delta)?;
        let counts = state == DeltaState::Live
            || (state == DeltaState::Negated
                && self
                    .visibility
                    .is_some_and(|visibility| visibility.includes_negated));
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
        last_block: &mut LastBlock,
    ) -> Result<Vec<Logged>> {
        let mut deltas: Vec<_> = seqs
            .into_iter()
            .filter_map(|seq| self.logged(seq, last_block).transpose())
            .collect::<Result<_>>()?;
        deltas.sort_by(|a, b| a.delta.canonical_cmp(&b.delta));
        Ok(deltas)
    }
}

//! Resolvers whose value is that of one claim.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::Distinct;
use crate::delta::Delta;
use crate::error::{Result, bail, err};

use crate::resolve::{Dependencies, Plugin, ResolverOptions};
use crate::value::{Text, Timestamp, Value};

/// The best claim so far: its rank and its value.
type Best<R> = Option<(R, Value)>;

/// Keeps the claim of the greatest rank, and of those the last.
fn keep_greatest<R: Ord>(best: &mut Best<R>, rank: R, value: &Value) {
    if best.as_ref().is_none_or(|(held, _)| rank >= *held) {
        *best = Some((rank, value.clone()));
    }
}

/// How `last_write_wins` chooses among claims made in the same microsecond.
///
/// The greater wins, by bytes, and the delta id settles what is left.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TieBreak {
    /// By the delta's id.
    #[default]
    DeltaId,
    /// By the delta's creator.
    CreatorId,
    /// By the delta's host.
    HostId,
    /// By the value: text is above all other values, which tie.
    Lexicographic,
}

impl TieBreak {
    const ALL: [Self; 4] = [
        Self::DeltaId,
        Self::CreatorId,
        Self::HostId,
        Self::Lexicographic,
    ];

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::DeltaId => "delta-id",
            Self::CreatorId => "creator-id",
            Self::HostId => "host-id",
            Self::Lexicographic => "lexicographic",
        }
    }

    pub(super) fn from_options(options: &ResolverOptions) -> Result<Self> {
        let Some(name) = options.text("tie_break")? else {
            return Ok(Self::default());
        };
        let found = Self::ALL
            .into_iter()
            .find(|rule| rule.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| {
            let known = Self::ALL.map(Self::name).join("', '");
            err!(Invalid, "tie_break must be one of '{known}', not '{name}'")
        })
    }

    /// What is compared before the id, which canonical order has already applied.
    fn rank(self, value: &Value, delta: &Delta) -> Option<Text> {
        match self {
            Self::DeltaId => None,
            Self::CreatorId => Some(delta.creator().into()),
            Self::HostId => Some(delta.host().into()),
            Self::Lexicographic => value.as_str().map(Text::from),
        }
    }
}

pub struct LastWriteWins(pub TieBreak);

impl Plugin for LastWriteWins {
    type State = Best<(Timestamp, Option<Text>)>;

    fn initialize(&self) -> Self::State {
        None
    }

    fn update(
        &self,
        best: &mut Self::State,
        value: &Value,
        delta: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        // The order of the claims decides, and their times only find the ties. A migration's claim is
        // ordered where its earliest repeat is, whatever its own time.
        best.take_if(|((time, _), _)| *time != delta.time());
        keep_greatest(best, (delta.time(), self.0.rank(value, delta)), value);
        Ok(())
    }

    fn resolve(&self, best: Self::State, _: &Dependencies) -> Result<Option<Value>> {
        Ok(best.map(|(_, value)| value))
    }
}

pub struct FirstWriteWins;

impl Plugin for FirstWriteWins {
    type State = Option<Value>;

    fn initialize(&self) -> Self::State {
        None
    }

    fn update(
        &self,
        first: &mut Self::State,
        value: &Value,
        _: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        if first.is_none() && !value.is_null() {
            *first = Some(value.clone());
        }
        Ok(())
    }

    fn resolve(&self, first: Self::State, _: &Dependencies) -> Result<Option<Value>> {
        Ok(first)
    }
}

pub struct Trusted {
    /// Each listed creator's place in the list.
    places: HashMap<Text, usize>,
}

impl Trusted {
    pub fn new(options: &ResolverOptions) -> Result<Self> {
        let mut places = HashMap::default();
        for (place, creator) in options.arguments().iter().enumerate() {
            let Some(creator) = creator.as_str() else {
                bail!(Invalid, "a creator is text, not {}", creator.brief());
            };
            places.entry(creator.into()).or_insert(place);
        }
        if places.is_empty() {
            bail!(
                Invalid,
                "needs at least one creator, as in trusted('head-office')"
            );
        }
        Ok(Self { places })
    }
}

impl Plugin for Trusted {
    type State = Best<Option<Reverse<usize>>>;

    fn initialize(&self) -> Self::State {
        None
    }

    fn update(
        &self,
        best: &mut Self::State,
        value: &Value,
        delta: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        if !value.is_null() {
            let place = self.places.get(delta.creator());
            keep_greatest(best, place.copied().map(Reverse), value);
        }
        Ok(())
    }

    fn resolve(&self, best: Self::State, _: &Dependencies) -> Result<Option<Value>> {
        Ok(best.map(|(_, value)| value))
    }
}

pub struct MajorityVote {
    min_votes: i64,
    per_creator: bool,
}

impl MajorityVote {
    pub fn new(options: &ResolverOptions) -> Result<Self> {
        let min_votes = options.integer("min_votes")?.unwrap_or(1);
        if min_votes < 0 {
            bail!(Invalid, "min_votes cannot be negative, but is {min_votes}");
        }
        Ok(Self {
            min_votes,
            per_creator: options.boolean("per_creator")?.unwrap_or(false),
        })
    }
}

#[derive(Default)]
pub struct Ballots {
    /// For each value, its votes and the position of the latest.
    counted: HashMap<Distinct, (i64, usize)>,
    /// Each creator's latest vote, which is counted at the end.
    by_creator: HashMap<Text, (usize, Value)>,
    cast: usize,
}

impl Ballots {
    fn count(&mut self, value: &Value, position: usize) {
        let (votes, latest) = self.counted.entry(Distinct::new(value)).or_default();
        *votes += 1;
        *latest = position.max(*latest);
    }
}

impl Plugin for MajorityVote {
    type State = Ballots;

    fn initialize(&self) -> Self::State {
        Ballots::default()
    }

    fn update(
        &self,
        ballots: &mut Self::State,
        value: &Value,
        delta: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        ballots.cast += 1;
        match value {
            Value::Null => {}
            _ if self.per_creator => {
                ballots
                    .by_creator
                    .insert(delta.creator().into(), (ballots.cast, value.clone()));
            }
            _ => ballots.count(value, ballots.cast),
        }
        Ok(())
    }

    fn resolve(&self, mut ballots: Self::State, _: &Dependencies) -> Result<Option<Value>> {
        let mut latest: Vec<_> = ballots.by_creator.drain().map(|(_, vote)| vote).collect();
        // Equal values can differ in form, and the form kept must not depend on a hash order.
        latest.sort_unstable_by_key(|(position, _)| *position);
        for (position, value) in latest {
            ballots.count(&value, position);
        }
        let winner = ballots.counted.into_iter().max_by_key(|(_, tally)| *tally);
        let winner = winner.filter(|(_, (votes, _))| *votes >= self.min_votes);
        Ok(winner.map(|(Distinct { value, .. }, _)| value))
    }
}

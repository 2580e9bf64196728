//! Resolvers whose value is that of one claim.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::Distinct;
use crate::delta::Delta;
use crate::error::{Result, bail, err};
use crate::resolve::plugin::Claims;
use crate::resolve::{Dependencies, Plugin, ResolverOptions};
use crate::value::{Text, Timestamp, Value};

/// A claim on offer to a rule.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    position: usize,
    value: &'a Value,
    delta: &'a Delta,
}

/// The claim that a rule prefers.
pub struct Choice {
    position: usize,
    value: Value,
}

impl From<Candidate<'_>> for Choice {
    fn from(claim: Candidate) -> Self {
        Self {
            position: claim.position,
            value: claim.value.clone(),
        }
    }
}

/// A rule that prefers one claim. [`Choosing`] makes a plugin of it.
pub trait Choose: Send + Sync + 'static {
    type Tally: Default;

    /// Whether a claim of NULL can win.
    const KEEPS_NULL: bool = false;

    fn weigh(&self, tally: &mut Self::Tally, claim: Candidate);

    fn winner(&self, tally: Self::Tally) -> Option<Choice>;
}

/// Tells which claim wins, where a plugin tells only its value.
pub trait Pick: Send + Sync {
    fn pick(&self, claims: Claims) -> Option<usize>;
}

pub struct Choosing<C>(pub C);

impl<C: Choose> Choosing<C> {
    fn offer(&self, (seen, tally): &mut (usize, C::Tally), value: &Value, delta: &Delta) {
        if C::KEEPS_NULL || !value.is_null() {
            let position = *seen;
            self.0.weigh(
                tally,
                Candidate {
                    position,
                    value,
                    delta,
                },
            );
        }
        *seen += 1;
    }
}

impl<C: Choose> Plugin for Choosing<C> {
    type State = (usize, C::Tally);

    fn initialize(&self) -> Self::State {
        Default::default()
    }

    fn update(
        &self,
        state: &mut Self::State,
        value: &Value,
        delta: &Delta,
        _: &Dependencies,
    ) -> Result<()> {
        self.offer(state, value, delta);
        Ok(())
    }

    fn resolve(&self, (_, tally): Self::State, _: &Dependencies) -> Result<Option<Value>> {
        Ok(self.0.winner(tally).map(|choice| choice.value))
    }
}

impl<C: Choose> Pick for Choosing<C> {
    fn pick(&self, claims: Claims) -> Option<usize> {
        let mut state = self.initialize();
        claims.for_each(|(value, delta)| self.offer(&mut state, value, delta));
        self.0.winner(state.1).map(|choice| choice.position)
    }
}

/// Keeps the claim of the greatest rank, and of those the last.
fn keep_greatest<R: Ord>(best: &mut Option<(R, Choice)>, rank: R, claim: Candidate) {
    if best.as_ref().is_none_or(|(held, _)| rank >= *held) {
        *best = Some((rank, claim.into()));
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
    fn rank(self, claim: Candidate) -> Option<Text> {
        match self {
            Self::DeltaId => None,
            Self::CreatorId => Some(claim.delta.creator().into()),
            Self::HostId => Some(claim.delta.host().into()),
            Self::Lexicographic => claim.value.as_str().map(Text::from),
        }
    }
}

pub struct LastWriteWins(pub TieBreak);

impl Choose for LastWriteWins {
    type Tally = Option<((Timestamp, Option<Text>), Choice)>;

    const KEEPS_NULL: bool = true;

    fn weigh(&self, best: &mut Self::Tally, claim: Candidate) {
        keep_greatest(best, (claim.delta.time(), self.0.rank(claim)), claim);
    }

    fn winner(&self, best: Self::Tally) -> Option<Choice> {
        best.map(|(_, choice)| choice)
    }
}

pub struct FirstWriteWins;

impl Choose for FirstWriteWins {
    type Tally = Option<Choice>;

    fn weigh(&self, first: &mut Self::Tally, claim: Candidate) {
        first.get_or_insert_with(|| claim.into());
    }

    fn winner(&self, first: Self::Tally) -> Option<Choice> {
        first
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

impl Choose for Trusted {
    type Tally = Option<(Option<Reverse<usize>>, Choice)>;

    fn weigh(&self, best: &mut Self::Tally, claim: Candidate) {
        let place = self.places.get(claim.delta.creator());
        keep_greatest(best, place.copied().map(Reverse), claim);
    }

    fn winner(&self, best: Self::Tally) -> Option<Choice> {
        best.map(|(_, choice)| choice)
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
    by_creator: HashMap<Text, Choice>,
}

impl Ballots {
    fn count(&mut self, value: &Value, position: usize) {
        let (votes, latest) = self.counted.entry(Distinct::new(value)).or_default();
        *votes += 1;
        *latest = position.max(*latest);
    }
}

impl Choose for MajorityVote {
    type Tally = Ballots;

    fn weigh(&self, ballots: &mut Ballots, claim: Candidate) {
        if self.per_creator {
            ballots
                .by_creator
                .insert(claim.delta.creator().into(), claim.into());
        } else {
            ballots.count(claim.value, claim.position);
        }
    }

    fn winner(&self, mut ballots: Ballots) -> Option<Choice> {
        let mut latest: Vec<Choice> = ballots.by_creator.drain().map(|(_, vote)| vote).collect();
        // Equal values can differ in form, and the form kept must not depend on a hash order.
        latest.sort_unstable_by_key(|vote| vote.position);
        for vote in latest {
            ballots.count(&vote.value, vote.position);
        }
        let (Distinct { value, .. }, (votes, position)) = ballots
            .counted
            .into_iter()
            .max_by_key(|(_, tally)| *tally)?;
        (votes >= self.min_votes).then_some(Choice { position, value })
    }
}

//! A set of deltas: their claims, their erasure, and which of them are live.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use rhizome::{Delta, Perspective, Pointer, Timestamp, Value};

/// What one anchor claims.
#[derive(Clone)]
pub struct Claim {
    pub label: String,
    pub entity: String,
    pub property: String,
    pub values: Vec<Value>,
}

impl Claim {
    /// The collection, with all the labels of relations counted as one.
    pub fn collection(&self) -> &str {
        if self.label == format!("_rel_{}", self.property) {
            "_rel_"
        } else {
            &self.label
        }
    }
}

/// What a delta's pointers mean.
#[derive(Clone)]
pub struct Fact {
    pub id: String,
    pub time: i64,
    pub creator: String,
    pub host: String,
    pub claims: Vec<Claim>,
    pub after: Vec<String>,
    /// The schema deltas that its writer had seen, unless it is of format 1.
    pub follows: Option<Ids>,
    /// The deltas on rows that its writer had seen, if it says.
    pub saw: Option<Ids>,
    negates: Vec<String>,
    erases: Vec<String>,
    pub member_of: Vec<String>,
    /// A transaction, and its size.
    declares: Option<(String, i64)>,
    is_stub: bool,
}

impl Fact {
    fn of(delta: &Delta) -> Self {
        let pointers = delta.pointers();
        let targets = |label: &str, context: Option<&str>| -> Vec<String> {
            let found = pointers
                .iter()
                .filter(|p| p.label == label && p.context.as_deref() == context);
            found.map(|p| p.target.to_string()).collect()
        };
        let size = pointers
            .iter()
            .find(|p| p.label == "size")
            .and_then(|p| p.target.as_i64());
        Self {
            id: delta.id().to_string(),
            time: delta.time().as_micros(),
            creator: delta.creator().to_owned(),
            host: delta.host().to_owned(),
            claims: claims(&pointers),
            after: targets("_after", None),
            follows: Ids::under("_follows", &pointers),
            saw: Ids::under("_saw", &pointers),
            negates: ["_negates", "negates"]
                .iter()
                .flat_map(|label| targets(label, Some("negated_by")))
                .collect(),
            erases: targets("_erases", None),
            member_of: targets("_transaction", Some("deltas")),
            declares: targets("_transaction", Some("size")).pop().zip(size),
            is_stub: !targets("_erased", None).is_empty(),
        }
    }

    /// Its place in the canonical order.
    pub fn rank(&self) -> (i64, &str) {
        (self.time, &self.id)
    }

    fn transactions(&self) -> impl Iterator<Item = &String> {
        self.member_of
            .iter()
            .chain(self.declares.iter().map(|(id, _)| id))
    }
}

/// A set of delta ids, as ranges of UUIDs. The tests put no other ids in one.
#[derive(Clone)]
pub struct Ids(Vec<RangeInclusive<u128>>);

impl Ids {
    fn under(label: &str, pointers: &[Pointer]) -> Option<Self> {
        fn varint(bytes: &mut impl Iterator<Item = u8>) -> u128 {
            match bytes.next().unwrap() {
                last @ ..0x80 => last.into(),
                low => u128::from(low & 0x7f) | varint(bytes) << 7,
            }
        }
        let Value::Blob(blob) = &pointers.iter().find(|p| p.label == label)?.target else {
            return None;
        };
        let bytes = &mut blob.iter().copied();
        let ranges = (0..varint(bytes)).map(|_| {
            let first = bytes
                .take(16)
                .fold(0, |bits, byte| bits << 8 | u128::from(byte));
            first..=first + varint(bytes)
        });
        Some(Self(ranges.collect()))
    }

    pub fn contains(&self, fact: &Fact) -> bool {
        u128::from_str_radix(&fact.id.replace('-', ""), 16)
            .is_ok_and(|id| self.0.iter().any(|range| range.contains(&id)))
    }
}

fn claims(pointers: &[Pointer]) -> Vec<Claim> {
    let is_anchor = |p: &&Pointer| {
        p.context.is_some() && !["_transaction", "_negates", "negates"].contains(&p.label.as_str())
    };
    let anchors: Vec<&Pointer> = pointers.iter().filter(is_anchor).collect();
    let mut claims: Vec<Claim> = Vec::new();
    for (at, anchor) in anchors.iter().enumerate() {
        let property = anchor.context.as_deref().unwrap();
        let is_value = |p: &&Pointer| {
            p.label == property && !(p.context.is_some() && p.target == anchor.target)
        };
        let mut values: Vec<Value> = pointers
            .iter()
            .filter(is_value)
            .map(|p| p.target.clone())
            .collect();
        let rivals = |anchors: &[&Pointer]| {
            anchors
                .iter()
                .filter(|other| other.context == anchor.context)
                .count()
        };
        if values.len() == rivals(&anchors) {
            values = vec![values[rivals(&anchors[..at])].clone()];
        } else if anchors[..at].contains(anchor) {
            continue;
        }
        claims.push(Claim {
            label: anchor.label.to_string(),
            entity: anchor.target.to_string(),
            property: property.to_owned(),
            values,
        });
    }
    claims
}

/// What an erasure marker holds for a row.
pub fn erasure_hash(collection: &str, entity: &str) -> String {
    let length = (collection.len() as u64).to_le_bytes();
    blake3::hash(&[&length, collection.as_bytes(), entity.as_bytes()].concat())
        .to_hex()
        .to_string()
}

/// A perspective.
#[derive(Clone, Debug, Default)]
pub struct Viewpoint {
    pub until: Option<i64>,
    pub without: Option<&'static str>,
    pub including_negated: bool,
}

impl Viewpoint {
    /// The same, for the engine.
    pub fn perspective(&self) -> Perspective {
        let mut perspective = self
            .until
            .map(Timestamp::from_micros)
            .map(Perspective::as_of)
            .unwrap_or_default();
        if let Some(creator) = self.without {
            perspective = perspective.without_creator(creator);
        }
        if self.including_negated {
            perspective.including_negated()
        } else {
            perspective
        }
    }
}

/// The state of each delta within a perspective, by id.
pub type States<'a> = BTreeMap<&'a str, &'static str>;

/// A database.
pub struct Model {
    /// In canonical order.
    pub(super) facts: Vec<Fact>,
}

impl Model {
    pub fn new<'a>(deltas: impl IntoIterator<Item = &'a Delta>) -> Self {
        let mut facts: Vec<Fact> = deltas.into_iter().map(Fact::of).collect();
        facts.sort_by(|a, b| (a.rank(), !a.is_stub).cmp(&(b.rank(), !b.is_stub)));
        facts.dedup_by(|later, kept| later.id == kept.id);
        let mut model = Self { facts };
        model.erase();
        model
    }

    fn erase(&mut self) {
        let markers: Vec<(String, i64)> = self
            .facts
            .iter()
            .flat_map(|fact| fact.erases.iter().map(|hash| (hash.clone(), fact.time)))
            .collect();
        for fact in &mut self.facts {
            let is_reached = |(hash, time): &(String, i64)| {
                fact.time <= *time
                    && fact
                        .claims
                        .iter()
                        .any(|claim| erasure_hash(claim.collection(), &claim.entity) == *hash)
            };
            fact.is_stub |= markers.iter().any(is_reached);
        }
        loop {
            let stubs: Vec<String> = self
                .facts
                .iter()
                .filter(|fact| fact.is_stub)
                .map(|fact| fact.id.clone())
                .collect();
            let follows_a_stub = |fact: &&mut Fact| {
                !fact.is_stub
                    && !fact.after.is_empty()
                    && fact.after.iter().all(|id| stubs.contains(id))
            };
            if self
                .facts
                .iter_mut()
                .filter(follows_a_stub)
                .map(|fact| fact.is_stub = true)
                .count()
                == 0
            {
                break;
            }
        }
        for stub in self.facts.iter_mut().filter(|fact| fact.is_stub) {
            stub.claims = Vec::new();
            stub.negates = Vec::new();
        }
    }

    fn is_complete(&self, transaction: &String) -> bool {
        let members = self
            .facts
            .iter()
            .filter(|fact| fact.member_of.contains(transaction))
            .count();
        let mut declarations = self.facts.iter().filter_map(|fact| fact.declares.as_ref());
        declarations.any(|(own, size)| own == transaction && members as i64 >= *size)
    }

    fn is_seen(&self, fact: &Fact, viewpoint: &Viewpoint) -> bool {
        let is_in_time = |until: i64| {
            let is_later = |other: &Fact| {
                other.time > until
                    && fact
                        .transactions()
                        .any(|own| other.transactions().any(|id| id == own))
            };
            fact.time <= until && !self.facts.iter().any(is_later)
        };
        viewpoint.until.is_none_or(is_in_time) && viewpoint.without != Some(&fact.creator)
    }

    /// The state of each delta that `viewpoint` sees.
    pub fn states(&self, viewpoint: &Viewpoint) -> States<'_> {
        let seen: Vec<&Fact> = self
            .facts
            .iter()
            .filter(|fact| self.is_seen(fact, viewpoint))
            .collect();
        let transactions: BTreeSet<&String> =
            seen.iter().flat_map(|fact| &fact.member_of).collect();
        let open: Vec<&String> = transactions
            .into_iter()
            .filter(|id| !self.is_complete(id))
            .collect();
        let is_pending = |fact: &Fact| fact.member_of.iter().any(|id| open.contains(&id));
        let negations: Vec<&Fact> = seen
            .iter()
            .copied()
            .filter(|fact| !fact.negates.is_empty() && !is_pending(fact))
            .collect();

        // Settles what does not rest on a cycle. What is left is live, and negates nothing.
        let mut states = States::new();
        loop {
            let before = states.len();
            for fact in &seen {
                let against = || {
                    negations
                        .iter()
                        .filter(|n| n.negates.contains(&fact.id))
                        .map(|n| states.get(n.id.as_str()))
                };
                let state = match () {
                    () if fact.is_stub => "erased",
                    () if is_pending(fact) => "pending",
                    () if !fact.erases.is_empty() => "live",
                    () if against().any(|state| state == Some(&"live")) => "negated",
                    () if against().all(|state| state == Some(&"negated")) => "live",
                    () => continue,
                };
                states.insert(&fact.id, state);
            }
            if states.len() == before {
                break;
            }
        }
        seen.iter()
            .map(|fact| {
                (
                    fact.id.as_str(),
                    *states.get(fact.id.as_str()).unwrap_or(&"live"),
                )
            })
            .collect()
    }

    /// The deltas whose claims count, in canonical order.
    pub(super) fn counted(&self, viewpoint: &Viewpoint) -> Vec<&Fact> {
        let states = self.states(viewpoint);
        let counts = |fact: &&Fact| match states.get(fact.id.as_str()) {
            Some(&"live") => true,
            Some(&"negated") => viewpoint.including_negated,
            _ => false,
        };
        self.facts.iter().filter(counts).collect()
    }

    /// What SQL's `resolved()` gives.
    pub fn resolved(&self, entity: &str, property: &str, resolver: &str) -> Value {
        let mut claims = Vec::new();
        for fact in self.counted(&Viewpoint::default()) {
            let own = fact
                .claims
                .iter()
                .filter(|claim| claim.entity == entity && claim.property == property);
            claims.extend(
                own.flat_map(|claim| &claim.values)
                    .map(|value| (value.clone(), fact)),
            );
        }
        super::resolvers::resolve(resolver, false, &claims).unwrap_or_default()
    }
}

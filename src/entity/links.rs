//! Finding the deltas that match a pattern, and walking along them and along relations.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashSet;

use super::Entities;
use super::lossless::counted;
use super::relations::RelationQuery;
use crate::delta::{Delta, DeltaId, NearMiss, Pattern, PatternMatch, Role, names};
use crate::error::{Result, bail};
use crate::read::{DeltaQuery, DeltaState, Logged, Reader};
use crate::schema::Catalog;
use crate::value::{Timestamp, Value};

/// The deltas in which some entity plays `role`, or the one that it is fixed to does.
fn role_query(role: &Role) -> Option<DeltaQuery> {
    let context = role.context.as_deref()?;
    let query = DeltaQuery::new()
        .collection(names::collection_key_of(&role.label, context))
        .property(context);
    Some(match role.fixed.as_ref().and_then(Value::as_str) {
        Some(entity) => query.entity(entity),
        None => query,
    })
}

/// The narrowest query that every match of `pattern` meets. Only entities are indexed, so a
/// pattern of values alone has to read the whole log.
fn narrowest(reader: &Reader, pattern: &Pattern) -> Result<DeltaQuery> {
    let queries = |wanted: fn(&Role) -> bool| -> Vec<_> {
        pattern
            .roles()
            .iter()
            .filter(|role| wanted(role))
            .filter_map(role_query)
            .collect()
    };
    let mut fixed = queries(|role| role.fixed.is_some());
    if fixed.len() > 1 {
        let counts = fixed.iter().map(|query| reader.count_deltas(query));
        let least = counts
            .collect::<Result<Vec<_>>>()?
            .into_iter()
            .zip(0..)
            .min();
        fixed.swap(0, least.map_or(0, |(_, at)| at));
    }
    Ok(fixed
        .into_iter()
        .chain(queries(|role| role.is_required))
        .next()
        .unwrap_or_default())
}

/// The matches of `pattern` that count, in canonical order.
pub fn matches(reader: &Reader, pattern: &Pattern) -> Result<Vec<PatternMatch>> {
    let mut found = matches_where(reader, pattern, |logged| logged.counts)?;
    found.sort_by(|a, b| a.delta().canonical_cmp(b.delta()));
    Ok(found)
}

fn matches_where(
    reader: &Reader,
    pattern: &Pattern,
    keep: fn(&Logged) -> bool,
) -> Result<Vec<PatternMatch>> {
    let mut cursor = reader.deltas(&narrowest(reader, pattern)?)?;
    let mut found = Vec::new();
    while let Some(logged) = cursor.next(reader)? {
        if keep(&logged) {
            found.extend(pattern.matches(&logged.delta));
        }
    }
    Ok(found)
}

/// The deltas that count and nearly match `pattern`, in canonical order.
///
/// Where the pattern has entities, at least one of them has to be right for a delta to be found.
pub fn near_misses(reader: &Reader, pattern: &Pattern) -> Result<Vec<NearMiss>> {
    let roles = || pattern.roles().iter();
    let mut queries: Vec<_> = match roles()
        .filter(|role| role.fixed.is_some())
        .find_map(role_query)
    {
        Some(fixed) => vec![fixed],
        None => roles().filter_map(role_query).collect(),
    };
    if queries.is_empty() {
        queries.push(DeltaQuery::new());
    }
    let mut misses = BTreeMap::new();
    for query in &queries {
        for delta in counted(reader, query)? {
            misses.extend(
                pattern
                    .near_miss(&delta)
                    .map(|miss| ((delta.time(), delta.id().clone()), miss)),
            );
        }
    }
    Ok(misses.into_values().collect())
}

/// The ids of those of `entities` that play `role` in no match of `pattern`.
pub fn lacking(
    reader: &Reader,
    entities: &Entities,
    pattern: &Pattern,
    role: &str,
) -> Result<Vec<String>> {
    check_entity_role(pattern, role)?;
    let mut ids = Vec::new();
    for entity in entities.read(reader)? {
        let entity = entity?;
        if !entity.is_deleted() && matches(reader, &pattern.with(role, entity.id())?)?.is_empty() {
            ids.push(entity.id().to_owned());
        }
    }
    Ok(ids)
}

fn check_entity_role(pattern: &Pattern, role: &str) -> Result<()> {
    if pattern.role(role)?.context.is_none() {
        bail!(
            Invalid,
            "{role} of the pattern {} is a value, not an entity",
            pattern.name()
        );
    }
    Ok(())
}

/// One step from some entities to others, for [`follow_links`](crate::Database::follow_links).
#[derive(Clone, Debug)]
pub struct Hop(Along);

#[derive(Clone, Debug)]
enum Along {
    Pattern {
        pattern: Pattern,
        from: String,
        to: String,
    },
    Relation {
        kind: String,
        is_outbound: bool,
    },
}

impl Hop {
    /// From the entity that plays `from` in a match of `pattern`, to those that play `to`.
    pub fn pattern(pattern: &Pattern, from: &str, to: &str) -> Result<Self> {
        check_entity_role(pattern, from)?;
        check_entity_role(pattern, to)?;
        Ok(Self(Along::Pattern {
            pattern: pattern.clone(),
            from: from.to_owned(),
            to: to.to_owned(),
        }))
    }

    /// From the source of a relation of this type to its target.
    pub fn outbound(relation: &str) -> Self {
        Self(Along::Relation {
            kind: relation.to_owned(),
            is_outbound: true,
        })
    }

    /// From the target of a relation of this type to its source.
    pub fn inbound(relation: &str) -> Self {
        Self(Along::Relation {
            kind: relation.to_owned(),
            is_outbound: false,
        })
    }

    fn take(&self, reader: &Reader, entity: &str) -> Result<Vec<String>> {
        match &self.0 {
            Along::Pattern { pattern, from, to } => {
                let found = matches(reader, &pattern.with(from, entity)?)?;
                Ok(found
                    .iter()
                    .flat_map(|found| found.all(to))
                    .map(Value::to_string)
                    .collect())
            }
            Along::Relation { kind, is_outbound } => related(reader, entity, kind, *is_outbound),
        }
    }
}

/// The entities at the far end of the relations of one type that have `entity` at the near end.
fn related(reader: &Reader, entity: &str, kind: &str, is_outbound: bool) -> Result<Vec<String>> {
    let catalog = reader.catalog();
    // An end holds a key, which is the entity's id only where the key is one text.
    let keys = catalog
        .tables()
        .filter_map(|table| Some(table.key_value(&table.key_of_entity(entity)?)));
    let spellings: BTreeSet<Value> = keys.chain([entity.into()]).collect();
    let mut found = Vec::new();
    for key in spellings {
        let query = if is_outbound {
            RelationQuery::outbound(key)
        } else {
            RelationQuery::inbound(key)
        };
        for link in query.of_type(kind).links(reader)? {
            let source = entity_at(catalog, &link.source, link.source_table.as_deref());
            let target = entity_at(catalog, &link.target, link.target_table.as_deref());
            let (near, far) = if is_outbound {
                (source, target)
            } else {
                (target, source)
            };
            if near == entity {
                found.push(far);
            }
        }
    }
    Ok(found)
}

/// The id of the entity at one end of a relation.
fn entity_at(catalog: &Catalog, key: &Value, table: Option<&str>) -> String {
    let table = table.and_then(|name| catalog.table_once_named(name));
    table
        .and_then(|table| table.entity(&table.parse_key(key)?).ok())
        .unwrap_or_else(|| key.to_string())
}

/// The distinct entities that `hops` lead to from `start`, in order of id.
pub fn follow(reader: &Reader, start: &str, hops: &[Hop]) -> Result<Vec<String>> {
    let mut reached = BTreeSet::from([start.to_owned()]);
    for hop in hops {
        let mut next = BTreeSet::new();
        for entity in &reached {
            next.extend(hop.take(reader, entity)?);
        }
        reached = next;
    }
    Ok(reached.into_iter().collect())
}

/// What happened to a link.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum LinkChange {
    /// Its delta was written.
    Made,
    /// It was negated.
    Negated,
    /// Its last negation was negated in turn.
    Restored,
}

/// One entry in the timeline of a pattern's matches.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkEvent {
    /// When it happened.
    pub time: Timestamp,
    /// What happened.
    pub change: LinkChange,
    /// The link that it happened to.
    pub link: PatternMatch,
    /// The delta that did it: the link's own, or a negation.
    pub cause: Delta,
}

/// When each match of `pattern` was made, negated and restored, in order of time.
pub fn timeline(reader: &Reader, pattern: &Pattern) -> Result<Vec<LinkEvent>> {
    let mut events = Vec::new();
    for link in matches_where(reader, pattern, |logged| {
        logged.state != DeltaState::Pending
    })? {
        let made = link.delta().clone();
        let changes = changes_of_standing(&made, negations_behind(reader, &made)?);
        events.extend(
            [(LinkChange::Made, made.clone())]
                .into_iter()
                .chain(changes)
                .map(|(change, cause)| LinkEvent {
                    time: cause.time().max(made.time()),
                    change,
                    link: link.clone(),
                    cause,
                }),
        );
    }
    events.sort_by(|a, b| {
        a.time
            .cmp(&b.time)
            .then_with(|| a.link.delta().canonical_cmp(b.link.delta()))
    });
    Ok(events)
}

/// The negations of `delta`, their negations and so on, in canonical order.
fn negations_behind(reader: &Reader, delta: &Delta) -> Result<Vec<Delta>> {
    let mut seen = HashSet::from_iter([delta.id().clone()]);
    let mut open = vec![delta.id().clone()];
    let mut found = Vec::new();
    while let Some(id) = open.pop() {
        for logged in reader.negations_of(&id)? {
            if logged.state != DeltaState::Pending && seen.insert(logged.delta.id().clone()) {
                open.push(logged.delta.id().clone());
                found.push(logged.delta);
            }
        }
    }
    found.sort_by(Delta::canonical_cmp);
    Ok(found)
}

/// Replays `negations`, each acting on what was written before it, and gives those that changed
/// whether `root` stood.
fn changes_of_standing(root: &Delta, negations: Vec<Delta>) -> Vec<(LinkChange, Delta)> {
    let mut places = foldhash::HashMap::<DeltaId, usize>::from_iter([(root.id().clone(), 0)]);
    // For each delta so far, the places of those that it negates and the count of its live negations.
    let mut targets = vec![Vec::new()];
    let mut against = vec![0usize];
    let mut changes = Vec::new();
    for negation in negations {
        let place = targets.len();
        let stood = against[0] == 0;
        targets.push(
            negation
                .negates()
                .filter_map(|id| places.get(&id).copied())
                .collect(),
        );
        against.push(0);
        places.insert(negation.id().clone(), place);
        // Each delta whose negation state may have changed, with whether it stood. Later ones settle first.
        let mut moved = BTreeMap::from([(place, false)]);
        while let Some((place, did_stand)) = moved.pop_last() {
            if did_stand != (against[place] == 0) {
                for &target in &targets[place] {
                    moved.entry(target).or_insert(against[target] == 0);
                    against[target] = if did_stand {
                        against[target] - 1
                    } else {
                        against[target] + 1
                    };
                }
            }
        }
        if stood != (against[0] == 0) {
            changes.push((
                if stood {
                    LinkChange::Negated
                } else {
                    LinkChange::Restored
                },
                negation,
            ));
        }
    }
    changes
}

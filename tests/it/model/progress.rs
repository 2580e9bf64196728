//! Which steps of the schema take effect where copies had not seen one another's.
//!
//! Every step here is under one `user_version`. `simulation::fleet` tests those that are not.

use std::collections::BTreeSet;

use serde_json::Value as Json;

use super::log::{Fact, Model};

#[derive(Clone)]
pub struct Step<'a> {
    pub fact: &'a Fact,
    /// Its kind, and then its stable names.
    pub subject: Vec<String>,
    /// The stable name that its writer used.
    pub spelling: String,
    pub action: &'a str,
    pub value: String,
    /// The ids of the schema deltas that its writer had seen.
    seen: BTreeSet<&'a str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Effect {
    Whole,
    Outranked,
    Nothing,
}

impl Step<'_> {
    fn saw(&self, other: &Step) -> bool {
        self.seen.contains(other.fact.id.as_str())
    }

    fn is_concurrent(&self, other: &Step) -> bool {
        self.fact.id != other.fact.id && !self.saw(other) && !other.saw(self)
    }

    fn is_with(&self, other: &Step) -> bool {
        self.fact.id == other.fact.id
            || (self.fact.time == other.fact.time && self.fact.member_of == other.fact.member_of)
    }

    pub fn table(&self) -> Vec<String> {
        vec!["table".to_owned(), self.subject[1].clone()]
    }

    fn is_name(&self) -> bool {
        self.action == "name"
    }

    fn is_drop(&self) -> bool {
        self.action == "dropped"
    }

    fn is_create(&self) -> bool {
        self.action == "definition"
    }

    /// What it says, apart from the name in a definition.
    fn content(&self) -> Json {
        match serde_json::from_str(&self.value) {
            Ok(Json::Object(mut fields)) => {
                fields.remove("name");
                fields.into()
            }
            _ => [self.action, &self.value].as_slice().into(),
        }
    }
}

/// All the steps, in canonical order.
pub struct Steps<'a>(pub Vec<Step<'a>>);

impl Model {
    pub(super) fn steps<'a>(&'a self, facts: Vec<&'a Fact>) -> Steps<'a> {
        let mut steps = Vec::new();
        for fact in facts {
            for claim in fact.claims.iter().filter(|claim| claim.label == "_schema") {
                let subject: Vec<String> = serde_json::from_str(&claim.entity).unwrap();
                steps.push(Step {
                    fact,
                    spelling: subject.last().unwrap().clone(),
                    subject,
                    action: &claim.property,
                    value: claim.values[0].to_string(),
                    seen: self.schema_seen_by(fact),
                });
            }
        }
        Steps(steps)
    }

    fn schema_seen_by<'a>(&'a self, fact: &'a Fact) -> BTreeSet<&'a str> {
        let schema = || {
            self.facts
                .iter()
                .filter(|fact| fact.claims.iter().any(|claim| claim.label == "_schema"))
        };
        if fact.follows.is_none() {
            return schema()
                .filter(|other| other.rank() < fact.rank())
                .map(|other| other.id.as_str())
                .collect();
        }
        let mut seen = BTreeSet::new();
        let mut unvisited = vec![fact];
        while let Some(next) = unvisited.pop() {
            let is_earlier_member = |other: &Fact| {
                !next.member_of.is_empty()
                    && other.member_of == next.member_of
                    && other.id < next.id
            };
            let parents = schema().filter(|other| {
                is_earlier_member(other)
                    || next.follows.as_ref().is_some_and(|ids| ids.contains(other))
            });
            unvisited.extend(parents.filter(|parent| seen.insert(parent.id.as_str())));
        }
        seen
    }
}

impl<'a> Steps<'a> {
    fn on(&self, subject: &[String]) -> impl DoubleEndedIterator<Item = &Step<'a>> {
        self.0.iter().filter(move |step| step.subject == subject)
    }

    /// How many drops of `subject`, one after another, lead up to `step`.
    fn generation(&self, step: &Step, subject: &[String]) -> usize {
        self.on(subject)
            .filter(|drop| drop.is_drop() && step.saw(drop))
            .map(|drop| self.generation(drop, subject) + 1)
            .max()
            .unwrap_or(0)
    }

    /// Whether the side of `step` had made a step like `other`, which `other` had not seen.
    fn has_passed(&self, step: &Step, other: &Step) -> bool {
        self.on(&other.subject).any(|earlier| {
            earlier.content() == other.content() && step.saw(earlier) && !other.saw(earlier)
        })
    }

    fn is_behind(&self, step: &Step, other: &Step) -> bool {
        let distance = |from: &Step| {
            self.on(&step.subject)
                .filter(|earlier| from.saw(earlier))
                .count()
        };
        step.content() != other.content()
            && self.has_passed(other, step)
            && (!self.has_passed(step, other) || distance(step) < distance(other))
    }

    /// Whether `drop` is of the subject of `step` or of its table, and had not seen it.
    fn misses(drop: &Step, step: &Step) -> bool {
        drop.is_drop()
            && !step.is_drop()
            && drop.is_concurrent(step)
            && (drop.subject == step.subject || drop.subject == step.table())
    }

    fn ends(&self, drop: &Step, step: &Step) -> bool {
        let origin = self.on(&drop.subject).rfind(|create| {
            create.is_create() && (create.fact.id == step.fact.id || step.saw(create))
        });
        self.generation(step, &drop.subject) <= self.generation(drop, &drop.subject)
            && origin.is_none_or(|origin| {
                origin.fact.rank() < drop.fact.rank() || self.has_passed(drop, origin)
            })
    }

    /// The effect of each step.
    pub fn effects(&self) -> Vec<Effect> {
        let mut effects: Vec<Effect> = Vec::new();
        for step in &self.0 {
            let earlier = || self.0.iter().zip(effects.iter().copied());
            let is_holder = |(other, effect): &(&Step, Effect)| {
                *effect == Effect::Whole
                    && ((other.subject == step.subject && other.is_name() == step.is_name())
                        || (other.is_drop()
                            && (other.subject == step.subject || other.subject == step.table())))
            };
            let holder = earlier()
                .rfind(is_holder)
                .filter(|(holder, _)| !holder.is_drop());
            let effect = if step.is_drop() {
                let is_outlived = earlier().any(|(other, effect)| {
                    Self::misses(step, other)
                        && effect != Effect::Nothing
                        && !self.ends(step, other)
                });
                if is_outlived {
                    Effect::Outranked
                } else {
                    Effect::Whole
                }
            } else if earlier().any(|(drop, _)| Self::misses(drop, step) && self.ends(drop, step)) {
                Effect::Nothing
            } else if holder.is_some_and(|(holder, _)| {
                step.is_concurrent(holder) && self.is_behind(step, holder)
            }) {
                Effect::Outranked
            } else {
                Effect::Whole
            };
            effects.push(effect);
        }
        effects
    }

    /// Whether the drop at this position had seen all that has had an effect on `subject`.
    pub fn has_seen_all_of(&self, drop: usize, subject: &[String], effects: &[Effect]) -> bool {
        let mut earlier = self.0[..drop]
            .iter()
            .zip(effects)
            .filter(|(step, effect)| step.subject == subject && **effect != Effect::Nothing);
        earlier.all(|(step, _)| self.0[drop].saw(step))
    }

    /// Gives each CREATE TABLE, and then each of its columns, the subject that another copy renamed to
    /// its name.
    pub fn join(mut self) -> Self {
        for (kind, part) in [("table", 1), ("column", 2)] {
            let creates = self
                .0
                .iter()
                .filter(|step| step.is_create() && step.subject[0] == kind);
            let joins: Vec<_> = creates
                .filter_map(|create| {
                    Some((
                        create.clone(),
                        self.rename_joined_by(create)?.subject[part].clone(),
                    ))
                })
                .collect();
            for step in &mut self.0 {
                let subject = if kind == "table" {
                    step.table()
                } else {
                    step.subject.clone()
                };
                if let Some((_, stable)) = joins.iter().find(|(create, _)| {
                    create.subject == subject
                        && (create.fact.id == step.fact.id || step.saw(create))
                }) {
                    step.subject[part] = stable.clone();
                }
            }
        }
        self
    }

    fn rename_joined_by(&self, create: &Step) -> Option<&Step<'a>> {
        let (name, place) = create.subject.split_last()?;
        let rename = self.0.iter().rfind(|step| {
            step.is_name()
                && step.value == *name
                && step.subject.starts_with(place)
                && step.subject != create.subject
                && step.is_concurrent(create)
        })?;
        let is_create_table = self
            .on(&create.table())
            .any(|step| step.is_create() && step.is_with(create));
        let is_other = |step: &Step| {
            create.saw(step)
                || create.is_with(step)
                || ((step.is_name() || step.is_drop()) && step.saw(rename) && !step.saw(create))
        };
        let is_shared = |step: &Step| {
            (step.is_create() && step.saw(rename))
                || (step.is_drop() && (step.saw(create) || place[0] == "column"))
        };
        let joins = is_create_table
            && !self.on(&rename.subject).any(is_other)
            && !self.on(&create.subject).any(is_shared);
        (joins && Some(self.types(&create.subject, create)?) == self.types(&rename.subject, rename))
            .then_some(rename)
    }

    /// The type of a column, or those of a table's key, as the writer of `by` had them.
    fn types(&self, subject: &[String], by: &Step) -> Option<Vec<Json>> {
        let definition = self
            .on(subject)
            .rfind(|step| !step.is_name() && !step.is_drop() && (by.saw(step) || by.is_with(step)))?
            .content();
        if subject[0] == "column" {
            return Some(vec![
                definition["type"].clone(),
                definition["array"].clone(),
            ]);
        }
        let mut types = Vec::new();
        for key in definition["primary_key"].as_array().into_iter().flatten() {
            types.extend(self.types(
                &[
                    "column".to_owned(),
                    subject[1].clone(),
                    key.as_str()?.to_owned(),
                ],
                by,
            )?);
        }
        Some(types)
    }
}

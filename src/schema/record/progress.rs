//! Ranking the concurrent steps on one table or view by progress, and not by the clock.
//!
//! A new install runs the app's first migration today. Its CREATE is the latest by the clock, and
//! the oldest in fact. So steps still apply in canonical order, but one that is *behind* a
//! concurrent step has no effect. In order, a step is behind if:
//!
//! 1. it was committed under a lower `user_version`; or
//! 2. the other side has already made the same step, and gone on from it.
//!
//! If neither is behind, the later wins, and the two are a [`Rivalry`].
//!
//! A drop competes with every step on its subject and on the subject's parts. The *generation* of
//! a step is the number of drops of that subject, one after another, that lead up to it. A drop
//! cannot end a step of its own generation or a later one: that side has made the same drop
//! already. This is why two copies that run the same statements have made the same thing.
//!
//! A step that had seen all the others is concurrent with none, so it changes no earlier ranking.
//! That lets a local change extend the records without ranking anything again.

use foldhash::HashMap;

use super::ancestry::Ancestry;
use super::life::{Effect, Records};
use super::step::{Action, Step, Subject};
use crate::delta::DeltaId;
use crate::value::Value;

/// Concurrent steps that disagree, and of which none is behind another.
#[derive(Clone, Debug, PartialEq)]
pub struct Rivalry {
    /// [Folded](Subject::folded).
    pub subject: Subject,
    pub aspect: &'static str,
    pub sides: Vec<Side>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Side {
    pub delta: DeltaId,
    pub value: Value,
    pub chosen: bool,
}

/// Applies the steps on one table and its parts, or on one view. They are in canonical order.
pub fn apply(steps: &[&Step], ancestry: &Ancestry, records: &mut Records) {
    debug_assert!(steps.is_sorted_by_key(|step| &step.stamp));
    if steps.windows(2).all(|pair| ancestry.saw(pair[1], pair[0])) {
        for step in steps {
            records.apply(step, Effect::Whole);
        }
        return;
    }
    Ranking::new(steps, ancestry).apply(records);
}

/// Steps are known by their positions in `steps`.
struct Ranking<'a> {
    steps: &'a [&'a Step],
    ancestry: &'a Ancestry,
    subjects: Vec<Subject>,
    /// What each step says, in a form that is equal for two copies that say the same.
    contents: Vec<String>,
    by_subject: HashMap<Subject, Vec<usize>>,
    /// The drops of each subject, with their generations.
    drops: HashMap<Subject, Vec<(usize, usize)>>,
    effects: Vec<Effect>,
}

impl<'a> Ranking<'a> {
    fn new(steps: &'a [&'a Step], ancestry: &'a Ancestry) -> Self {
        let mut ranking = Self {
            steps,
            ancestry,
            subjects: steps.iter().map(|step| step.subject.folded()).collect(),
            contents: steps.iter().map(|step| content(&step.action)).collect(),
            by_subject: HashMap::default(),
            drops: HashMap::default(),
            effects: vec![Effect::Whole; steps.len()],
        };
        for (at, step) in steps.iter().enumerate() {
            let subject = ranking.subjects[at].clone();
            if step.action == Action::Drop {
                let generation = ranking.generation(at, &subject) + 1;
                ranking
                    .drops
                    .entry(subject.clone())
                    .or_default()
                    .push((at, generation));
            }
            ranking.by_subject.entry(subject).or_default().push(at);
        }
        ranking
    }

    fn saw(&self, at: usize, other: usize) -> bool {
        self.ancestry.saw(self.steps[at], self.steps[other])
    }

    fn are_concurrent(&self, a: usize, b: usize) -> bool {
        self.ancestry.are_concurrent(self.steps[a], self.steps[b])
    }

    fn on(&self, subject: &Subject) -> impl DoubleEndedIterator<Item = usize> + Clone {
        self.by_subject.get(subject).into_iter().flatten().copied()
    }

    fn drops_of(&self, subject: &Subject) -> &[(usize, usize)] {
        self.drops.get(subject).map_or(&[], Vec::as_slice)
    }

    fn is_define(&self, at: usize) -> bool {
        matches!(self.steps[at].action, Action::Define(_))
    }

    /// How many drops of `subject` lead up to a step. A large drop takes several deltas, and is one.
    fn generation(&self, at: usize, subject: &Subject) -> usize {
        let is_itself = |drop: usize| {
            self.steps[at].action == Action::Drop
                && self.subjects[at] == *subject
                && self.ancestry.are_together(self.steps[at], self.steps[drop])
        };
        let seen = self
            .drops_of(subject)
            .iter()
            .filter(|(drop, _)| self.saw(at, *drop) && !is_itself(*drop));
        seen.map(|(_, generation)| *generation).max().unwrap_or(0)
    }

    /// The definition of `subject` that a step is, or builds on.
    fn origin(&self, at: usize, subject: &Subject) -> Option<usize> {
        self.on(subject)
            .rfind(|&other| self.is_define(other) && (other == at || self.saw(at, other)))
    }

    /// The steps that `drop` would end, and that its writer had not seen.
    fn unseen_by(&self, drop: usize) -> impl Iterator<Item = usize> {
        let subject = &self.subjects[drop];
        let reach: Vec<usize> = match subject {
            Subject::Part(..) => self.on(subject).collect(),
            _ => (0..self.steps.len()).collect(),
        };
        reach.into_iter().filter(move |&at| {
            self.steps[at].action != Action::Drop && self.are_concurrent(at, drop)
        })
    }

    /// Whether a drop loses outright: an app at a higher version went on using the very thing that it
    /// dropped, and nobody has defined another since. The rows then stay too.
    fn is_void(&self, drop: usize, generation: usize) -> bool {
        let subject = &self.subjects[drop];
        let outranks = |at: usize| {
            self.steps[at].version > self.steps[drop].version
                && self.generation(at, subject) < generation
                && self
                    .origin(at, subject)
                    .is_some_and(|origin| self.saw(drop, origin))
        };
        !self
            .on(subject)
            .any(|at| self.is_define(at) && self.saw(at, drop))
            && self.unseen_by(drop).any(outranks)
    }

    /// Whether a drop of this generation ends a step that is concurrent with it.
    fn ends(&self, drop: usize, generation: usize, at: usize) -> bool {
        let subject = &self.subjects[drop];
        if self.steps[drop].version < self.steps[at].version
            || self.generation(at, subject) >= generation
        {
            return false;
        }
        if self.steps[drop].version > self.steps[at].version {
            return true;
        }
        self.origin(at, subject)
            .is_none_or(|origin| origin < drop || self.has_passed(drop, origin))
    }

    /// Whether the side of `at` had made a step like `other`, which `other` had not seen, and gone on.
    fn has_passed(&self, at: usize, other: usize) -> bool {
        self.on(&self.subjects[other]).any(|earlier| {
            self.contents[earlier] == self.contents[other]
                && self.saw(at, earlier)
                && !self.saw(other, earlier)
        })
    }

    /// Whether `at` is behind a concurrent step on the same aspect of its subject.
    fn is_behind(&self, at: usize, other: usize) -> bool {
        if self.steps[at].version != self.steps[other].version {
            return self.steps[at].version < self.steps[other].version;
        }
        if self.contents[at] == self.contents[other] || !self.has_passed(other, at) {
            return false;
        }
        // Where a definition went back and forth, each side has passed the other. The longer way wins.
        let distance = |from: usize| {
            self.on(&self.subjects[at])
                .filter(|earlier| self.saw(from, *earlier))
                .count()
        };
        !self.has_passed(at, other) || distance(at) < distance(other)
    }

    /// A concurrent drop, of a step's subject or of its table, that ends the step.
    fn ending_drops(&self, at: usize) -> impl Iterator<Item = usize> {
        let subject = &self.subjects[at];
        let of_table: &[_] = match subject {
            Subject::Part(..) => self.drops_of(&subject.owner()),
            _ => &[],
        };
        let drops = self.drops_of(subject).iter().chain(of_table);
        drops
            .filter(move |(drop, generation)| {
                self.effects[*drop] != Effect::Nothing
                    && self.are_concurrent(at, *drop)
                    && self.ends(*drop, *generation, at)
            })
            .map(|(drop, _)| *drop)
    }

    fn apply(mut self, records: &mut Records) {
        let drops: HashMap<usize, usize> = self.drops.values().flatten().copied().collect();
        for (&drop, &generation) in &drops {
            if self.is_void(drop, generation) {
                self.effects[drop] = Effect::Nothing;
            }
        }
        // For each aspect of each subject, the step that is in force.
        let mut holders: HashMap<(Subject, &'static str), usize> = HashMap::default();
        for (at, step) in self.steps.iter().enumerate() {
            let subject = self.subjects[at].clone();
            if self.effects[at] == Effect::Nothing {
                // The drop is void.
            } else if let Some(&generation) = drops.get(&at) {
                let outlives = |other: usize| {
                    other < at
                        && self.effects[other] != Effect::Nothing
                        && !self.ends(at, generation, other)
                };
                if self.unseen_by(at).any(outlives) {
                    self.effects[at] = Effect::Outranked;
                    self.remove_parts_seen_by(at, records);
                } else {
                    holders.retain(|(held, _), _| *held != subject && held.owner() != subject);
                }
            } else if self.ending_drops(at).any(|drop| drop < at) {
                self.effects[at] = Effect::Nothing;
            } else {
                let holder = holders.entry((subject, step.action.aspect())).or_insert(at);
                if self.are_concurrent(at, *holder) && self.is_behind(at, *holder) {
                    self.effects[at] = Effect::Outranked;
                } else {
                    *holder = at;
                }
            }
            records.apply(step, self.effects[at]);
        }
        let mut rivalries: Vec<_> = holders
            .into_values()
            .filter_map(|holder| self.rivalry_with(holder))
            .collect();
        rivalries.extend((0..self.steps.len()).filter_map(|at| self.rivalry_with_drop(at)));
        rivalries.sort_by(|a, b| {
            a.sides
                .iter()
                .map(|side| &side.delta)
                .cmp(b.sides.iter().map(|side| &side.delta))
        });
        records.rivalries.extend(rivalries);
    }

    /// The table lives on through a concurrent definition, but not the parts that only the dropped
    /// table had.
    fn remove_parts_seen_by(&self, drop: usize, records: &mut Records) {
        if !matches!(self.subjects[drop], Subject::Table(_)) {
            return;
        }
        for (subject, steps) in &self.by_subject {
            if let Subject::Part(part, table, name) = subject
                && steps.iter().all(|&at| {
                    at > drop || self.effects[at] == Effect::Nothing || self.saw(drop, at)
                })
            {
                records.table_mut(table).remove_part(*part, name);
            }
        }
    }

    /// Whether no later step on the same thing, and no drop, had seen this one.
    fn is_head(&self, at: usize) -> bool {
        let subject = &self.subjects[at];
        let aspect = self.steps[at].action.aspect();
        let replaces = |other: usize| {
            self.steps[other].action == Action::Drop
                || self.is_define(other)
                || (self.subjects[other] == *subject && self.steps[other].action.aspect() == aspect)
        };
        let owner = subject.owner();
        !self
            .on(subject)
            .chain(self.on(&owner))
            .any(|other| other > at && replaces(other) && self.saw(other, at))
    }

    fn rivalry_with(&self, holder: usize) -> Option<Rivalry> {
        let aspect = self.steps[holder].action.aspect();
        let is_rival = |&at: &usize| {
            self.contents[at] != self.contents[holder]
                && self.steps[at].action != Action::Drop
                && self.steps[at].action.aspect() == aspect
                && self.effects[at] != Effect::Nothing
                && self.are_concurrent(at, holder)
                && !self.is_behind(at, holder)
                && self.is_head(at)
                && self.ending_drops(at).next().is_none()
        };
        let rivals: Vec<_> = self.on(&self.subjects[holder]).filter(is_rival).collect();
        (!rivals.is_empty()).then(|| self.rivalry(rivals, holder))
    }

    /// A step that a drop of the same version ends, and that the dropping side had never made.
    fn rivalry_with_drop(&self, at: usize) -> Option<Rivalry> {
        if self.steps[at].action == Action::Drop {
            return None;
        }
        let drop = self.ending_drops(at).last()?;
        let is_rival = self.steps[at].version == self.steps[drop].version
            && !self.has_passed(drop, at)
            && self.is_head(at);
        is_rival.then(|| self.rivalry(vec![at], drop))
    }

    fn rivalry(&self, mut steps: Vec<usize>, chosen: usize) -> Rivalry {
        let subject = self.subjects[steps[0]].clone();
        let aspect = self.steps[steps[0]].action.aspect();
        steps.push(chosen);
        steps.sort_unstable();
        let side = |at: usize| {
            let step = self.steps[at];
            let value = match step.action {
                Action::Drop => Value::Null,
                _ => step.action.claim().1,
            };
            Side {
                delta: step.stamp.1.clone(),
                value,
                chosen: at == chosen,
            }
        };
        Rivalry {
            subject,
            aspect,
            sides: steps.into_iter().map(side).collect(),
        }
    }
}

/// A definition is compared without its name, which is an aspect of its own.
fn content(action: &Action) -> String {
    match action {
        Action::Define(json) | Action::Revise(json) => match serde_json::from_str(json) {
            Ok(serde_json::Value::Object(mut fields)) => {
                fields.retain(|field, _| field != "name");
                serde_json::Value::Object(fields).to_string()
            }
            _ => json.clone(),
        },
        other => format!("{other:?}"),
    }
}

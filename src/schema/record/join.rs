//! Joining a CREATE TABLE to a table, or its columns to columns, that another copy renamed.
//!
//! An old install reaches today's schema through its renames, and a new one may create it directly.
//! Both mean the same table, but store its rows under different stable names. So the steps of the
//! direct creation are given the renamed subject, which then reads under both names.

use foldhash::HashMap;

use super::ancestry::Ancestry;
use super::step::{Action, Part, Step, Subject};
use crate::schema::escaped;
use crate::schema::fold;
use crate::schema::{ColumnSchema, ColumnType, TableSchema};

/// Gives the steps of each joining table, and then of each joining column, their new subjects.
pub fn join_renamed(steps: &mut [Step], ancestry: &Ancestry) {
    for of_tables in [true, false] {
        let moves = Joiner::new(steps, ancestry).moves(of_tables);
        for (at, stable) in moves {
            match &mut steps[at].subject {
                Subject::Table(table) => *table = stable,
                Subject::Part(_, table, _) if of_tables => *table = stable,
                Subject::Part(_, _, column) => *column = stable,
                Subject::View(_) | Subject::Trigger(_) | Subject::Database => {}
            }
        }
    }
}

struct Joiner<'a> {
    steps: &'a [Step],
    ancestry: &'a Ancestry,
    by_subject: HashMap<Subject, Vec<&'a Step>>,
    /// The renames, by the subject that would have the new name as its stable name.
    renames_to: HashMap<Subject, Vec<&'a Step>>,
}

/// The folded subject of the same kind and table that is called `name`.
fn sibling(subject: &Subject, name: &str) -> Option<Subject> {
    match subject {
        Subject::Table(_) => Some(Subject::Table(fold(name))),
        Subject::Part(Part::Column, table, _) => {
            Some(Subject::Part(Part::Column, fold(table), fold(name)))
        }
        _ => None,
    }
}

fn is_define(step: &Step) -> bool {
    matches!(step.action, Action::Define(_))
}

impl<'a> Joiner<'a> {
    fn new(steps: &'a [Step], ancestry: &'a Ancestry) -> Self {
        let mut joiner = Self {
            steps,
            ancestry,
            by_subject: HashMap::default(),
            renames_to: HashMap::default(),
        };
        for step in steps {
            joiner
                .by_subject
                .entry(step.subject.folded())
                .or_default()
                .push(step);
            if let Action::Rename(name) = &step.action
                && let Some(named) = sibling(&step.subject, &escaped(name))
            {
                joiner.renames_to.entry(named).or_default().push(step);
            }
        }
        joiner
    }

    fn on(&self, subject: &Subject) -> impl DoubleEndedIterator<Item = &'a Step> + use<'a, '_> {
        self.by_subject
            .get(&subject.folded())
            .into_iter()
            .flatten()
            .copied()
    }

    /// Each step that moves, with the stable name that it moves to.
    fn moves(&self, of_tables: bool) -> Vec<(usize, String)> {
        let mut joins: HashMap<Subject, Vec<(&Step, &str)>> = HashMap::default();
        for create in self.steps {
            if is_define(create)
                && matches!(create.subject, Subject::Table(_)) == of_tables
                && let Some(rename) = self.rename_joined_by(create)
            {
                joins
                    .entry(create.subject.folded())
                    .or_default()
                    .push((create, rename.subject.stable()));
            }
        }
        let target = |step: &Step| {
            let subject = if of_tables {
                step.subject.owner()
            } else {
                step.subject.folded()
            };
            let (_, stable) = joins.get(&subject)?.iter().find(|(create, _)| {
                std::ptr::eq(*create, step) || self.ancestry.saw(step, create)
            })?;
            Some((*stable).to_owned())
        };
        self.steps
            .iter()
            .enumerate()
            .filter_map(|(at, step)| Some((at, target(step)?)))
            .collect()
    }

    fn rename_joined_by(&self, create: &Step) -> Option<&'a Step> {
        let own = create.subject.folded();
        let rename = *self.renames_to.get(&own)?.iter().rfind(|rename| {
            rename.subject.folded() != own && self.ancestry.are_concurrent(create, rename)
        })?;
        let saw = |step, other| self.ancestry.saw(step, other);
        // A writer who had the other one too meant something new. So did an ADD COLUMN.
        let had_both = self
            .on(&rename.subject)
            .any(|step| saw(create, step) || self.ancestry.are_together(create, step));
        let is_in_create_table = self
            .on(&own.owner())
            .any(|step| is_define(step) && self.ancestry.are_together(create, step));
        // The renaming side has given up the name again, at a version that the creator has reached.
        let is_given_up = self.on(&rename.subject).any(|step| {
            matches!(step.action, Action::Rename(_) | Action::Drop)
                && saw(step, rename)
                && !saw(step, create)
                && step.version <= create.version
        });
        // The creator's stable name must hold nothing else whose claims would be mixed in.
        let is_shared = self.on(&own).any(|step| match step.action {
            Action::Define(_) => saw(step, rename),
            Action::Drop => {
                saw(step, create) || step.saw.is_none() || matches!(own, Subject::Part(..))
            }
            _ => false,
        });
        if had_both || !is_in_create_table || is_given_up || is_shared {
            return None;
        }
        let types = self.types(create, create)?;
        (Some(types) == self.types(self.definition(&rename.subject, rename)?, rename))
            .then_some(rename)
    }

    /// The definition of `subject` as the writer of `by` had it.
    fn definition(&self, subject: &Subject, by: &Step) -> Option<&'a Step> {
        self.on(subject).rfind(|step| {
            matches!(step.action, Action::Define(_) | Action::Revise(_))
                && (self.ancestry.saw(by, step) || self.ancestry.are_together(by, step))
        })
    }

    /// The type of a column, or those of a table's key, each with whether it is an array. Relations
    /// and tables that inherit or read every collection do not join.
    fn types(&self, definition: &Step, by: &Step) -> Option<Vec<(ColumnType, bool)>> {
        let (Action::Define(json) | Action::Revise(json)) = &definition.action else {
            return None;
        };
        let Subject::Table(table) = &definition.subject else {
            let column: ColumnSchema = serde_json::from_str(json).ok()?;
            return Some(vec![(column.kind, column.array)]);
        };
        let head: TableSchema = serde_json::from_str(json).ok()?;
        if head.relation.is_some() || !head.inherits.is_empty() || head.options.collection.is_some()
        {
            return None;
        }
        let mut types = Vec::new();
        for column in head.primary_key {
            types.extend(self.types(
                self.definition(&Subject::Part(Part::Column, table.clone(), column), by)?,
                by,
            )?);
        }
        Some(types)
    }
}

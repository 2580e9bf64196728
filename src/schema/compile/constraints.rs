//! Compiling a table's checks, indexes and foreign keys.

use std::fmt::Display;

use serde_json::json;

use super::columns::collation;
use super::{Blueprint, Draft, Expression, digest};
use crate::error::{Result, bail, err};
use crate::schema::record::living;
use crate::schema::{
    Check, Constraint, ForeignKey, Index, IndexOrigin, IndexPart, IndexSchema, OnConflict,
    Reference,
};
use crate::value::{Collation, Text};

/// A constraint, under stable names.
struct Declared {
    constraint: Constraint,
    /// What its problems are listed under.
    subject: String,
    place: Place,
    is_in_force: bool,
}

/// Where a constraint was written.
#[derive(Clone, Copy)]
enum Place {
    Column(usize),
    Table { is_inherited: bool },
}

impl Declared {
    fn new(constraint: Constraint, name: impl Display, place: Place) -> Self {
        Self {
            constraint,
            subject: format!("constraint {name}"),
            place,
            is_in_force: false,
        }
    }
}

impl Draft<'_> {
    pub(super) fn add_constraints(&mut self, blueprint: &Blueprint) {
        let mut declared = self.take_column_constraints();
        for (record, owner) in blueprint.generations() {
            let place = Place::Table {
                is_inherited: *owner.stable() != blueprint.stable,
            };
            let lives = living(&record.constraints).into_iter();
            declared.extend(
                lives.map(|life| Declared::new(life.definition.clone(), life.stable(), place)),
            );
        }
        self.add_collated_key();
        if let Some(rowid) = self.table.hidden_rowid {
            self.add_implicit_index(IndexOrigin::Unique, self.parts_of(&[rowid]));
        }
        // Foreign keys come last, because they make an index only where none serves.
        let (references, others): (Vec<_>, Vec<_>) = declared
            .iter_mut()
            .partition(|entry| matches!(entry.constraint, Constraint::ForeignKey { .. }));
        others
            .into_iter()
            .for_each(|entry| self.add_constraint(entry));
        self.add_declared_indexes(blueprint);
        references
            .into_iter()
            .for_each(|entry| self.add_constraint(entry));
        declared
            .iter()
            .filter(|entry| entry.is_in_force)
            .for_each(|entry| self.show(entry));
    }

    fn add_declared_indexes(&mut self, blueprint: &Blueprint) {
        let indexes = blueprint
            .lineage
            .last()
            .map(|record| living(&record.indexes))
            .unwrap_or_default();
        for (life, name) in indexes.iter().zip(&blueprint.index_names) {
            self.attempt(&format!("index {}", life.stable()), None, |draft| {
                let added = draft.add_declared_index(&life.definition, life.stable(), name);
                added.map_err(|error| error.context(format_args!("index {name}")))
            });
        }
    }

    /// Takes the constraints out of the columns' definitions.
    fn take_column_constraints(&mut self) -> Vec<Declared> {
        let mut declared = Vec::new();
        for (at, column) in self.table.columns.iter_mut().enumerate() {
            let definition = &mut column.definition;
            let own = [column.stable.as_str()];
            let checks = definition.checks.drain(..).map(Constraint::check);
            let unique = std::mem::take(&mut definition.unique).then(|| Constraint::unique(own));
            let reference = definition
                .references
                .take()
                .map(|reference| Constraint::foreign_key(own, reference));
            let all = checks.chain(unique).chain(reference).enumerate();
            declared.extend(
                all.map(|(number, constraint)| {
                    Declared::new(constraint, number, Place::Column(at))
                }),
            );
        }
        declared
    }

    /// Puts a constraint into the definition that users see. One that is not in force stays out of
    /// it, so that the definition can always be run again.
    fn show(&mut self, declared: &Declared) {
        let shown = self.constraint_as_named_today(&declared.constraint);
        let definition = match declared.place {
            Place::Table { is_inherited } => {
                return self.table.constraints.push((shown, is_inherited));
            }
            Place::Column(at) => &mut self.table.columns[at].definition,
        };
        match shown {
            Constraint::Check { condition, .. } => definition.checks.push(condition),
            Constraint::Unique { .. } => definition.unique = true,
            Constraint::ForeignKey { references, .. } => definition.references = Some(references),
        }
    }

    fn constraint_as_named_today(&self, constraint: &Constraint) -> Constraint {
        let mut shown = constraint.clone();
        match &mut shown {
            Constraint::Check { condition, .. } => *condition = self.as_named_today(condition),
            Constraint::Unique { columns, .. } | Constraint::ForeignKey { columns, .. } => {
                for name in columns {
                    if let Some(at) = self.table.column_of_property(name) {
                        *name = self.table.columns[at].name.to_string();
                    }
                }
            }
        }
        shown
    }

    fn add_constraint(&mut self, declared: &mut Declared) {
        let column = match declared.place {
            Place::Column(at) => Some(at),
            Place::Table { .. } => None,
        };
        let added = self.attempt(&declared.subject, column, |draft| {
            match &declared.constraint {
                Constraint::Check { name, condition } => draft
                    .add_check(name, condition, column)
                    .map_err(|error| error.context("CHECK")),
                Constraint::Unique {
                    name,
                    columns,
                    collate,
                    on_conflict,
                } => draft
                    .add_unique(name, columns, collate, *on_conflict)
                    .map_err(|error| error.context("UNIQUE")),
                Constraint::ForeignKey {
                    name,
                    columns,
                    references,
                } => draft
                    .add_foreign_key(name, columns, references)
                    .map_err(|error| error.context("FOREIGN KEY")),
            }
        });
        declared.is_in_force = added.is_some();
    }

    fn add_check(
        &mut self,
        name: &Option<String>,
        condition: &str,
        column: Option<usize>,
    ) -> Result<()> {
        let condition = self.materialized_formula(condition)?;
        let only_input = <[usize; 1]>::try_from(condition.columns())
            .ok()
            .map(|[only]| only);
        self.table.checks.push(Check {
            name: name.clone(),
            column: column.or(only_input),
            condition,
        });
        Ok(())
    }

    /// Entity ids are compared by bytes, so any other collation of the key takes an index.
    fn add_collated_key(&mut self) {
        let parts = self.parts_of(&self.table.key);
        if parts.iter().any(|part| part.collation != Collation::Binary) {
            let at = self.add_implicit_index(IndexOrigin::Unique, parts);
            self.table.indexes[at].on_conflict = self.table.on_duplicate_key;
        }
    }

    fn add_unique(
        &mut self,
        name: &Option<String>,
        columns: &[String],
        collate: &[Option<String>],
        on_conflict: Option<OnConflict>,
    ) -> Result<()> {
        let columns = self.positions_of(columns)?;
        self.require_materialized(&columns)?;
        let mut parts = self.parts_of(&columns);
        for (part, name) in parts.iter_mut().zip(collate) {
            part.collation = name.as_deref().map_or(Ok(part.collation), collation)?;
        }
        if columns == self.table.key && parts.iter().all(|part| part.collation == Collation::Binary)
        {
            self.table.on_duplicate_key = self.table.on_duplicate_key.or(on_conflict);
            return Ok(());
        }
        let at = self.add_implicit_index(IndexOrigin::Unique, parts);
        let index = &mut self.table.indexes[at];
        index.on_conflict = on_conflict.or(index.on_conflict);
        if let Some(name) = name {
            index.name = name.as_str().into();
        }
        Ok(())
    }

    fn add_foreign_key(
        &mut self,
        name: &Option<String>,
        columns: &[String],
        reference: &Reference,
    ) -> Result<()> {
        let columns = self.positions_of(columns)?;
        self.require_materialized(&columns)?;
        if !reference.columns.is_empty() && reference.columns.len() != columns.len() {
            bail!(
                Invalid,
                "{} columns cannot refer to {}",
                columns.len(),
                reference.columns.len()
            );
        }
        if columns.len() > 1 && columns.iter().any(|&at| self.table.columns[at].array) {
            bail!(Invalid, "an array column can only refer on its own");
        }
        if self.table.lookup(&columns).is_none() {
            self.add_implicit_index(IndexOrigin::ForeignKey, self.parts_of(&columns));
        }
        let lookup = self
            .table
            .lookup(&columns)
            .ok_or_else(|| err!(Invalid, "its columns cannot be indexed"))?;
        self.table.foreign_keys.push(ForeignKey {
            name: name.clone(),
            columns,
            lookup,
            reference: reference.clone(),
        });
        Ok(())
    }

    fn add_declared_index(
        &mut self,
        definition: &IndexSchema,
        stable: &str,
        name: &Text,
    ) -> Result<()> {
        let mut shown = IndexSchema {
            name: name.to_string(),
            table: self.table.name.to_string(),
            ..definition.clone()
        };
        let mut parts = Vec::new();
        for part in &mut shown.parts {
            let value = self.materialized_formula(&part.expression)?;
            let own = value
                .expr
                .as_column()
                .map(|at| self.table.columns[at].collation);
            part.expression.clone_from(&value.sql);
            parts.push(IndexPart {
                collation: part
                    .collate
                    .as_deref()
                    .map(collation)
                    .transpose()?
                    .or(own)
                    .unwrap_or_default(),
                value,
            });
        }
        if parts.is_empty() || parts.len() > crate::limits::COLUMNS {
            bail!(
                Limit,
                "an index has from 1 to {} terms",
                crate::limits::COLUMNS
            );
        }
        let predicate = definition
            .predicate
            .as_deref()
            .map(|stored| self.materialized_formula(stored))
            .transpose()?;
        shown.predicate = predicate.as_ref().map(|predicate| predicate.sql.clone());
        self.table.indexes.push(Index {
            name: name.clone(),
            stable: format!("index {stable}").into(),
            fingerprint: index_fingerprint(&parts, predicate.as_ref(), false),
            origin: IndexOrigin::Declared(shown),
            parts,
            unique: definition.unique,
            on_conflict: None,
            predicate,
            per_element: false,
        });
        Ok(())
    }

    pub(super) fn parts_of(&self, columns: &[usize]) -> Vec<IndexPart> {
        let part = |&at: &usize| {
            let column = &self.table.columns[at];
            IndexPart {
                value: Expression::of_column(at, column),
                collation: column.collation,
            }
        };
        columns.iter().map(part).collect()
    }

    /// Adds an index that a constraint needs, unless it is there, and gives its position.
    pub(super) fn add_implicit_index(
        &mut self,
        origin: IndexOrigin,
        parts: Vec<IndexPart>,
    ) -> usize {
        let unique = origin == IndexOrigin::Unique;
        let suffix = match origin {
            IndexOrigin::Unique => "key",
            IndexOrigin::ForeignKey => "fkey",
            _ => "idx",
        };
        let terms: Vec<_> = parts
            .iter()
            .map(|part| (&part.value.stored, part.collation))
            .collect();
        let stable = Text::from(format!("{suffix} {}", json!(terms)));
        if let Some(at) = self
            .table
            .indexes
            .iter()
            .position(|index| index.stable == stable)
        {
            return at;
        }
        let is_array =
            |part: &IndexPart| part.column().is_some_and(|at| self.table.columns[at].array);
        let per_element = origin == IndexOrigin::ForeignKey && parts.iter().any(is_array);
        let names: Vec<_> = parts.iter().map(|part| part.value.sql.as_str()).collect();
        self.table.indexes.push(Index {
            name: format!("_{}_{}_{suffix}", self.table.name, names.join("_")).into(),
            stable,
            fingerprint: index_fingerprint(&parts, None, per_element),
            origin,
            parts,
            unique,
            on_conflict: None,
            predicate: None,
            per_element,
        });
        self.table.indexes.len() - 1
    }
}

fn index_fingerprint(
    parts: &[IndexPart],
    predicate: Option<&Expression>,
    per_element: bool,
) -> String {
    let terms: Vec<_> = parts
        .iter()
        .map(|part| (&part.value.stored, part.collation))
        .collect();
    digest(&json!([
        terms,
        predicate.map(|predicate| &predicate.stored),
        per_element
    ]))
}

//! Giving a table another definition outright, by the fewest steps. A rebuild is recorded so.

use foldhash::HashSet;

use super::alter::part_of;
use super::stored::{Names, first_free, stable_for_constraint};
use super::{Change, Planner, to_json};
use crate::error::Result;
use crate::schema::Step;
use crate::schema::escaped;
use crate::schema::record::{Action, Part, Subject, living};
use crate::schema::{Catalog, ExprCompiler, IndexSchema, Table, TableSchema, fold};
use crate::value::Text;

/// All that defines a table, under today's names.
#[derive(Clone, Debug)]
pub struct TableShape {
    pub schema: TableSchema,
    indexes: Vec<IndexSchema>,
}

/// Where a column of a new shape comes from.
#[derive(Clone, Debug, PartialEq)]
pub enum ColumnSource {
    /// It is the column with this stable name.
    Continues(Text),
    /// It is added under this name, and renamed if the shape calls it otherwise.
    New(Text),
}

impl ColumnSource {
    fn continued(&self) -> Option<&Text> {
        match self {
            Self::Continues(stable) => Some(stable),
            Self::New(_) => None,
        }
    }
}

impl Catalog {
    pub fn shape(&self, table: &Table, compiler: &dyn ExprCompiler) -> Result<TableShape> {
        let names: Vec<_> = table
            .columns
            .iter()
            .flat_map(|column| {
                column
                    .spellings
                    .iter()
                    .map(|own| (own.as_str(), column.name.as_str()))
            })
            .collect();
        let mut indexes = Vec::new();
        for life in self
            .records
            .table(&table.stable)
            .into_iter()
            .flat_map(|record| living(&record.indexes))
        {
            let mut index = IndexSchema {
                name: life.name().to_owned(),
                ..life.definition.clone()
            };
            for sql in index
                .parts
                .iter_mut()
                .map(|part| &mut part.expression)
                .chain(&mut index.predicate)
            {
                *sql = compiler.rename_columns(sql, &table.name, &names)?;
            }
            indexes.push(index);
        }
        Ok(TableShape {
            schema: self.declaration(table),
            indexes,
        })
    }
}

impl Change {
    /// The change that gives `table` this shape. The shape was valid where it came from, so it is
    /// not checked again.
    pub fn replacing(
        catalog: &Catalog,
        table: &Table,
        shape: &TableShape,
        sources: &[ColumnSource],
        compiler: &dyn ExprCompiler,
    ) -> Result<Self> {
        debug_assert_eq!(sources.len(), shape.schema.columns.len());
        let mut change = Self::none(catalog);
        change.outcome = change.try_steps(compiler, |planner| {
            planner.replace_table(table, shape, sources)
        })?;
        Ok(change)
    }

    /// The change that defines and drops each of these parts that `table` does not have. A copy that
    /// still has one, from an earlier migration, then learns of the drop.
    pub fn dropping_passed(
        catalog: &Catalog,
        table: &Table,
        definitions: &[Step],
        compiler: &dyn ExprCompiler,
    ) -> Result<Self> {
        let mut change = Self::none(catalog);
        change.outcome = change.try_steps(compiler, |planner| {
            let record = planner.record_of(table);
            for step in definitions {
                let Subject::Part(part, _, stable) = &step.subject else {
                    continue;
                };
                let is_known = match part {
                    Part::Column => {
                        record.columns.contains_key(&fold(stable)) || table.column(stable).is_some()
                    }
                    Part::Constraint => record.constraints.contains_key(&fold(stable)),
                    Part::Index => record.indexes.contains_key(&fold(stable)),
                };
                let subject = part_of(table, *part, stable);
                if !is_known && planner.steps.iter().all(|(known, _)| *known != subject) {
                    planner.steps.extend([
                        (subject.clone(), step.action.clone()),
                        (subject, Action::Drop),
                    ]);
                }
            }
            Ok(())
        })?;
        Ok(change)
    }
}

impl Planner<'_> {
    fn replace_table(
        &mut self,
        table: &Table,
        shape: &TableShape,
        sources: &[ColumnSource],
    ) -> Result<()> {
        let schema = &shape.schema;
        let (names, stables) = self.names_after(table, schema, sources);
        let head = TableSchema {
            name: table.head.name.clone(),
            ..self.stored_head(schema, &names)?
        };
        if head != table.head {
            self.store_head(&table.stable, head)?;
        }
        if *table.name != schema.name {
            self.steps.push((
                Subject::Table(table.stable.to_string()),
                Action::Rename(schema.name.clone()),
            ));
        }
        self.replace_columns(table, schema, sources, &names, &stables)?;

        let record = self.record_of(table);
        let mut taken = HashSet::default();
        let mut constraints = Vec::new();
        for constraint in &schema.constraints {
            let stored = self.stored_constraint(constraint, &names)?;
            let stable = stable_for_constraint(&stored, |name| taken.contains(name));
            taken.insert(fold(&stable));
            constraints.push((stable, stored));
        }
        let old = living(&record.constraints)
            .into_iter()
            .map(|life| (life.stable(), &life.definition));
        self.replace_parts(table, Part::Constraint, old.collect(), constraints)?;

        let indexes = shape
            .indexes
            .iter()
            .map(|index| Ok((index.name.clone(), self.stored_index(index, &names)?)))
            .collect::<Result<_>>()?;
        let old = living(&record.indexes)
            .into_iter()
            .map(|life| (life.stable(), &life.definition));
        self.replace_parts(table, Part::Index, old.collect(), indexes)
    }

    /// The names that the table will have, and the stable name of each column of `schema`.
    fn names_after(
        &self,
        table: &Table,
        schema: &TableSchema,
        sources: &[ColumnSource],
    ) -> (Names, Vec<String>) {
        let own = self.record_of(table).columns;
        let mut names = Names {
            table: schema.name.clone(),
            ..Names::of(table)
        };
        names.columns.retain(|(_, stable)| {
            own.get(&fold(stable))
                .is_none_or(|slot| slot.life.is_none())
        });
        let mut taken: HashSet<_> = sources
            .iter()
            .filter_map(ColumnSource::continued)
            .map(|stable| fold(stable))
            .collect();
        let mut stables = Vec::new();
        for (column, source) in schema.columns.iter().zip(sources) {
            let stable = match source {
                ColumnSource::Continues(stable) => stable.to_string(),
                ColumnSource::New(name) => first_free(&escaped(name), |stable| {
                    !taken.contains(&fold(stable)) && !self.is_joined_column(table, stable)
                }),
            };
            taken.insert(fold(&stable));
            names
                .columns
                .insert(0, (column.name.clone(), stable.clone()));
            stables.push(stable);
        }
        (names, stables)
    }

    fn replace_columns(
        &mut self,
        table: &Table,
        schema: &TableSchema,
        sources: &[ColumnSource],
        names: &Names,
        stables: &[String],
    ) -> Result<()> {
        let record = self.record_of(table);
        // The order that the columns will have unless it is set: those that stay, and then the new.
        let mut order = Vec::new();
        for life in record.ordered_columns() {
            if sources.contains(&ColumnSource::Continues(life.stable().clone())) {
                order.push(life.stable().to_string());
            } else {
                self.steps
                    .push((part_of(table, Part::Column, life.stable()), Action::Drop));
            }
        }
        for ((column, source), stable) in schema.columns.iter().zip(sources).zip(stables) {
            let subject = part_of(table, Part::Column, stable);
            let mut stored = self.stored_column(column, names)?;
            let Some(life) = source
                .continued()
                .and_then(|source| record.columns.get(&fold(source))?.life.as_ref())
            else {
                if let ColumnSource::New(name) = source {
                    stored.name = name.to_string();
                }
                self.define(subject.clone(), &stored)?;
                if stored.name != column.name {
                    self.steps
                        .push((subject, Action::Rename(column.name.clone())));
                }
                order.push(stable.clone());
                continue;
            };
            stored.name.clone_from(&life.definition.name);
            if stored != life.definition {
                self.revise(subject.clone(), &stored)?;
            }
            if life.name() != column.name {
                self.steps
                    .push((subject, Action::Rename(column.name.clone())));
            }
        }
        if order != stables || (!record.order.is_empty() && record.order != stables) {
            self.steps.push((
                Subject::Table(table.stable.to_string()),
                Action::SetOrder(to_json(&stables)?),
            ));
        }
        Ok(())
    }

    fn replace_parts<T: serde::Serialize + PartialEq>(
        &mut self,
        table: &Table,
        part: Part,
        old: Vec<(&Text, &T)>,
        new: Vec<(String, T)>,
    ) -> Result<()> {
        for (stable, _) in &old {
            if !new
                .iter()
                .any(|(other, _)| other.eq_ignore_ascii_case(stable))
            {
                self.steps
                    .push((part_of(table, part, stable), Action::Drop));
            }
        }
        for (stable, definition) in &new {
            if !old
                .iter()
                .any(|(other, was)| other.eq_ignore_ascii_case(stable) && *was == definition)
            {
                self.define(part_of(table, part, stable), definition)?;
            }
        }
        Ok(())
    }
}

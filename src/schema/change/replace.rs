//! Giving a table another definition outright, by the fewest steps. A rebuild is recorded so.

use foldhash::HashSet;

use super::alter::part_of;
use super::stored::{Names, first_free, stable_for_constraint};
use super::{Change, Planner, to_json};
use crate::error::Result;
use crate::schema::record::{Action, Part, Subject, living};
use crate::schema::{Catalog, ExprCompiler, IndexSchema, Table, TableSchema, fold};
use crate::value::Text;

/// All that defines a table, under today's names.
#[derive(Clone, Debug)]
pub struct TableShape {
    pub schema: TableSchema,
    indexes: Vec<IndexSchema>,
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
    /// The change that gives `table` this shape. `sources` has, for each column of the shape, the
    /// stable name of the column that it continues. The shape was valid where it came from, so it is
    /// not checked again.
    pub fn replacing(
        catalog: &Catalog,
        table: &Table,
        shape: &TableShape,
        sources: &[Option<Text>],
        compiler: &dyn ExprCompiler,
    ) -> Result<Self> {
        debug_assert_eq!(sources.len(), shape.schema.columns.len());
        let mut change = Self::none(catalog);
        change.outcome = change.try_steps(compiler, |planner| {
            planner.replace_table(table, shape, sources)
        })?;
        Ok(change)
    }
}

impl Planner<'_> {
    fn replace_table(
        &mut self,
        table: &Table,
        shape: &TableShape,
        sources: &[Option<Text>],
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
        sources: &[Option<Text>],
    ) -> (Names, Vec<String>) {
        let own = self.record_of(table).columns;
        let mut names = Names::of(table);
        names.columns.retain(|(_, stable)| {
            own.get(&fold(stable))
                .is_none_or(|slot| slot.life.is_none())
        });
        let mut taken: HashSet<_> = sources
            .iter()
            .flatten()
            .map(|stable| fold(stable))
            .collect();
        let mut stables = Vec::new();
        for (column, source) in schema.columns.iter().zip(sources) {
            let stable = match source {
                Some(stable) => stable.to_string(),
                None => first_free(&column.name, |stable| {
                    !taken.contains(&fold(stable)) && !self.is_joined_column(table, stable)
                }),
            };
            taken.insert(fold(&stable));
            names.columns.push((column.name.clone(), stable.clone()));
            stables.push(stable);
        }
        (names, stables)
    }

    fn replace_columns(
        &mut self,
        table: &Table,
        schema: &TableSchema,
        sources: &[Option<Text>],
        names: &Names,
        stables: &[String],
    ) -> Result<()> {
        let record = self.record_of(table);
        // The order that the columns will have unless it is set: those that stay, and then the new.
        let mut order = Vec::new();
        for life in record.ordered_columns() {
            if sources.contains(&Some(life.stable().clone())) {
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
                .as_ref()
                .and_then(|source| record.columns.get(&fold(source))?.life.as_ref())
            else {
                self.define(subject, &stored)?;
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

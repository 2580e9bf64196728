//! CREATE and DROP, of tables, indexes and views.

use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::Planner;
use super::stored::distinct;
use super::stored::{Names, first_free, stable_for_constraint};
use crate::error::{Result, bail, err, unknown};
use crate::limits;
use crate::schema::compile::RELATION_COLUMNS;
use crate::schema::record::{Action, Part, Subject};
use crate::schema::{Column, IndexSchema, Table, TableSchema, ViewSchema, fold};
use crate::schema::{escaped, require_user_name};

impl Planner<'_> {
    pub(super) fn create_table(&mut self, schema: &TableSchema) -> Result<()> {
        self.require_room("table", &schema.name)?;
        if schema.columns.len() > limits::COLUMNS {
            bail!(
                Limit,
                "table {} has more than the limit of {} columns",
                schema.name,
                limits::COLUMNS
            );
        }
        let checks = schema.columns.iter().map(|column| column.checks.len());
        if checks.sum::<usize>() + schema.constraints.len() > limits::CONSTRAINTS {
            bail!(
                Limit,
                "table {} has more than the limit of {} constraints",
                schema.name,
                limits::CONSTRAINTS
            );
        }
        if schema.columns.is_empty() && schema.inherits.is_empty() && schema.relation.is_none() {
            bail!(Invalid, "table {} needs at least one column", schema.name);
        }
        self.drop_triggers_on(&schema.name);
        let names = self.names_for(schema)?;
        let part =
            |part, stable: &str| Subject::Part(part, names.stable.clone(), stable.to_owned());
        self.store_head(&names.stable, self.stored_head(schema, &names)?)?;
        for column in &schema.columns {
            let stable = names.find(&column.name).unwrap_or(&column.name);
            self.define(
                part(Part::Column, stable),
                &self.stored_column(column, &names)?,
            )?;
        }
        let mut taken = HashSet::default();
        for constraint in &schema.constraints {
            let stored = self.stored_constraint(constraint, &names)?;
            let stable = stable_for_constraint(&stored, |name| taken.contains(name));
            taken.insert(fold(&stable));
            self.define(part(Part::Constraint, &stable), &stored)?;
        }
        Ok(())
    }

    fn require_room(&self, what: &str, name: &str) -> Result<()> {
        if self.catalog.names().count() >= limits::TABLES {
            bail!(
                Limit,
                "cannot create {what} {name}: the limit is {} tables and views",
                limits::TABLES
            );
        }
        self.require_free_name(what, name)
    }

    pub(super) fn require_free_name(&self, what: &str, name: &str) -> Result<()> {
        require_user_name(what, name)?;
        match (self.catalog.table(name), self.catalog.view(name)) {
            (Some(table), _) => bail!(
                AlreadyExists,
                "{} {} already exists",
                table.noun(),
                table.name
            ),
            (_, Some(view)) => bail!(AlreadyExists, "view {} already exists", view.name),
            _ => Ok(()),
        }
    }

    /// Names every column that the table will have. One that it defines again keeps its stable name.
    fn names_for(&self, schema: &TableSchema) -> Result<Names> {
        let built_in = schema.relation.iter().flat_map(|_| RELATION_COLUMNS);
        let mut columns: Vec<_> = built_in
            .map(|name| (name.to_owned(), name.to_owned()))
            .collect();
        let inherited = self.inherited_columns(schema)?;
        let mut taken: HashSet<_> = inherited
            .values()
            .map(|column| fold(&column.stable))
            .collect();
        columns.extend(
            inherited
                .values()
                .map(|column| (column.name.to_string(), column.stable.to_string())),
        );
        let mut seen = HashSet::default();
        for column in &schema.columns {
            require_user_name("column", &column.name)?;
            if !seen.insert(fold(&column.name)) {
                bail!(
                    AlreadyExists,
                    "table {}: duplicate column name: {}",
                    schema.name,
                    column.name
                );
            }
            if !inherited.contains_key(&fold(&column.name)) {
                let stable = first_free(&escaped(&column.name), |stable| {
                    !taken.contains(&fold(stable))
                });
                taken.insert(fold(&stable));
                columns.push((column.name.clone(), stable));
            }
        }
        Ok(Names {
            table: schema.name.clone(),
            stable: self.stable_for_table(&schema.name),
            columns,
        })
    }

    /// By folded name. Two parents may bring one column only if they agree on what it is.
    fn inherited_columns(&self, schema: &TableSchema) -> Result<HashMap<String, &Column>> {
        let mut by_name = HashMap::default();
        let mut by_stable = HashMap::default();
        for parent in &schema.inherits {
            let parent = self
                .catalog
                .require_table(parent)
                .map_err(|error| error.context("INHERITS"))?;
            if parent.relation.is_some() && schema.relation.is_none() {
                bail!(
                    Invalid,
                    "table {} cannot inherit from the relation {}",
                    schema.name,
                    parent.name
                );
            }
            for column in parent.defined_columns() {
                let rivals: [Option<&Column>; 2] = [
                    by_name.insert(fold(&column.name), column),
                    by_stable.insert(fold(&column.stable), column),
                ];
                let differs = |rival: &&Column| {
                    !rival.name.eq_ignore_ascii_case(&column.name)
                        || !rival.stable.eq_ignore_ascii_case(&column.stable)
                        || (&rival.kind, rival.array) != (&column.kind, column.array)
                };
                if let Some(rival) = rivals.into_iter().flatten().find(differs) {
                    bail!(
                        Invalid,
                        "table {} cannot inherit both {}.{} and {}.{}, which clash",
                        schema.name,
                        rival.table,
                        rival.name,
                        parent.name,
                        column.name
                    );
                }
            }
        }
        Ok(by_name)
    }

    /// The table's definition, less its columns and constraints.
    pub(super) fn stored_head(&self, schema: &TableSchema, names: &Names) -> Result<TableSchema> {
        let mut head = TableSchema {
            columns: Vec::new(),
            constraints: Vec::new(),
            primary_key: distinct(&names.all(&schema.primary_key)?),
            ..schema.clone()
        };
        for linked in head.linked_tables_mut() {
            let known = self
                .catalog
                .table(linked)
                .map(|table| table.stable.to_string());
            *linked = known.unwrap_or_else(|| self.stable_for_table(linked));
        }
        head.options
            .collection
            .take_if(|collection| *collection == schema.name);
        match head.options.collection.as_deref() {
            Some(_) if head.relation.is_some() => {
                bail!(Invalid, "option collection does not apply to a relation")
            }
            None | Some("*") => Ok(head),
            Some(other) => bail!(
                Invalid,
                "option collection cannot be '{other}': a table reads the collection of its own name, or '*'"
            ),
        }
    }

    pub(super) fn drop_table(&mut self, table: &Arc<Table>) -> Result<()> {
        if let Some(heir) = self.catalog.heirs(table).next() {
            bail!(
                Invalid,
                "cannot drop {}: {} inherits from it",
                table.name,
                heir.name
            );
        }
        self.drop_triggers_on(&table.name);
        self.steps
            .push((Subject::Table(table.stable.to_string()), Action::Drop));
        Ok(())
    }

    pub(super) fn create_index(&mut self, index: &IndexSchema) -> Result<()> {
        let table = self.catalog.require_table(&index.table)?;
        table.refuse_if_virtual("indexed")?;
        let names = Names::of(table);
        if index.name.is_empty() {
            bail!(Invalid, "an index needs a name");
        }
        if self.catalog.declared_index(&index.name).is_some() {
            bail!(AlreadyExists, "index {} already exists", index.name);
        }
        let stored = self.stored_index(index, &names)?;
        self.define(
            Subject::Part(Part::Index, names.stable, index.name.clone()),
            &stored,
        )
    }

    pub(super) fn stored_index(&self, index: &IndexSchema, names: &Names) -> Result<IndexSchema> {
        let mut stored = IndexSchema {
            table: String::new(),
            ..index.clone()
        };
        let expressions = stored.parts.iter_mut().map(|part| &mut part.expression);
        for sql in expressions.chain(&mut stored.predicate) {
            *sql = self
                .stored_sql(sql, names)
                .map_err(|error| error.context(format_args!("index {}", index.name)))?;
        }
        Ok(stored)
    }

    pub(super) fn drop_index(&mut self, name: &str) -> Result<()> {
        let Some((table, stable)) = self.catalog.declared_index(name) else {
            return Err(match self.catalog.index(name) {
                Some((table, _)) => err!(
                    Invalid,
                    "index {name} serves a constraint of {}, and cannot be dropped",
                    table.name
                ),
                None => {
                    let indexes = self.catalog.tables().flat_map(|table| &table.indexes);
                    unknown("index", name, indexes.map(|index| index.name.as_str()))
                }
            });
        };
        self.steps.push((
            Subject::Part(Part::Index, table.stable.to_string(), stable.to_string()),
            Action::Drop,
        ));
        Ok(())
    }

    pub(super) fn create_view(&mut self, view: &ViewSchema) -> Result<()> {
        self.require_room("view", &view.name)?;
        self.drop_triggers_on(&view.name);
        self.define(Subject::View(view.name.clone()), view)
    }

    pub(super) fn replace_view(&mut self, view: &ViewSchema) -> Result<()> {
        self.revise(self.view_subject(&view.name)?, view)
    }

    pub(super) fn drop_view(&mut self, name: &str) -> Result<()> {
        self.drop_triggers_on(name);
        self.steps.push((self.view_subject(name)?, Action::Drop));
        Ok(())
    }

    fn view_subject(&self, name: &str) -> Result<Subject> {
        match (self.catalog.stable_view(name), self.catalog.table(name)) {
            (Some((stable, _)), _) => Ok(Subject::View(stable.to_string())),
            (_, Some(table)) => bail!(Invalid, "{} is a {}, not a view", table.name, table.noun()),
            _ => Err(unknown(
                "view",
                name,
                self.catalog.views().map(|view| view.name.as_str()),
            )),
        }
    }
}

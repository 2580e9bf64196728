//! The columns and indexes that every relation has.

use super::columns::plain_column;
use super::{Blueprint, Draft, ExprCompiler, row_fingerprint, shell};
use crate::error::{Result, bail, err};
use crate::expr::Expr;
use crate::schema::types::Domain;
use crate::schema::{
    ALL_RELATIONS, Catalog, Column, ColumnSchema, ColumnType, End, IndexOrigin, Membership,
    RELATION_TYPE, ReferenceAction, Relation, RelationSchema, Table,
};

/// The columns that come before a relation's own.
pub const RELATION_COLUMNS: [&str; 5] = ["id", "source", "source_table", "target", "target_table"];
const SOURCE: usize = 1;
const TARGET: usize = 3;

impl Draft<'_> {
    pub(super) fn add_relation_columns(
        &mut self,
        relation: &RelationSchema,
        others: Option<&Catalog>,
    ) {
        let [id, source, source_table, target, target_table] = RELATION_COLUMNS;
        self.table.key = vec![self.push_plain(ColumnSchema::new(id, ColumnType::Text))];
        for (end, table_column, tables) in [
            (source, source_table, &relation.from),
            (target, target_table, &relation.to),
        ] {
            let kind = others.map_or(ColumnType::Any, |others| shared_key_type(others, tables));
            self.push_plain(ColumnSchema::new(end, kind).not_null());
            let at = self.push_plain(ColumnSchema::new(table_column, ColumnType::Text));
            if !tables.is_empty()
                && let Some(others) = others
            {
                limit_to_tables(&mut self.table.columns[at], others, tables);
            }
        }
    }

    fn push_plain(&mut self, definition: ColumnSchema) -> usize {
        self.push_column(plain_column(&self.table.name, definition))
    }

    pub(super) fn add_relation(&mut self, relation: &RelationSchema) {
        self.attempt("relation", None, |_| require_coherent(relation));
        let mut end = |column: usize, tables: &[String], min, max| End {
            role: RELATION_COLUMNS[column],
            column,
            table_column: column + 1,
            tables: tables.iter().map(|table| table.as_str().into()).collect(),
            min,
            max,
            may_be_absent: column == TARGET && relation.external_targets,
            index: self.add_implicit_index(IndexOrigin::Relation, self.parts_of(&[column])),
        };
        let source = end(
            SOURCE,
            &relation.from,
            relation.min_per_source,
            relation.max_per_source,
        );
        let target = end(
            TARGET,
            &relation.to,
            relation.min_per_target,
            relation.max_per_target,
        );
        if relation.unique {
            let mut parts = self.parts_of(&[SOURCE, SOURCE + 1, TARGET, TARGET + 1]);
            // A link that names no table is still the same link as another such.
            for part in parts.iter_mut().skip(1).step_by(2) {
                part.value.expr = Expr::Coalesce(vec![part.value.expr.clone(), Expr::literal("")]);
            }
            self.add_implicit_index(IndexOrigin::Unique, parts);
        }
        self.table.relation = Some(Relation {
            source,
            target,
            on_delete: relation.on_delete,
        });
    }
}

fn require_coherent(relation: &RelationSchema) -> Result<()> {
    let counts = [
        ("source", relation.min_per_source, relation.max_per_source),
        ("target", relation.min_per_target, relation.max_per_target),
    ];
    if let Some((role, ..)) = counts
        .iter()
        .find(|(_, min, max)| max.is_some() && min > max)
    {
        bail!(Invalid, "min_per_{role} is above max_per_{role}");
    }
    if matches!(
        relation.on_delete,
        ReferenceAction::SetNull | ReferenceAction::SetDefault
    ) {
        bail!(
            Invalid,
            "a relation's on_delete is 'no_action', 'restrict' or 'cascade'"
        );
    }
    Ok(())
}

/// The type that holds the keys of all of `tables` as they are.
fn shared_key_type(catalog: &Catalog, tables: &[String]) -> ColumnType {
    let key_type = |stable: &String| match catalog.referenced(stable) {
        Some(table) if table.integer_key().is_some() => ColumnType::Integer,
        Some(table) if table.key_is_entity() => ColumnType::Text,
        _ => ColumnType::Any,
    };
    let types = tables.iter().map(key_type);
    types
        .reduce(|a, b| if a == b { a } else { ColumnType::Any })
        .unwrap_or_default()
}

/// Lets `column` hold only the names of `tables`, and reads a name from before a rename as today's.
fn limit_to_tables(column: &mut Column, catalog: &Catalog, tables: &[String]) {
    let today = |stable| {
        catalog
            .referenced(stable)
            .map_or(catalog.name_of(stable), |table| &table.name)
    };
    let mut names: Vec<_> = tables
        .iter()
        .map(|stable| (today(stable).to_owned(), today(stable).to_owned()))
        .collect();
    for table in tables
        .iter()
        .filter_map(|stable| catalog.referenced(stable))
    {
        let former = catalog
            .former_names(table)
            .filter(|former| table.name != *former);
        names.extend(former.map(|former| (former.to_owned(), table.name.to_string())));
    }
    column.domain = Domain::of_tables(names);
    if let [only] = tables {
        column.definition.default = Some(crate::value::Value::from(today(only)).to_sql());
    }
}

/// The built-in table has no expression to compile.
struct NoExpressions;

impl ExprCompiler for NoExpressions {
    fn compile(&self, sql: &str, _: &[Column]) -> Result<Expr> {
        Err(err!(Invalid, "{sql} cannot be compiled here"))
    }

    fn rename_columns(&self, sql: &str, _: &str, _: &[(&str, &str)]) -> Result<String> {
        Ok(sql.to_owned())
    }
}

/// See [`Catalog::all_relations`].
pub fn all_relations() -> Table {
    let blueprint = Blueprint {
        database: crate::schema::DatabaseName::Main,
        name: ALL_RELATIONS.into(),
        stable: ALL_RELATIONS.into(),
        lineage: Vec::new(),
        index_names: Vec::new(),
    };
    let mut draft = Draft {
        table: shell(&blueprint),
        compiler: &NoExpressions,
    };
    draft.table.membership = Membership::AllRelations;
    let [id, source, source_table, target, target_table] = RELATION_COLUMNS;
    draft.table.key = vec![draft.push_plain(ColumnSchema::new(id, ColumnType::Text))];
    let kind = draft.push_plain(ColumnSchema::new(RELATION_TYPE, ColumnType::Text).not_null());
    let ends = [source, target]
        .map(|end| draft.push_plain(ColumnSchema::new(end, ColumnType::Any).not_null()));
    for name in [source_table, target_table] {
        draft.push_plain(ColumnSchema::new(name, ColumnType::Text));
    }
    draft.push_plain(ColumnSchema::new("_updated", ColumnType::Updated));
    draft.settle_key(&blueprint);
    draft.settle_sources();
    draft.table.fingerprint = row_fingerprint(&draft.table);
    for end in ends {
        draft.add_implicit_index(
            IndexOrigin::Relation,
            draft.parts_of(&[end, kind, draft.table.key[0]]),
        );
    }
    draft.table
}

//! A whole schema as data, and its forms for other programs.

mod json_schema;
mod typescript;

use foldhash::{HashMap, HashSet};
use serde::{Deserialize, Serialize};

use super::compile::RELATION_COLUMNS;
use super::{
    Catalog, ColumnSchema, ColumnType, IndexOrigin, IndexSchema, RelationSchema, TableSchema,
    ViewSchema, fold,
};
use crate::error::{Result, err, unknown};
use crate::schema::TriggerSchema;

/// The definitions of a database's tables, relations, indexes, views and triggers, in an order in which they
/// can be made.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Schema {
    /// The tables and relations as they were declared, without what they inherit.
    pub tables: Vec<TableSchema>,
    /// The indexes that `CREATE INDEX` made.
    pub indexes: Vec<IndexSchema>,
    /// The views.
    pub views: Vec<ViewSchema>,
    /// The triggers, oldest first.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub triggers: Vec<TriggerSchema>,
}

impl Catalog {
    /// Every definition in force, under today's names.
    pub fn schema(&self) -> Schema {
        let declared = self
            .tables()
            .flat_map(|table| &table.indexes)
            .filter_map(|index| match &index.origin {
                IndexOrigin::Declared(definition) => Some(definition.clone()),
                _ => None,
            });
        let mut schema = Schema {
            tables: self.tables().map(|table| self.declaration(table)).collect(),
            indexes: declared.collect(),
            views: self.views().map(|view| ViewSchema::clone(view)).collect(),
            triggers: self
                .triggers()
                .map(|trigger| trigger.definition.clone())
                .collect(),
        };
        schema.tables = schema.tables_in_order().into_iter().cloned().collect();
        schema
    }
}

impl Schema {
    /// Reads what [`Self::to_json`] writes. An unknown field is an error.
    pub fn from_json(json: &str) -> Result<Self> {
        serde_json::from_str(json)
            .map_err(|error| err!(Syntax, "the JSON is not a schema: {error}"))
    }

    /// The schema as JSON, with nothing lost.
    pub fn to_json(&self) -> String {
        format!("{:#}", serde_json::json!(self))
    }

    /// Only the table, relation, view, index or trigger called `name`. A table keeps its indexes, its triggers, and the
    /// tables that it inherits from.
    pub fn only(&self, name: &str) -> Result<Self> {
        let is_it = |own: &str| own.eq_ignore_ascii_case(name);
        let tables = self.in_order(
            self.tables.iter().filter(|table| is_it(&table.name)),
            |table| &table.inherits,
        );
        let part = Self {
            triggers: self
                .triggers
                .iter()
                .filter(|trigger| is_it(&trigger.name) || is_it(&trigger.table))
                .cloned()
                .collect(),
            tables: tables.into_iter().cloned().collect(),
            indexes: self
                .indexes
                .iter()
                .filter(|index| is_it(&index.name) || is_it(&index.table))
                .cloned()
                .collect(),
            views: self
                .views
                .iter()
                .filter(|view| is_it(&view.name))
                .cloned()
                .collect(),
        };
        if part == Self::default() {
            let known = self
                .tables
                .iter()
                .map(|table| &table.name)
                .chain(self.views.iter().map(|view| &view.name));
            return Err(unknown("table", name, known.map(String::as_str)));
        }
        Ok(part)
    }

    /// The tables, each after those that it links where there is no cycle, and always after its parents.
    pub(crate) fn tables_in_order(&self) -> Vec<&TableSchema> {
        self.in_order(
            self.in_order(&self.tables, TableSchema::linked_tables),
            |table| &table.inherits,
        )
    }

    /// `wanted` and all that they need, each once and after what it needs.
    fn in_order<'a, Needs: IntoIterator<Item = &'a String>>(
        &'a self,
        wanted: impl IntoIterator<Item = &'a TableSchema>,
        needs: impl Fn(&'a TableSchema) -> Needs,
    ) -> Vec<&'a TableSchema> {
        let by_name: HashMap<_, _> = self
            .tables
            .iter()
            .map(|table| (fold(&table.name), table))
            .collect();
        let mut seen = HashSet::default();
        let mut order = Vec::new();
        let mut path = Vec::new();
        for root in wanted {
            let mut next = Some(root);
            loop {
                if let Some(table) = next.filter(|table| seen.insert(std::ptr::from_ref(*table))) {
                    path.push((table, needs(table).into_iter()));
                }
                let Some((table, needed)) = path.last_mut() else {
                    break;
                };
                next = needed.find_map(|name| by_name.get(&fold(name)).copied());
                if next.is_none() {
                    order.push(*table);
                    path.pop();
                }
            }
        }
        order
    }

    /// The fields of a row of `table`: a relation's own, then those inherited, then the rest.
    fn fields(&self, table: &TableSchema) -> Vec<Field> {
        let mut columns = Vec::new();
        let mut places = HashMap::default();
        let built_in: Vec<_> = table.relation.iter().flat_map(relation_columns).collect();
        let lineage = self.in_order(
            self.tables.iter().filter(|own| own.name == table.name),
            |table| &table.inherits,
        );
        for column in built_in
            .iter()
            .chain(lineage.iter().flat_map(|generation| &generation.columns))
        {
            let place = *places.entry(fold(&column.name)).or_insert(columns.len());
            columns.splice(place..columns.len().min(place + 1), [column]);
        }
        let declared_key = lineage
            .iter()
            .map(|generation| &generation.primary_key)
            .rfind(|key| !key.is_empty());
        let key = declared_key
            .cloned()
            .unwrap_or_else(|| built_in.iter().take(1).map(|id| id.name.clone()).collect());
        let field = |column: &ColumnSchema| {
            let is_key = key
                .iter()
                .any(|name| name.eq_ignore_ascii_case(&column.name));
            let is_generated_key = is_key
                && key.len() == 1
                && matches!(column.kind, ColumnType::Text | ColumnType::Integer);
            let is_read_only = column.generated.is_some() || column.kind.is_derived();
            let is_never_null = is_key || column.not_null || column.kind.is_derived();
            Field {
                is_read_only,
                may_be_null: !is_never_null && !column.array,
                is_required: is_never_null
                    && !is_generated_key
                    && !is_read_only
                    && column.default.is_none()
                    && !column.array,
                column: column.clone(),
            }
        };
        columns.into_iter().map(field).collect()
    }
}

fn relation_columns(relation: &RelationSchema) -> [ColumnSchema; 5] {
    let [id, source, source_table, target, target_table] = RELATION_COLUMNS;
    let among = |tables: &[String]| match tables {
        [] => ColumnType::Text,
        _ => ColumnType::one_of(tables.iter().map(String::as_str)),
    };
    [
        ColumnSchema::new(id, ColumnType::Text),
        ColumnSchema::new(source, ColumnType::Any).not_null(),
        ColumnSchema::new(source_table, among(&relation.from)),
        ColumnSchema::new(target, ColumnType::Any).not_null(),
        ColumnSchema::new(target_table, among(&relation.to)),
    ]
}

/// A column, as a program that reads and writes rows as objects meets it.
struct Field {
    column: ColumnSchema,
    may_be_null: bool,
    is_read_only: bool,
    /// Whether an insert has to give it.
    is_required: bool,
}

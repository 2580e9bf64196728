//! The tables that show the schema: `_tables`, `_columns` and `_indexes`.

use std::sync::Arc;

use super::{Call, cursor_over};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{Catalog, Column, Index, IndexOrigin, Options, Source, Table};
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Affinity::{Integer, Numeric, Text};
use crate::value::{Affinity, Value};

type Rows = Vec<Vec<Value>>;

pub fn bind_tables(call: &Call) -> Result<Arc<dyn TableSource>> {
    let columns = [
        "name",
        "kind",
        "collection",
        "primary_key",
        "inherits",
        "iri",
        "options",
        "sql",
    ];
    listing(call, &columns.map(|name| (name, Text)), |reader| {
        Ok(tables(reader))
    })
}

pub fn bind_columns(call: &Call) -> Result<Arc<dyn TableSource>> {
    let columns = [
        ("table_name", Text),
        ("name", Text),
        ("position", Integer),
        ("type", Text),
        ("not_null", Numeric),
        ("default_value", Text),
        ("primary_key", Numeric),
        ("resolver", Text),
        ("generated", Text),
        ("depends_on", Text),
        ("resolution_order", Integer),
        ("refers_to", Text),
        ("inherited_from", Text),
        ("property", Text),
        ("iri", Text),
        ("options", Text),
    ];
    listing(call, &columns, |reader| Ok(all_columns(reader)))
}

pub fn bind_indexes(call: &Call) -> Result<Arc<dyn TableSource>> {
    let columns = [
        ("name", Text),
        ("table_name", Text),
        ("columns", Text),
        ("is_unique", Numeric),
        ("origin", Text),
        ("sql", Text),
    ];
    listing(call, &columns, |reader| Ok(indexes(reader)))
}

pub(super) fn listing(
    call: &Call,
    columns: &[(&str, Affinity)],
    rows: fn(&Reader) -> Result<Rows>,
) -> Result<Arc<dyn TableSource>> {
    call.expect_arguments(0, 0)?;
    let columns = columns
        .iter()
        .map(|(name, affinity)| SourceColumn::new(name, *affinity))
        .collect();
    Ok(Arc::new(Listing {
        name: call.name,
        columns,
        rows,
    }))
}

#[derive(Debug)]
struct Listing {
    name: &'static str,
    columns: Vec<SourceColumn>,
    rows: fn(&Reader) -> Result<Rows>,
}

impl TableSource for Listing {
    fn ends_in_rowid(&self) -> bool {
        self.columns
            .last()
            .is_some_and(|column| column.name == "rowid")
    }

    fn name(&self) -> &str {
        self.name
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn estimated_rows(&self) -> f64 {
        100.0
    }

    fn open(&self, _: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        Ok(cursor_over(
            self.columns.len(),
            (self.rows)(&context.reader)?,
        ))
    }
}

fn list(items: impl IntoIterator<Item = impl Into<Value>>) -> Value {
    Value::Array(items.into_iter().map(Into::into).collect())
}

fn object(options: Vec<(String, Value)>) -> Value {
    let fields = options
        .into_iter()
        .map(|(name, value)| (name, value.to_json()));
    serde_json::Value::Object(fields.collect()).into()
}

fn tables(reader: &Reader) -> Rows {
    let catalog = reader.catalog();
    let of_table = |table: &Arc<Table>| {
        let schema = catalog.declaration(table);
        let of_relation = schema.relation.iter().flat_map(Options::given);
        vec![
            (&table.name).into(),
            table.noun().into(),
            (&table.stable).into(),
            list(table.key.iter().map(|&at| &table.columns[at].name)),
            list(&schema.inherits),
            schema.iri().into(),
            object(of_relation.chain(schema.options.given()).collect()),
            schema.to_sql().into(),
        ]
    };
    let views = catalog.views().map(|view| {
        let blank = std::iter::repeat_n(Value::Null, 5);
        [(&view.name).into(), "view".into()]
            .into_iter()
            .chain(blank)
            .chain([view.to_sql().into()])
            .collect()
    });
    catalog.tables().map(of_table).chain(views).collect()
}

fn all_columns(reader: &Reader) -> Rows {
    let catalog = reader.catalog();
    let mut rows = Vec::new();
    for table in catalog.tables() {
        let graph = table.evaluation(reader.resolvers()).graph;
        let iri = catalog.declaration(table).iri();
        let mut order = vec![None; table.columns.len()];
        graph
            .order()
            .iter()
            .zip(1i64..)
            .for_each(|(&at, place)| order[at] = Some(place));
        for ((at, column), position) in table.visible_columns().zip(1i64..) {
            let definition = &column.definition;
            rows.push(vec![
                (&table.name).into(),
                (&column.name).into(),
                position.into(),
                definition.type_sql(table.options()).into(),
                column.not_null.into(),
                definition.default.clone().into(),
                column.is_key().into(),
                resolver(column).into(),
                definition.generated.clone().into(),
                list(
                    graph
                        .inputs(at)
                        .iter()
                        .flatten()
                        .map(|&input| &table.columns[input].name),
                ),
                order[at].into(),
                referred_table(catalog, table, at).into(),
                column
                    .inherited_from
                    .as_ref()
                    .map(|owner| catalog.name_of(owner))
                    .into(),
                (&column.stable).into(),
                iri.as_ref()
                    .map(|iri| format!("{iri}#{}", column.name))
                    .into(),
                object(definition.options.given()),
            ]);
        }
    }
    rows
}

fn resolver(column: &Column) -> Option<String> {
    match &column.source {
        Source::Claims { spec, .. } | Source::Plugin(spec) => Some(spec.to_string()),
        _ => None,
    }
}

fn referred_table<'a>(catalog: &'a Catalog, table: &'a Table, column: usize) -> Option<&'a str> {
    let key = table
        .foreign_keys
        .iter()
        .find(|key| key.columns.contains(&column))?;
    Some(catalog.name_of(&key.reference.table))
}

fn indexes(reader: &Reader) -> Rows {
    let row = |table: &Table, index: &Index| {
        let (origin, sql) = match &index.origin {
            IndexOrigin::Declared(definition) => ("declared", Some(definition.to_sql())),
            IndexOrigin::Unique => ("unique", None),
            IndexOrigin::ForeignKey => ("foreign_key", None),
            IndexOrigin::Relation => ("relation", None),
        };
        let terms = index.parts.iter().map(|part| {
            part.column()
                .map_or(part.value.sql.as_str(), |at| &table.columns[at].name)
        });
        vec![
            (&index.name).into(),
            (&table.name).into(),
            list(terms),
            index.unique.into(),
            origin.into(),
            sql.into(),
        ]
    };
    let tables = reader.catalog().tables();
    tables
        .flat_map(|table| table.indexes.iter().map(|index| row(table, index)))
        .collect()
}

//! The schema as SQLite would show it: `sqlite_schema`, `sqlite_sequence`, and the names of indexes.

use std::sync::Arc;

use super::schema::listing;
use super::{Call, SQLITE_SEQUENCE};
use crate::error::Result;
use crate::read::Reader;
use crate::schema::{Catalog, Index, IndexOrigin, Object, Table};
use crate::sql::parse;
use crate::sql::source::TableSource;
use crate::value::Affinity::{Integer, Text};
use crate::value::Value;

pub(super) fn bind_sqlite_schema(call: &Call) -> Result<Arc<dyn TableSource>> {
    listing(
        call,
        &[
            ("type", Text),
            ("name", Text),
            ("tbl_name", Text),
            ("rootpage", Integer),
            ("sql", Text),
            ("rowid", Integer),
        ],
        |reader| Ok(sqlite_schema(reader.catalog())),
    )
}

pub(super) fn bind_sqlite_sequence(call: &Call) -> Result<Arc<dyn TableSource>> {
    listing(call, &[("name", Text), ("seq", Integer)], sqlite_sequence)
}

fn sqlite_sequence(reader: &Reader) -> Result<Vec<Vec<Value>>> {
    let mut rows = Vec::new();
    for table in reader
        .catalog()
        .tables()
        .filter(|table| table.autoincrements())
    {
        if let Some(last) = reader.sequence(table)? {
            rows.push(vec![table.name.clone().into(), last.into()]);
        }
    }
    Ok(rows)
}

/// Nothing here has a root page. Programs tell tables and indexes from the rest by it, so where there
/// are compatible tables those get a number, and the rows come in the order of their creation.
fn sqlite_schema(catalog: &Catalog) -> Vec<Vec<Value>> {
    let is_as_sqlite = catalog.tables().any(|table| table.options().compatible);
    let mut objects = catalog.objects();
    if !is_as_sqlite {
        objects.retain(|object| !matches!(object, Object::Table(_)));
        objects.sort_by_key(|object| match object {
            Object::Index(_) => 0,
            Object::View(_) => 1,
            _ => 2,
        });
        objects.splice(
            ..0,
            catalog
                .schema()
                .tables
                .into_iter()
                .map(|table| Object::Table(table.name)),
        );
    }
    let mut rows = Vec::new();
    let mut add = |kind: &str, name: &str, table: &str, sql: Option<String>| {
        let page = if is_as_sqlite && matches!(kind, "table" | "index") {
            rows.len() as i64 + 2
        } else {
            0
        };
        rows.push(vec![
            kind.into(),
            name.into(),
            table.into(),
            page.into(),
            sql.into(),
            (rows.len() as i64 + 1).into(),
        ]);
    };
    let mut has_sequence = false;
    for object in &objects {
        let sql = catalog.statement_of(object);
        match object {
            Object::Table(name) => {
                add("table", name, name, sql);
                let Some(table) = catalog
                    .table(name)
                    .filter(|table| table.options().compatible)
                else {
                    continue;
                };
                let is_listed = |index: &ShownIndex| {
                    index.origin == "u" || (index.origin == "pk" && !table.options().without_rowid)
                };
                shown_indexes(catalog, table)
                    .into_iter()
                    .filter(is_listed)
                    .for_each(|index| add("index", &index.name, name, None));
                if table.autoincrements() && !std::mem::replace(&mut has_sequence, true) {
                    add(
                        "table",
                        SQLITE_SEQUENCE,
                        SQLITE_SEQUENCE,
                        Some(format!("CREATE TABLE {SQLITE_SEQUENCE}(name,seq)")),
                    );
                }
            }
            Object::Index(name) => add(
                "index",
                name,
                catalog.index(name).map_or("", |(table, _)| &table.name),
                sql,
            ),
            Object::View(name) => add("view", name, name, sql),
            Object::Trigger(name) => add(
                "trigger",
                name,
                catalog.trigger(name).map_or("", |trigger| &trigger.table),
                sql,
            ),
        }
    }
    rows
}

/// An index as SQLite's pragmas show it.
pub struct ShownIndex<'a> {
    pub name: String,
    /// `c` for CREATE INDEX, `u` for UNIQUE, and `pk` for the PRIMARY KEY.
    pub origin: &'static str,
    /// `None` for the key, by which the table itself is stored.
    pub index: Option<&'a Index>,
}

/// The indexes that SQLite would have for `table`, oldest first. It has none for a foreign key. Those
/// of a compatible table's constraints are numbered in the order in which they were written.
pub fn shown_indexes<'a>(catalog: &Catalog, table: &'a Table) -> Vec<ShownIndex<'a>> {
    let shown = |index: &'a Index, origin| ShownIndex {
        name: index.name.to_string(),
        origin,
        index: Some(index),
    };
    let mut indexes: Vec<_> = table
        .indexes
        .iter()
        .filter(|index| index.origin == IndexOrigin::Unique)
        .map(|index| shown(index, "u"))
        .collect();
    if table.options().compatible {
        let is_on = |shown: &ShownIndex, columns: &[usize]| {
            shown
                .index
                .and_then(Index::columns)
                .is_some_and(|own| own == columns)
        };
        indexes.retain(|index| {
            !is_on(index, table.hidden_rowid.as_slice()) && !is_on(index, &table.key)
        });
        let has_key_index = table.hidden_rowid.is_some() || table.options().without_rowid;
        // SQLite makes an index for a UNIQUE even on the rowid.
        if has_key_index || table.columns[table.key[0]].definition.unique {
            let text = catalog.kept_text(&Object::Table(table.name.to_string()));
            let place = text
                .and_then(|text| parse::definition(text, |ddl| ddl.uniques_before_key).ok())
                .unwrap_or(0);
            indexes.insert(
                place.min(indexes.len()),
                ShownIndex {
                    name: String::new(),
                    origin: if has_key_index { "pk" } else { "u" },
                    index: None,
                },
            );
        }
        for (index, number) in indexes.iter_mut().zip(1..) {
            index.name = format!("sqlite_autoindex_{}_{number}", table.name);
        }
    }
    indexes.extend(
        table
            .indexes
            .iter()
            .filter(|index| matches!(index.origin, IndexOrigin::Declared(_)))
            .map(|index| shown(index, "c")),
    );
    indexes
}

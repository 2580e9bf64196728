//! The PRAGMAs that describe a schema, with SQLite's columns. As there, an unknown name gives no rows.

use crate::db::{Database, Rows};
use crate::error::{Result, ViolationKind, bail};
use crate::schema::{Catalog, IndexOrigin, Link, Source};
use crate::sql::parse::quoted;
use crate::value::Value;
use crate::write::constraints::Violations;

fn describe(
    db: &Database,
    name: Option<&Value>,
    columns: &[&str],
    rows: impl FnOnce(&Catalog, &str) -> Option<Vec<Vec<Value>>>,
) -> Result<Rows> {
    let Some(name) = name else {
        bail!(Invalid, "it needs a name in parentheses");
    };
    Ok(Rows::table(
        columns,
        rows(&*db.catalog()?, &name.to_string()).unwrap_or_default(),
    ))
}

fn number(at: usize) -> Value {
    Value::Integer(at as i64)
}

/// `table_xinfo` adds the columns that `table_info` leaves out: the hidden and the generated.
/// The columns of a view have no declared type.
pub fn table_info(db: &Database, pragma: &str, name: Option<&Value>) -> Result<Rows> {
    const COLUMNS: [&str; 7] = [
        "cid",
        "name",
        "type",
        "notnull",
        "dflt_value",
        "pk",
        "hidden",
    ];
    let width = if pragma == "table_xinfo" { 7 } else { 6 };
    let catalog = db.catalog()?;
    if let Some(view) = name.and_then(|name| catalog.view(&name.to_string())) {
        let all = db.prepare(&format!("SELECT * FROM {}", quoted(&view.name)))?;
        let row = |(at, name): (usize, &String)| {
            [
                number(at),
                name.into(),
                "".into(),
                number(0),
                Value::Null,
                number(0),
                number(0),
            ][..width]
                .to_vec()
        };
        return Ok(Rows::table(
            &COLUMNS[..width],
            all.columns().iter().enumerate().map(row).collect(),
        ));
    }
    describe(db, name, &COLUMNS[..width], |catalog, name| {
        let table = catalog.table(name)?;
        let mut rows = Vec::new();
        for (at, column) in table.columns.iter().enumerate() {
            let hidden = if matches!(column.source, Source::Generated(_)) {
                2
            } else {
                usize::from(column.hidden)
            };
            let row = [
                number(rows.len()),
                (&column.name).into(),
                column.declared_type().into(),
                number(column.definition.not_null.into()),
                column.default.as_ref().map(|default| &default.sql).into(),
                number(
                    table
                        .key
                        .iter()
                        .position(|part| *part == at)
                        .map_or(0, |part| part + 1),
                ),
                number(hidden),
            ];
            if hidden == 0 || width == COLUMNS.len() {
                rows.push(row[..width].to_vec());
            }
        }
        Some(rows)
    })
}

pub fn index_list(db: &Database, _: &str, name: Option<&Value>) -> Result<Rows> {
    describe(
        db,
        name,
        &["seq", "name", "unique", "origin", "partial"],
        |catalog, name| {
            let indexes = catalog
                .table(name)?
                .indexes
                .iter()
                .rev()
                .filter_map(|index| match index.origin {
                    IndexOrigin::Declared(_) => Some((index, "c")),
                    IndexOrigin::Unique => Some((index, "u")),
                    IndexOrigin::ForeignKey | IndexOrigin::Relation => None,
                });
            let rows = indexes.enumerate().map(|(at, (index, origin))| {
                vec![
                    number(at),
                    (&index.name).into(),
                    number(index.unique.into()),
                    origin.into(),
                    number(index.predicate.is_some().into()),
                ]
            });
            Some(rows.collect())
        },
    )
}

pub fn index_info(db: &Database, _: &str, name: Option<&Value>) -> Result<Rows> {
    describe(db, name, &["seqno", "cid", "name"], |catalog, name| {
        let (table, index) = catalog.index(name)?;
        let rows = index
            .parts
            .iter()
            .enumerate()
            .map(|(at, part)| match part.column() {
                Some(column) => vec![
                    number(at),
                    number(column),
                    (&table.columns[column].name).into(),
                ],
                None => vec![number(at), Value::Integer(-2), Value::Null],
            });
        Some(rows.collect())
    })
}

pub fn foreign_key_list(db: &Database, _: &str, name: Option<&Value>) -> Result<Rows> {
    let columns = [
        "id",
        "seq",
        "table",
        "from",
        "to",
        "on_update",
        "on_delete",
        "match",
    ];
    describe(db, name, &columns, |catalog, name| {
        let mut rows = Vec::new();
        for (id, Link { child, key, parent }) in catalog
            .links_from(catalog.table(name)?)
            .iter()
            .rev()
            .enumerate()
        {
            for (seq, &column) in key.columns.iter().enumerate() {
                let to = key.reference.columns.get(seq).map(|written| match parent {
                    Ok(parent) => parent.table.columns[parent.columns[seq]].name.as_str(),
                    Err(_) => written,
                });
                rows.push(vec![
                    number(id),
                    number(seq),
                    catalog.name_of(&key.reference.table).into(),
                    (&child.columns[column].name).into(),
                    to.into(),
                    key.reference.on_update.sql().into(),
                    key.reference.on_delete.sql().into(),
                    "NONE".into(),
                ]);
            }
        }
        Some(rows)
    })
}

/// The dangling references of one table, or of all.
pub fn foreign_key_check(db: &Database, _: &str, name: Option<&Value>) -> Result<Rows> {
    let token = db.connection.interrupts.token();
    db.read(|reader| {
        let catalog = reader.catalog();
        let mut rows = Vec::new();
        let only = name
            .map(|name| catalog.require_table(&name.to_string()))
            .transpose()?;
        for child in catalog
            .tables()
            .filter(|child| only.is_none_or(|only| only.stable == child.stable))
        {
            let mut violations = Violations::across_rows(catalog, child);
            while let Some(found) = violations.next(reader)? {
                token.check()?;
                let dangling = found
                    .into_iter()
                    .filter(|violation| violation.kind == ViolationKind::Dangling);
                rows.extend(dangling.map(|violation| {
                    vec![
                        (&child.name).into(),
                        violation.key,
                        violation.property.into(),
                        violation.detail.into(),
                    ]
                }));
            }
        }
        Ok(Rows::table(&["table", "key", "property", "detail"], rows))
    })
}

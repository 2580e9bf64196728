//! The pragmas that describe a schema, with SQLite's columns. As there, an unknown name gives no rows.

use std::sync::atomic::Ordering;

use super::Kind::{Describes, Reads};
use super::{Answer, Pragma, Question, number, pragma};
use crate::error::{Result, ViolationKind, bail};
use crate::read::{Reader, Readers};
use crate::schema::{
    Catalog, Column, DatabaseName, IndexOrigin, Link, Object, Source, Table, ViewSchema,
};
use crate::sql::bind::Binder;
use crate::sql::parse;
use crate::sql::sources::sqlite_schema::{ShownIndex, shown_indexes};
use crate::sql::sources::{SQLITE_SEQUENCE, has_sqlite_sequence};
use crate::value::{Collation, Text, Value};
use crate::write::constraints::Violations;

pub(super) const PRAGMAS: &[Pragma] = &[
    pragma("table_info", Describes, table_info),
    pragma("table_xinfo", Describes, table_xinfo),
    pragma("table_list", Describes, table_list),
    pragma("index_list", Describes, index_list),
    pragma("index_info", Describes, index_info),
    pragma("index_xinfo", Describes, index_xinfo),
    pragma("foreign_key_list", Describes, foreign_key_list),
    pragma("foreign_key_check", Reads, foreign_key_check),
];

impl<'a> Question<'a> {
    /// The databases in which a name is looked for.
    fn searched(&self) -> Readers<'a> {
        if self.is_qualified {
            smallvec::smallvec![self.reader]
        } else {
            self.reader.all()
        }
    }

    /// The rows that the first database to know the argument gives for it.
    fn describe(&self, rows: impl Fn(&'a Catalog, &str) -> Option<Answer>) -> Answer {
        let Some(name) = self.argument else {
            bail!(Invalid, "it needs a name in parentheses")
        };
        self.searched()
            .iter()
            .find_map(|reader| rows(reader.catalog(), &name.to_string()))
            .unwrap_or(Ok(Vec::new()))
    }

    fn columns_of_view(&self, home: &Catalog, view: &ViewSchema) -> Result<Vec<(Text, String)>> {
        let functions = self.connection.plans.functions();
        Binder::of_connection("", &self.reader, &functions, self.settings.mode)?
            .columns_of_view(home, view)
    }
}

/// It leaves out the hidden and the generated columns.
fn table_info(asked: &Question) -> Answer {
    let mut rows = table_xinfo(asked)?;
    rows.retain_mut(|row| row.pop() == Some(number(0)));
    rows.iter_mut()
        .enumerate()
        .for_each(|(at, row)| row[0] = number(at));
    Ok(rows)
}

fn table_xinfo(asked: &Question) -> Answer {
    let plain = |(at, (name, declared)): (usize, (Text, String))| {
        vec![
            number(at),
            name.into(),
            declared.into(),
            number(0),
            Value::Null,
            number(0),
            number(0),
        ]
    };
    asked.describe(|catalog, name| {
        if let Some(view) = catalog.view(name) {
            return Some(
                asked
                    .columns_of_view(catalog, view)
                    .map(|columns| columns.into_iter().enumerate().map(plain).collect()),
            );
        }
        if let Some(table) = catalog.table(name) {
            return Some(Ok(columns_of_table(catalog, table)));
        }
        let is_sequence =
            name.eq_ignore_ascii_case(SQLITE_SEQUENCE) && has_sqlite_sequence(catalog);
        is_sequence.then(|| {
            Ok(["name", "seq"]
                .map(|name| (name.into(), String::new()))
                .into_iter()
                .enumerate()
                .map(plain)
                .collect())
        })
    })
}

/// The columns of `table` that SQLite would have.
fn shown_columns(table: &Table) -> impl Iterator<Item = (usize, &Column)> {
    table
        .columns
        .iter()
        .enumerate()
        .filter(|(_, column)| !(column.is_implicit && table.options().compatible))
}

fn columns_of_table(catalog: &Catalog, table: &Table) -> Vec<Vec<Value>> {
    let options = table.options();
    // A definition does not say how its default was spelled, or whether a formula is STORED.
    let written = catalog
        .kept_text(&Object::Table(table.name.to_string()))
        .and_then(|text| parse::definition(text, |ddl| ddl.columns).ok())
        .unwrap_or_default();
    let row = |(at, column): (usize, &Column)| {
        let hidden = match column.source {
            Source::Generated(_) if written.get(at).is_some_and(|column| column.is_stored) => 3,
            Source::Generated(_) => 2,
            _ => usize::from(column.hidden),
        };
        let default = written
            .get(at)
            .and_then(|column| column.default_text.as_ref())
            .or(column.default.as_ref().map(|default| &default.sql));
        let key_is_not_null =
            options.without_rowid || (options.strict && table.hidden_rowid.is_some());
        let not_null = column.definition.not_null || (column.is_key() && key_is_not_null);
        let place_in_key = table
            .key
            .iter()
            .position(|part| *part == at)
            .map_or(0, |part| part + 1);
        vec![
            number(at),
            (&column.name).into(),
            column.declared_type().into(),
            number(not_null.into()),
            default.into(),
            number(place_in_key),
            number(hidden),
        ]
    };
    let mut rows: Vec<_> = shown_columns(table).map(row).collect();
    if table.full_text().is_some() {
        for name in [
            table.name.as_str(),
            if table.has_docid() { "docid" } else { "rank" },
        ] {
            rows.push(vec![
                number(rows.len()),
                name.into(),
                "".into(),
                number(0),
                Value::Null,
                number(0),
                number(1),
            ]);
        }
    }
    rows
}

fn table_list(asked: &Question) -> Answer {
    let mut readers = asked.searched();
    readers.sort_by_key(|reader| *reader.database() != DatabaseName::Main);
    let mut rows = Vec::new();
    let mut add = |database: &DatabaseName,
                   name: &str,
                   kind: &str,
                   columns: usize,
                   without_rowid: bool,
                   strict: bool| {
        if asked
            .argument
            .is_none_or(|wanted| wanted.to_text().eq_ignore_ascii_case(name))
        {
            rows.push(vec![
                database.as_str().into(),
                name.into(),
                kind.into(),
                number(columns),
                number(without_rowid.into()),
                number(strict.into()),
            ]);
        }
    };
    for catalog in readers.iter().map(Reader::catalog) {
        let database = catalog.database();
        for table in catalog.tables() {
            add(
                database,
                &table.name,
                if table.module.is_some() {
                    "virtual"
                } else {
                    "table"
                },
                table.visible_columns().count() + if table.full_text().is_some() { 2 } else { 0 },
                table.options().without_rowid,
                table.options().strict,
            );
        }
        for view in catalog.views() {
            add(
                database,
                &view.name,
                "view",
                asked
                    .columns_of_view(catalog, view)
                    .map_or(0, |columns| columns.len()),
                false,
                false,
            );
        }
        if has_sqlite_sequence(catalog) {
            add(database, SQLITE_SEQUENCE, "table", 2, false, false);
        }
        if *database != DatabaseName::Temp {
            add(database, "sqlite_schema", "table", 5, false, false);
        }
    }
    if !asked.is_qualified || *asked.reader.database() == DatabaseName::Temp {
        add(
            &DatabaseName::Temp,
            "sqlite_temp_schema",
            "table",
            5,
            false,
            false,
        );
    }
    Ok(rows)
}

fn index_list(asked: &Question) -> Answer {
    let row = |(
        at,
        ShownIndex {
            name,
            origin,
            index,
        },
    ): (usize, ShownIndex)| {
        let is_unique = index.is_none_or(|index| index.unique);
        let is_partial = index.is_some_and(|index| index.predicate.is_some());
        vec![
            number(at),
            name.into(),
            number(is_unique.into()),
            origin.into(),
            number(is_partial.into()),
        ]
    };
    asked.describe(|catalog, name| {
        Some(Ok(shown_indexes(catalog, catalog.table(name)?)
            .into_iter()
            .rev()
            .enumerate()
            .map(row)
            .collect()))
    })
}

/// It leaves out the columns that only lead from an entry to its row.
fn index_info(asked: &Question) -> Answer {
    let mut rows = index_xinfo(asked)?;
    rows.retain(|row| row.last() == Some(&number(1)));
    rows.iter_mut().for_each(|row| row.truncate(3));
    Ok(rows)
}

fn index_xinfo(asked: &Question) -> Answer {
    asked.describe(|catalog, name| {
        if let Some((table, index)) = catalog.index(name) {
            return Some(Ok(terms_of(
                table,
                &ShownIndex {
                    name: String::new(),
                    origin: "c",
                    index: Some(index),
                },
            )));
        }
        let table = catalog.table(name.strip_prefix("sqlite_autoindex_")?.rsplit_once('_')?.0)?;
        shown_indexes(catalog, table)
            .iter()
            .find(|shown| shown.name.eq_ignore_ascii_case(name))
            .map(|shown| Ok(terms_of(table, shown)))
    })
}

/// As in SQLite, an expression is column -2 and the rowid is column -1.
fn terms_of(table: &Table, shown: &ShownIndex) -> Vec<Vec<Value>> {
    let term = |column: Option<usize>, descending: bool, collation: Collation, is_key: bool| {
        let (cid, name) = column.map_or(
            (Value::Integer(if is_key { -2 } else { -1 }), Value::Null),
            |at| (number(at), (&table.columns[at].name).into()),
        );
        vec![
            cid,
            name,
            number(descending.into()),
            collation.name().into(),
            number(is_key.into()),
        ]
    };
    let own = |at: usize, is_key: bool| term(Some(at), false, table.columns[at].collation, is_key);
    let mut terms: Vec<_> = match shown.index {
        Some(index) => {
            let is_descending = |at: usize| matches!(&index.origin, IndexOrigin::Declared(definition) if definition.parts[at].descending);
            index
                .parts
                .iter()
                .enumerate()
                .map(|(at, part)| term(part.column(), is_descending(at), part.collation, true))
                .collect()
        }
        None => table.key.iter().map(|&at| own(at, true)).collect(),
    };
    match (
        table.rowid().filter(|_| !table.options().without_rowid),
        shown.index,
    ) {
        (Some(_), _) => terms.push(term(None, false, Collation::Binary, false)),
        (None, Some(index)) => terms.extend(
            table
                .key
                .iter()
                .filter(|&&at| index.parts.iter().all(|part| part.column() != Some(at)))
                .map(|&at| own(at, false)),
        ),
        (None, None) => terms.extend(
            table
                .visible_columns()
                .filter(|(_, column)| !column.is_key())
                .map(|(at, _)| own(at, false)),
        ),
    }
    terms
        .iter_mut()
        .enumerate()
        .for_each(|(at, term)| term.insert(0, number(at)));
    terms
}

fn foreign_key_list(asked: &Question) -> Answer {
    asked.describe(|catalog, name| {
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
        Some(Ok(rows))
    })
}

/// The dangling references of one table, or of all.
fn foreign_key_check(asked: &Question) -> Answer {
    let name = asked.argument.map(Value::to_string);
    let holder = asked.searched().into_iter().find(|reader| {
        name.as_ref()
            .is_some_and(|name| reader.catalog().table(name).is_some())
    });
    let reader = holder.unwrap_or(asked.reader);
    let catalog = reader.catalog();
    let only = name.map(|name| catalog.require_table(&name)).transpose()?;
    let mut rows = Vec::new();
    for child in catalog
        .tables()
        .filter(|child| only.is_none_or(|only| only.stable == child.stable))
    {
        let mut violations = Violations::across_rows(catalog, child);
        while let Some(found) = violations.next(&reader)? {
            if asked.cancel.load(Ordering::Relaxed) {
                bail!(Interrupted, "the check was interrupted");
            }
            for violation in found
                .into_iter()
                .filter(|violation| violation.kind == ViolationKind::Dangling)
            {
                rows.push(match asked.settings.mode.compatible {
                    true => dangling_as_sqlite(
                        &reader,
                        child,
                        &violation.key,
                        violation.property.as_deref().unwrap_or_default(),
                    )?,
                    false => vec![
                        (&child.name).into(),
                        violation.key,
                        violation.property.into(),
                        violation.detail.into(),
                    ],
                });
            }
        }
    }
    Ok(rows)
}

/// The table, the rowid, the parent, and the number that `foreign_key_list` gives the reference.
fn dangling_as_sqlite(
    reader: &Reader,
    child: &Table,
    key: &Value,
    columns: &str,
) -> Result<Vec<Value>> {
    let catalog = reader.catalog();
    let mut rowid = Value::Null;
    if let Some((at, key)) = child.rowid().zip(child.parse_key(key)) {
        rowid = reader
            .row(child, &key, &[at])?
            .and_then(|mut row| row.pop())
            .unwrap_or_default();
    }
    let is_it = |link: &Link| {
        link.key
            .columns
            .iter()
            .map(|&at| child.columns[at].name.as_str())
            .eq(columns.split(", "))
    };
    let found = catalog
        .links_from(child)
        .iter()
        .rev()
        .enumerate()
        .find(|(_, link)| is_it(link));
    Ok(vec![
        (&child.name).into(),
        rowid,
        found
            .map(|(_, link)| catalog.name_of(&link.key.reference.table))
            .into(),
        found.map(|(id, _)| number(id)).into(),
    ])
}

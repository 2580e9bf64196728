//! Making the statements that compatible mode keeps follow an ALTER, as SQLite edits its own.

use super::rename::Renaming;
use crate::schema::{Catalog, Edit, Object, Table, TableSchema};
use crate::sql::parse::ast::{Ident, Span};
use crate::sql::parse::ddl::{Ddl, Mention};
use crate::sql::parse::{self, Source};

/// The statement that SQLite makes up for a table that a query made.
pub(super) fn of_copy(table: &TableSchema) -> String {
    let columns: Vec<_> = table
        .columns
        .iter()
        .map(|column| match &column.declared_as {
            Some(declared) => format!("{} {declared}", parse::quoted(&column.name)),
            None => parse::quoted(&column.name),
        })
        .collect();
    let length = table.name.len()
        + 2
        + table
            .columns
            .iter()
            .map(|column| column.name.len() + 7)
            .sum::<usize>();
    let name = parse::quoted(&table.name);
    if length < 50 {
        format!("CREATE TABLE {name}({})", columns.join(","))
    } else {
        format!("CREATE TABLE {name}(\n  {}\n)", columns.join(",\n  "))
    }
}

/// The text of `table` with one more column, whose definition was written as `column`.
pub(super) fn adding(catalog: &Catalog, table: &Table, column: &str) -> Option<(Object, String)> {
    edited(catalog, table, |ddl| {
        Some((
            Span::new(ddl.after_columns.start, ddl.after_columns.start),
            format!(", {column}"),
        ))
    })
}

/// The text of `table` without the column called `name`.
pub(super) fn dropping(catalog: &Catalog, table: &Table, name: &str) -> Option<(Object, String)> {
    edited(catalog, table, |ddl| {
        let Edit::CreateTable(schema) = &ddl.edit else {
            return None;
        };
        let at = schema
            .columns
            .iter()
            .position(|column| column.name.eq_ignore_ascii_case(name))?;
        let place = match ddl.columns.get(at + 1) {
            Some(next) => Span::new(ddl.columns[at].span.start, next.span.start),
            None => Span::new(
                ddl.columns[at.checked_sub(1)?].span.end,
                ddl.after_columns.start,
            ),
        };
        Some((place, String::new()))
    })
}

fn edited(
    catalog: &Catalog,
    table: &Table,
    replacement: impl FnOnce(Ddl) -> Option<(Span, String)>,
) -> Option<(Object, String)> {
    let object = Object::Table(table.name.to_string());
    let text = catalog.kept_text(&object)?;
    let replacement = parse::definition(text, replacement).ok()??;
    Some((object, Source(text).with_replacements(vec![replacement])))
}

/// The texts of the tables and indexes that name what is renamed, as they will be.
pub(super) fn renaming(catalog: &Catalog, renaming: &Renaming) -> Vec<(Object, String)> {
    let table = renaming.table;
    let is_it = |name: &str| name.eq_ignore_ascii_case(&table.name);
    let children = catalog.links_to(table).iter().map(|link| &link.child);
    let mut objects: Vec<_> = [table]
        .into_iter()
        .chain(children)
        .map(|table| Object::Table(table.name.to_string()))
        .collect();
    objects.dedup();
    objects.extend(
        table
            .indexes
            .iter()
            .map(|index| Object::Index(index.name.to_string())),
    );

    let mut texts = Vec::new();
    for object in objects {
        let Some(text) = catalog.kept_text(&object) else {
            continue;
        };
        let is_own = !matches!(&object, Object::Table(name) if !is_it(name));
        let place = |mention: &Mention| {
            let if_called = |name: &Ident, wanted: &str| {
                name.value.eq_ignore_ascii_case(wanted).then_some(name.span)
            };
            match (mention, renaming.column) {
                (Mention::Table(name), None) => if_called(name, &table.name),
                (Mention::Column(name), Some(column)) if is_own => if_called(name, column),
                (
                    Mention::Referenced {
                        table,
                        column: name,
                    },
                    Some(column),
                ) if is_it(table) => if_called(name, column),
                _ => None,
            }
        };
        let Ok(places) =
            parse::definition(text, |ddl| ddl.mentions.iter().filter_map(place).collect())
        else {
            continue;
        };
        let object = match object {
            Object::Table(_) if is_own && renaming.column.is_none() => {
                Object::Table(renaming.to.to_owned())
            }
            other => other,
        };
        texts.push((object, renaming.apply(text, places, true)));
    }
    texts
}

/// The texts of the views that `edits` give other queries.
pub(super) fn of_replaced_views(catalog: &Catalog, edits: &[Edit]) -> Vec<(Object, String)> {
    let text_after = |edit: &Edit| {
        let Edit::ReplaceView(view) = edit else {
            return None;
        };
        let object = Object::View(view.name.clone());
        let head = catalog
            .kept_text(&object)?
            .strip_suffix(&catalog.view(&view.name)?.query)?;
        Some((object, format!("{head}{}", view.query)))
    };
    edits.iter().filter_map(text_after).collect()
}

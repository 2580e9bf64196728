//! Compatible mode: the tables that it defines, and the habits of SQLite that its expressions have.

use super::call::Call;
use super::typed::Typed;
use super::{Binder, Output};
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::resolve::ResolverSpec;
use crate::schema::{Alteration, Catalog, Edit, Table};
use crate::schema::{
    ColumnOptions, ColumnSchema, ColumnType, Constraint, TableOptions, TableSchema,
};
use crate::sql::parse::ddl::Ddl;
use crate::sql::parse::ddl::{Mention, WrittenColumn};
use crate::sql::parse::{self, Source};
use crate::sql::sources::pragma::COMPILE_OPTIONS;
use crate::value::{Affinity, Value};
use sqlparser::ast;

/// The version of SQLite whose SQL this is.
const SQLITE_VERSION: &str = "3.45.0";

/// The types of a STRICT table, and the only ones that SQLite shows in upper case.
const STANDARD_TYPES: [&str; 6] = ["ANY", "BLOB", "INT", "INTEGER", "REAL", "TEXT"];

impl Binder<'_> {
    /// The value of a function that only compatible mode has.
    pub(super) fn habit_of_sqlite(&self, call: &Call) -> Option<Typed> {
        let value: Value =
            match (
                call.name.value.to_ascii_lowercase().as_str(),
                &call.arguments[..],
            ) {
                _ if !self.mode.compatible => return None,
                ("sqlite_version", []) => SQLITE_VERSION.into(),
                ("sqlite_source_id", []) => concat!("Rhizome ", env!("CARGO_PKG_VERSION")).into(),
                ("sqlite_compileoption_used", [ast::Expr::Value(option)]) => {
                    let wanted = option.value.clone().into_string()?.to_ascii_uppercase();
                    let wanted = wanted.strip_prefix("SQLITE_").unwrap_or(&wanted);
                    i64::from(COMPILE_OPTIONS.iter().any(|option| {
                        *option == wanted || option.split('=').next() == Some(wanted)
                    }))
                    .into()
                }
                _ => return None,
            };
        Some(Expr::literal(value).into())
    }

    /// Turns booleans into 1 and 0, for a function that would show them as `true` and `false`.
    pub(super) fn show_booleans_as_sqlite(&self, arguments: &mut [Typed]) {
        if !self.mode.compatible {
            return;
        }
        let is_constant_text = |argument: &Typed| {
            argument
                .expr
                .as_literal()
                .is_some_and(|value| value.as_str().is_some())
        };
        for argument in arguments.iter_mut().filter(|argument| {
            !is_constant_text(argument) && argument.traits.affinity != Some(Affinity::Text)
        }) {
            argument.expr = std::mem::take(&mut argument.expr).boolean_as_integer();
        }
    }
}

/// Makes a table compatible. `written` has its columns as they were written.
pub(super) fn loosen_table(table: &mut TableSchema, written: &[WrittenColumn]) -> Result<()> {
    table.options.compatible = true;
    let names: Vec<_> = table
        .columns
        .iter()
        .map(|column| column.name.clone())
        .collect();
    for (column, written) in table.columns.iter_mut().zip(written) {
        let is_key =
            matches!(&table.primary_key[..], [only] if only.eq_ignore_ascii_case(&column.name));
        if is_key
            && !table.options.without_rowid
            && written
                .type_text
                .trim_matches(['"', '`', '[', ']'])
                .eq_ignore_ascii_case("INTEGER")
        {
            (column.kind, column.declared_as) = (ColumnType::Integer, None);
            // SQLite generates a rowid that is left out, whatever its default.
            column.default = None;
        } else {
            loosen_column(column, &written.type_text, &table.options)?;
            if is_key
                && column.kind == ColumnType::Any
                && Affinity::of_type_name(&written.type_text) == Affinity::Text
            {
                column.kind = ColumnType::Text;
            }
        }
        quote_texts_in_column(column, &names);
    }
    table
        .constraints
        .iter_mut()
        .for_each(|constraint| quote_texts_in_constraint(constraint, &names));
    if table.options.without_rowid && table.primary_key.is_empty() {
        bail!(
            Invalid,
            "table {} is WITHOUT ROWID, so it needs a PRIMARY KEY",
            table.name
        );
    }
    let has_integer_key = matches!(&table.primary_key[..], [only] if table.find_column(only).is_some_and(|key| key.kind == ColumnType::Integer && key.declared_as.is_none()));
    if table.options.autoincrement && (!has_integer_key || table.options.without_rowid) {
        bail!(
            Invalid,
            "AUTOINCREMENT is only allowed on an INTEGER PRIMARY KEY, in a table that has a rowid"
        );
    }
    Ok(())
}

/// Gives a column the affinity of its written type, in place of the type. One with an ENUM or a
/// WITH, which SQLite does not have, keeps the type that the clause is about. So does a `sum`,
/// which would pass over a text in silence.
pub(super) fn loosen_column(
    column: &mut ColumnSchema,
    type_text: &str,
    table: &TableOptions,
) -> Result<()> {
    let standard = STANDARD_TYPES
        .into_iter()
        .find(|name| name.eq_ignore_ascii_case(type_text));
    if table.strict {
        if standard.is_none() {
            bail!(
                Invalid,
                "column {} of a STRICT table needs one of the types {}",
                column.name,
                STANDARD_TYPES.join(", ")
            );
        }
        return Ok(());
    }
    let mut options = column.options.clone();
    options
        .max_length
        .take_if(|length| Some(*length) == column.declared_length());
    let is_total = column
        .resolve
        .as_deref()
        .and_then(|text| text.parse::<ResolverSpec>().ok())
        .is_some_and(|spec| spec.name() == "sum");
    if is_total || matches!(column.kind, ColumnType::Enum(_)) || options != ColumnOptions::default()
    {
        return Ok(());
    }
    column.kind = ColumnType::Any;
    column.array = false;
    column.declared_as = (!type_text.is_empty()).then(|| standard.unwrap_or(type_text).to_owned());
    column.options = options;
    Ok(())
}

pub(super) fn quote_texts_in_column(column: &mut ColumnSchema, names: &[String]) {
    for sql in column.checks.iter_mut().chain(&mut column.generated) {
        quote_texts(sql, names);
    }
    if let Some(sql) = &mut column.default {
        quote_texts(sql, &[]);
    }
}

pub(super) fn quote_texts_in_constraint(constraint: &mut Constraint, names: &[String]) {
    if let Constraint::Check { condition, .. } = constraint {
        quote_texts(condition, names);
    }
}

/// Puts in single quotes whatever an expression has in double quotes that is none of the columns `names`.
pub(super) fn quote_texts(sql: &mut String, names: &[String]) {
    let source = Source(sql);
    let mut replacements = Vec::new();
    for mention in parse::ddl::mentions_in(sql) {
        if let Mention::Column(name) = mention
            && source.text_at(name.span).starts_with('"')
            && !names
                .iter()
                .any(|known| known.eq_ignore_ascii_case(&name.value))
        {
            replacements.push((name.span, Value::from(name.value).to_sql()));
        }
    }
    *sql = source.with_replacements(replacements);
}

/// The columns of `CREATE TABLE ... AS`, with the types that SQLite declares for them.
pub(super) fn copied_column(name: &str, source: &Output) -> ColumnSchema {
    let declared = match source.traits.affinity {
        Some(Affinity::Text) => Some("TEXT"),
        Some(Affinity::Integer) => Some("INT"),
        Some(Affinity::Real) => Some("REAL"),
        Some(Affinity::Numeric) => Some("NUM"),
        Some(Affinity::Blob) | None => None,
    };
    ColumnSchema {
        declared_as: declared.map(str::to_owned),
        ..ColumnSchema::new(name, ColumnType::Any)
    }
}

/// Refuses the names and the alterations that SQLite does, and that strict mode allows. An
/// application may count on the error, and SQLite could not hold what would come of it.
pub(super) fn refuse_as_sqlite(catalog: &Catalog, ddl: &Ddl) -> Result<()> {
    let new_name = match &ddl.edit {
        Edit::CreateTable(table) => &table.name,
        Edit::CreateView(view) => &view.name,
        Edit::CreateIndex(index) => &index.name,
        Edit::AlterTable(_, Alteration::Rename(name)) => name,
        Edit::AlterTable(table, alteration) => {
            return refuse_alteration(catalog.require_table(table)?, alteration);
        }
        _ => return Ok(()),
    };
    if new_name
        .get(..7)
        .is_some_and(|start| start.eq_ignore_ascii_case("sqlite_"))
    {
        bail!(Invalid, "object name reserved for internal use: {new_name}");
    }
    match ddl.edit {
        Edit::CreateIndex(_)
            if catalog.table(new_name).is_some() || catalog.view(new_name).is_some() =>
        {
            bail!(AlreadyExists, "there is already a table named {new_name}")
        }
        Edit::CreateIndex(_) => Ok(()),
        _ if catalog.declared_index(new_name).is_some() => {
            bail!(AlreadyExists, "there is already an index named {new_name}")
        }
        _ => Ok(()),
    }
}

fn refuse_alteration(table: &Table, alteration: &Alteration) -> Result<()> {
    match alteration {
        _ if !table.options().compatible => Ok(()),
        Alteration::AddColumn(column, constraints)
            if column.unique
                || constraints
                    .iter()
                    .any(|constraint| matches!(constraint, Constraint::Unique { .. })) =>
        {
            bail!(
                Invalid,
                "cannot add a UNIQUE column; add {}, and then a unique index",
                column.name
            )
        }
        Alteration::DropColumn(name)
            if table
                .column(name)
                .is_some_and(|at| table.columns[at].definition.unique) =>
        {
            bail!(Invalid, "cannot drop UNIQUE column: {name}")
        }
        _ => Ok(()),
    }
}

//! The scalar functions whose answer lies in the database or the connection.

use crate::entity;
use crate::entity::expand::{self, Expansion};
use crate::error::{Result, bail};
use crate::expr::DatabaseFunction;
use crate::read::files;
use crate::resolve::ResolverSpec;
use crate::schema::DatabaseName;
use crate::sql::context::Context;
use crate::value::Value;

pub(super) fn call(function: DatabaseFunction, args: &[Value], context: &Context) -> Result<Value> {
    let context = &Context {
        reader: context.reader.of(&DatabaseName::Main)?,
        ..*context
    };
    match function {
        DatabaseFunction::Changes => Ok(context.counters.changes.into()),
        DatabaseFunction::TotalChanges => Ok(context.counters.total_changes.into()),
        DatabaseFunction::LastInsertRowid => Ok(context.counters.last_insert_rowid.into()),
        DatabaseFunction::Resolved => resolved(args, context),
        DatabaseFunction::Expand => expand(args, context),
        DatabaseFunction::FileBytes => files::bytes_of(&context.reader, &args[0]),
    }
}

/// `expand(table, key [, depth])`
fn expand(args: &[Value], context: &Context) -> Result<Value> {
    let expansion = args
        .get(2)
        .map_or(Ok(Expansion::to_depth(1)), Expansion::from_value)?;
    let row = expand::row(&context.reader, &args[0].to_text(), &args[1], &expansion)?;
    Ok(row.map_or(Value::Null, Value::from))
}

/// `resolved(entity, property [, resolver])`, which is NULL if any argument is.
fn resolved(args: &[Value], context: &Context) -> Result<Value> {
    let (entity, property, spec) = match args {
        _ if args.iter().any(Value::is_null) => return Ok(Value::Null),
        [entity, property, resolver] => (entity, property, resolver.to_text().parse()?),
        [entity, property] => (entity, property, ResolverSpec::default()),
        _ => bail!(Invalid, "resolved() takes 2 or 3 arguments"),
    };
    entity::resolved(
        &context.reader,
        &entity.to_text(),
        &property.to_text(),
        &spec,
    )
}

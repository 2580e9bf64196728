//! The scalar functions whose answer lies in the database or the connection.

use super::Context;
use crate::error::Result;
use crate::expr::DatabaseFunction;
use crate::value::Value;
use crate::view::expand::{self, Expansion};
use crate::view::files;

pub(super) fn call(function: DatabaseFunction, args: &[Value], context: &Context) -> Result<Value> {
    match function {
        DatabaseFunction::Changes => Ok(context.counters.changes.into()),
        DatabaseFunction::TotalChanges => Ok(context.counters.total_changes.into()),
        DatabaseFunction::LastInsertRowid => Ok(context.counters.last_insert_rowid.into()),
        DatabaseFunction::Resolved => todo!("resolve fills this in"),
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

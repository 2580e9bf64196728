//! The scalar functions whose answer lies in the database or the connection.

use super::Context;
use crate::error::Result;
use crate::expr::DatabaseFunction;
use crate::value::Value;

pub(super) fn call(
    function: DatabaseFunction,
    _args: &[Value],
    context: &Context,
) -> Result<Value> {
    match function {
        DatabaseFunction::Changes => Ok(context.counters.changes.into()),
        DatabaseFunction::TotalChanges => Ok(context.counters.total_changes.into()),
        DatabaseFunction::LastInsertRowid => Ok(context.counters.last_insert_rowid.into()),
        DatabaseFunction::Resolved => todo!("resolve fills this in"),
        DatabaseFunction::Expand => todo!("schema fills this in"),
    }
}

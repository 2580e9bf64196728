//! The pragmas that answer with rows, as table functions: `pragma_table_info('t')`.
//!
//! This file has their columns. The connection has their rows, and gives them through
//! [`Pragmas`](crate::sql::context::Pragmas).

use std::sync::Arc;

use super::cursor_over;
use crate::error::{Result, bail};
use crate::expr::Expr;
use crate::sql::context::Context;
use crate::sql::source::{Request, SourceColumn, SourceCursor, TableSource};
use crate::value::Value;

/// The pragmas that give a table, with its columns.
const TABLES: &[(&str, &[&str])] = &[
    ("collation_list", &["seq", "name"]),
    ("compile_options", &["compile_options"]),
    ("database_list", &["seq", "name", "file"]),
    ("foreign_key_check", &["table", "key", "property", "detail"]),
    (
        "foreign_key_list",
        &[
            "id",
            "seq",
            "table",
            "from",
            "to",
            "on_update",
            "on_delete",
            "match",
        ],
    ),
    (
        "function_list",
        &["name", "builtin", "type", "enc", "narg", "flags"],
    ),
    ("index_info", &["seqno", "cid", "name"]),
    (
        "index_list",
        &["seq", "name", "unique", "origin", "partial"],
    ),
    (
        "index_xinfo",
        &["seqno", "cid", "name", "desc", "coll", "key"],
    ),
    ("module_list", &["name"]),
    ("pragma_list", &["name"]),
    (
        "table_info",
        &["cid", "name", "type", "notnull", "dflt_value", "pk"],
    ),
    (
        "table_list",
        &["schema", "name", "type", "ncol", "wr", "strict"],
    ),
    (
        "table_xinfo",
        &[
            "cid",
            "name",
            "type",
            "notnull",
            "dflt_value",
            "pk",
            "hidden",
        ],
    ),
    ("busy_timeout", &["timeout"]),
    ("wal_checkpoint", &["busy", "log", "checkpointed"]),
];

/// The other pragmas that can be read as a table. Each has one column, of its own name.
const VALUES: &[&str] = &[
    "application_id",
    "auto_vacuum",
    "cache_size",
    "compatible",
    "creator",
    "data_version",
    "encoding",
    "foreign_keys",
    "freelist_count",
    "generated_keys",
    "integrity_check",
    "journal_mode",
    "legacy_alter_table",
    "locking_mode",
    "page_count",
    "page_size",
    "query_memory",
    "query_only",
    "quick_check",
    "case_sensitive_like",
    "recursive_triggers",
    "schema_version",
    "synchronous",
    "temp_store",
    "user_version",
    "writable_schema",
];

/// The columns of a pragma's rows.
pub fn columns_of(pragma: &str, compatible: bool) -> Vec<&str> {
    match TABLES.iter().find(|(name, _)| *name == pragma) {
        Some(("foreign_key_check", _)) if compatible => vec!["table", "rowid", "parent", "fkid"],
        Some((_, columns)) => columns.to_vec(),
        None => vec![pragma],
    }
}

/// The source called `name`, if that is `pragma_` and the name of one that answers with rows.
pub fn find(
    name: &str,
    arguments: &[Expr],
    compatible: bool,
) -> Result<Option<Arc<dyn TableSource>>> {
    let name = name.to_ascii_lowercase();
    let mut known = TABLES
        .iter()
        .map(|(name, _)| *name)
        .chain(VALUES.iter().copied());
    let Some(pragma) = known.find(|known| name.strip_prefix("pragma_") == Some(known)) else {
        return Ok(None);
    };
    let most = if VALUES.contains(&pragma) { 0 } else { 2 };
    if arguments.len() > most {
        bail!(
            Invalid,
            "{name}() takes at most {most} arguments, not {}",
            arguments.len()
        );
    }
    let columns = columns_of(pragma, compatible)
        .into_iter()
        .map(|column| SourceColumn::new(column, None))
        .collect();
    Ok(Some(Arc::new(PragmaRows {
        name,
        pragma,
        columns,
    })))
}

#[derive(Debug)]
struct PragmaRows {
    name: String,
    pragma: &'static str,
    columns: Vec<SourceColumn>,
}

impl TableSource for PragmaRows {
    fn name(&self) -> &str {
        &self.name
    }

    fn columns(&self) -> &[SourceColumn] {
        &self.columns
    }

    fn estimated_rows(&self) -> f64 {
        10.0
    }

    /// The first argument is the pragma's own, and the second names a database.
    fn open(&self, request: &Request, context: &Context) -> Result<Box<dyn SourceCursor>> {
        let Some(pragmas) = context.pragmas else {
            bail!(Unsupported, "{} cannot be read here", self.name)
        };
        let mut rows = Vec::new();
        if !request.arguments.iter().any(Value::is_null) {
            let database = request.arguments.get(1).map(Value::to_text);
            rows = pragmas.rows(
                self.pragma,
                database.as_deref(),
                request.arguments.first(),
                context,
            )?;
        }
        Ok(cursor_over(self.columns.len(), rows))
    }
}

/// The optional parts of SQLite that are here. Programs look for them before they use one.
pub const COMPILE_OPTIONS: [&str; 6] = [
    "ENABLE_FTS3",
    "ENABLE_FTS4",
    "ENABLE_FTS5",
    "ENABLE_MATH_FUNCTIONS",
    "ENABLE_UPDATE_DELETE_LIMIT",
    "THREADSAFE=1",
];

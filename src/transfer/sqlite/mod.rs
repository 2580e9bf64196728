//! Whole SQLite files, in and out. SQLite itself reads and writes them.

mod export;
mod import;

use std::path::Path;

use rusqlite::ErrorCode;

use crate::error::{Error, ErrorKind};

/// An error of SQLite, about the file at `path`.
fn error_in(path: &Path, error: rusqlite::Error) -> Error {
    let kind = match error.sqlite_error_code() {
        Some(ErrorCode::NotADatabase) => ErrorKind::Format,
        Some(ErrorCode::DatabaseCorrupt) => ErrorKind::Corrupt,
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => ErrorKind::Locked,
        Some(ErrorCode::CannotOpen | ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
            ErrorKind::Io
        }
        Some(ErrorCode::ConstraintViolation | ErrorCode::TypeMismatch) => ErrorKind::Constraint,
        _ => ErrorKind::Invalid,
    };
    Error::new(kind, format!("{}: {error}", path.display()))
}

/// The name by which a statement reaches the rowid of a table with these columns, if they leave one.
fn rowid_name<'c>(columns: impl Iterator<Item = &'c str> + Clone) -> Option<&'static str> {
    ["rowid", "_rowid_", "oid"].into_iter().find(|name| {
        !columns
            .clone()
            .any(|column| column.eq_ignore_ascii_case(name))
    })
}

/// `INSERT OR ABORT`, so that a table's own ON CONFLICT drops no row. The names are quoted already.
fn insert_into(table: &str, columns: &[String]) -> String {
    format!(
        "INSERT OR ABORT INTO {table} ({}) VALUES ({})",
        columns.join(", "),
        vec!["?"; columns.len()].join(", ")
    )
}

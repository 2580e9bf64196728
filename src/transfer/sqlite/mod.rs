//! Whole SQLite files, in and out. SQLite itself reads and writes them.

mod definitions;
mod export;
mod import;

use std::path::{Path, PathBuf};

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

/// `INSERT OR ABORT`, so that a table's own ON CONFLICT drops no row. The names are quoted already.
fn insert_into(table: &str, columns: &[String]) -> String {
    format!(
        "INSERT OR ABORT INTO {table} ({}) VALUES ({})",
        columns.join(", "),
        vec!["?"; columns.len()].join(", ")
    )
}

/// The write-ahead log or the journal that SQLite keeps beside `path`, if there is one.
fn journal_beside(path: &Path) -> Option<PathBuf> {
    let with = |suffix: &str| {
        let mut name = path.as_os_str().to_owned();
        name.push(suffix);
        PathBuf::from(name)
    };
    ["-wal", "-journal"]
        .into_iter()
        .map(with)
        .find(|beside| beside.exists())
}

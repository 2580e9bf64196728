//! Files in and out: tables as CSV or JSON, deltas as JSON Lines, and SQL scripts.
//!
//! Everything here streams. All text is read through `text`, the one place that knows about
//! encodings, and every file is written through `file`, so that a failure leaves no half of one.

mod cell;
mod deltas;
mod dump;
mod export;
mod file;
mod format;
mod script;
mod text;

pub use export::ExportOptions;
pub use format::FileFormat;
pub use script::{Script, ScriptStep};

use crate::schema::{Column, Source};
use crate::sql::parse;

/// A name as SQL reads it back.
fn quoted(name: &str) -> String {
    if parse::is_plain_name(name) {
        return name.to_owned();
    }
    format!("\"{}\"", name.replace('"', "\"\""))
}

/// Whether an INSERT may give the column a value.
fn is_writable(column: &Column) -> bool {
    matches!(column.source, Source::Key | Source::Claims { .. } | Source::Plugin(_))
}

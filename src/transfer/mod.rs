//! Files in and out: tables as CSV or JSON, deltas as JSON Lines, and SQL scripts.
//!
//! Everything here streams. All text is read through `text`, the one place that knows about
//! encodings, and every file is written through `file`, so that a failure leaves no half of one.

mod cell;
mod charset;
mod deltas;
mod dump;
mod export;
mod file;
mod format;
mod import;
mod kind;
mod script;
#[cfg(feature = "sqlite")]
mod sqlite;
mod statements;
mod text;

pub use export::ExportOptions;
pub use format::FileFormat;
pub use import::{DateOrder, DecimalMark, ImportOptions, ImportReport, Quote};
pub use script::{Script, ScriptStep};

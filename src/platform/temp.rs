//! Temporary files.

use std::fs::File;
use std::io;
use std::path::Path;

pub use tempfile::NamedTempFile;

/// A file with no name, which the system removes when it is closed.
pub fn file() -> io::Result<File> {
    tempfile::tempfile()
}

/// A new file in `folder`, with the usual permissions, to be renamed over its target once it is
/// complete. It is removed if it is dropped first.
pub fn draft_in(folder: &Path) -> io::Result<NamedTempFile> {
    tempfile::Builder::new()
        .prefix(".partial-")
        .make_in(folder, |path| File::create_new(path))
}

//! Temporary files.

use std::fs::{self, File};
use std::io;
use std::path::Path;

/// A file with no name, which the system removes when it is closed.
pub fn file() -> io::Result<File> {
    tempfile::tempfile()
}

/// Renames a temporary file, unless anything has the new name.
pub fn rename_unless_taken(from: &Path, to: &Path) -> io::Result<()> {
    let mut temporary = tempfile::TempPath::try_from_path(from)?;
    temporary.disable_cleanup(true);
    match temporary.persist_noclobber(to) {
        Ok(()) => Ok(()),
        Err(_) if fs::symlink_metadata(to).is_ok() => Err(io::ErrorKind::AlreadyExists.into()),
        // Some file systems cannot look and rename in one step.
        Err(_) => fs::rename(from, to),
    }
}

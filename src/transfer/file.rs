//! Opening and replacing files, with errors that name them.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::db::Database;
use crate::error::{Error, Result, bail, err};
use crate::store::Draft;

pub fn open(path: &Path) -> Result<File> {
    if path.is_dir() {
        bail!(Invalid, "{} is a folder, not a file", path.display());
    }
    File::open(path).map_err(|error| match error.kind() {
        io::ErrorKind::NotFound => err!(NotFound, "no such file: {}", path.display()),
        _ => Error::from(error).context(format_args!("cannot read {}", path.display())),
    })
}

impl Database {
    /// Has `write` fill a new file, which takes the place of any at `path` only once it is whole.
    /// A database is never written over.
    pub(super) fn replace_file<T>(
        &self,
        path: &Path,
        write: impl FnOnce(&mut dyn Write) -> Result<T>,
    ) -> Result<T> {
        if self.is_own_file(path) {
            bail!(
                Invalid,
                "{} is the open database, so it is not written over",
                path.display()
            );
        }
        let unwritable = |error: io::Error| err!(Io, "cannot write {}: {error}", path.display());
        let fill = |file: &File| {
            let mut out = BufWriter::with_capacity(64 << 10, file);
            let value = write(&mut out)?;
            out.flush().map_err(unwritable)?;
            Ok::<_, Error>(value)
        };
        // A pipe or a device is written to, not replaced.
        if fs::metadata(path).is_ok_and(|old| !old.is_file()) {
            return fill(&File::create(path).map_err(unwritable)?);
        }
        let draft = Draft::of_output(path, self.engine().file().as_deref())?;
        let value = fill(draft.file())?;
        draft.finish()?;
        Ok(value)
    }
}

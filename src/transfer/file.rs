//! Opening and replacing files, with errors that name them.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::db::Database;
use crate::error::{Error, Result, bail, err};
use crate::platform::temp;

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
        let old = fs::metadata(path).ok();
        // A pipe or a device is written to, not replaced.
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return fill(&File::create(path).map_err(unwritable)?);
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            bail!(Io, "cannot write {}: it is read-only", path.display());
        }
        let target = fs::canonicalize(path)
            .or_else(|_| std::path::absolute(path))
            .map_err(unwritable)?;
        let folder = target.parent().unwrap_or(&target);
        let draft = temp::draft_in(folder).map_err(unwritable)?;
        if let Some(old) = old {
            draft
                .as_file()
                .set_permissions(old.permissions())
                .map_err(unwritable)?;
        }
        let value = fill(draft.as_file())?;
        draft.as_file().sync_all().map_err(unwritable)?;
        draft
            .persist(&target)
            .map_err(|failure| unwritable(failure.error))?;
        Ok(value)
    }
}

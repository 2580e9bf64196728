//! The one way to write a whole file: as a draft beside it, which takes its name once it is complete.
//!
//! A draft is created afresh, so that no link in its place is followed, and it is never more widely
//! readable than the file it will become. Its maker holds a lock on it. The names of drafts are
//! predictable, so the next maker can find and remove those whose lock has gone with a killed process.

use std::fs::{self, File};
use std::io;
use std::ops::Bound::{Included, Unbounded};
use std::path::{Path, PathBuf};

use redb::StorageBackend;
use redb::backends::FileBackend;

use super::contents::Contents;
use super::header::SPARE_LOCK;
use super::identity::OpenFile;
use crate::error::{Error, Result, bail, err};
use crate::platform::file::{follow_links, is_at, link_count, sync_folder_of};
use crate::platform::{access, temp};

/// How many drafts of one file can be in the making at once.
const MOST_DRAFTS: usize = 64;
/// How much of the target's name a draft's name repeats, so that it stays within 255 bytes.
const NAME_BYTES: usize = 200;

/// A file in the making. It is removed unless it is [finished](Self::finish).
pub struct Draft {
    file: File,
    path: PathBuf,
    target: PathBuf,
    replaces: Replaces,
}

/// What may be at the target when the draft takes its name.
enum Replaces {
    Nothing,
    AnythingButADatabase,
    /// This very file.
    Original(File),
}

impl Draft {
    /// For a file that must not exist yet, and that is to be as private as the database it comes from.
    pub fn of_new(target: &Path, source: Option<&OpenFile>) -> Result<Self> {
        if fs::symlink_metadata(target).is_ok() {
            return Err(exists_already(target));
        }
        Self::beside(target, source.map(OpenFile::file), Replaces::Nothing)
    }

    /// For a file that takes the place and the permissions of any other but a database. If there is
    /// none, it is as private as the database it comes from.
    pub fn of_output(target: &Path, source: Option<&OpenFile>) -> Result<Self> {
        let unwritable = |error| cannot_write(target, error);
        let Some(old) = replaceable(target)? else {
            return Self::beside(
                target,
                source.map(OpenFile::file),
                Replaces::AnythingButADatabase,
            );
        };
        if old.metadata().map_err(unwritable)?.permissions().readonly() {
            bail!(Io, "cannot write {}: it is read-only", target.display());
        }
        let draft = Self::beside(target, Some(&old), Replaces::AnythingButADatabase)?;
        // Whoever may replace another user's file becomes its owner, as with an editor.
        access::copy_owner(&old, &draft.file).ok();
        access::copy_permissions(&old, &draft.file).map_err(unwritable)?;
        Ok(draft)
    }

    /// For a new version of the open database at `target`, which differs from it in content alone.
    pub fn of_rewrite(target: &Path, original: &OpenFile) -> Result<Self> {
        original.check_is_at(target)?;
        let original = original.file();
        check_has_one_name(original, target)?;
        let draft = Self::beside(
            target,
            Some(original),
            Replaces::Original(original.try_clone()?),
        )?;
        access::copy_owner(original, &draft.file).map_err(|error| {
            Error::from(error).context(format_args!("only its owner can rewrite {}, since the new file must have the same owner and group", target.display()))
        })?;
        access::copy_permissions(original, &draft.file)
            .map_err(|error| cannot_write(target, error))?;
        Ok(draft)
    }

    fn beside(given: &Path, source: Option<&File>, replaces: Replaces) -> Result<Self> {
        let target = follow_links(given).map_err(|error| cannot_write(given, error))?;
        let name = target.file_name().unwrap_or_default().to_string_lossy();
        let name = &name[..name.floor_char_boundary(NAME_BYTES)];
        let paths: Vec<_> = (1..=MOST_DRAFTS)
            .map(|number| match number {
                1 => target.with_file_name(format!("{name}-rhizome-draft")),
                _ => target.with_file_name(format!("{name}-rhizome-draft-{number}")),
            })
            .collect();
        for path in &paths {
            // One that cannot be removed only takes up a name.
            if !source.is_some_and(|source| is_at(source, path)) {
                remove_if_abandoned(path).ok();
            }
        }
        for path in paths {
            if let Some(file) = claim(&path, source).map_err(|error| cannot_write(given, error))? {
                return Ok(Self {
                    file,
                    path,
                    target,
                    replaces,
                });
            }
        }
        bail!(
            Io,
            "cannot write {}: {MOST_DRAFTS} drafts of it lie beside it already",
            given.display()
        )
    }

    /// The empty file to write to.
    pub fn file(&self) -> &File {
        &self.file
    }

    /// Its name, for a writer that opens files itself.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Syncs the draft, gives it the target's name, and syncs the folder.
    pub fn finish(self) -> Result<()> {
        let target = &self.target;
        self.file
            .sync_all()
            .map_err(|error| cannot_write(target, error))?;
        if !is_at(&self.file, &self.path) {
            bail!(
                Io,
                "cannot write {}: its draft was removed",
                target.display()
            );
        }
        // Writing it may have taken long, so the target is looked at again.
        let renamed = match &self.replaces {
            Replaces::Nothing => temp::rename_unless_taken(&self.path, target),
            Replaces::AnythingButADatabase => {
                replaceable(target)?;
                fs::rename(&self.path, target)
            }
            Replaces::Original(original) if is_at(original, target) => {
                check_has_one_name(original, target)?;
                fs::rename(&self.path, target)
            }
            Replaces::Original(_) => return Err(super::identity::moved(target)),
        };
        renamed.map_err(|error| match error.kind() {
            io::ErrorKind::AlreadyExists => exists_already(target),
            _ => cannot_write(target, error),
        })?;
        sync_folder_of(target).map_err(|error| {
            Error::from(error).context(format_args!(
                "{} is written, but may not survive a loss of power: its folder cannot be synced",
                target.display()
            ))
        })
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // Once it is finished, the name may be that of another's draft.
        if is_at(&self.file, &self.path) {
            fs::remove_file(&self.path).ok();
        }
    }
}

/// Creates and locks the draft at `path`, unless the name is taken. The lock lasts as long as the file is open.
fn claim(path: &Path, source: Option<&File>) -> io::Result<Option<File>> {
    let file = match access::create_as_private_as(path, source) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => return Ok(None),
        created => created?,
    };
    let locked = FileBackend::new(file.try_clone()?)
        .try_lock_range(Included(SPARE_LOCK), Included(SPARE_LOCK));
    // Until it was locked, another process could take it for abandoned. A file system may have no locks.
    let is_ours = locked.unwrap_or(true) && is_at(&file, path);
    Ok(is_ours.then_some(file))
}

fn remove_if_abandoned(path: &Path) -> io::Result<()> {
    if !fs::symlink_metadata(path)?.is_file() {
        return Ok(());
    }
    let file = File::options().write(true).open(path)?;
    let locks = FileBackend::new(file.try_clone()?);
    if locks.try_lock_range(Unbounded, Unbounded).unwrap_or(false) && is_at(&file, path) {
        fs::remove_file(path)?;
    }
    Ok(())
}

/// The file at `target`, if there is one. It is an error if that is a database, even a damaged one.
fn replaceable(target: &Path) -> Result<Option<File>> {
    let file = match File::open(target) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        opened => opened.map_err(|error| cannot_write(target, error))?,
    };
    let what = match Contents::of(&FileBackend::new(file.try_clone()?))? {
        Contents::Empty | Contents::Other => return Ok(Some(file)),
        Contents::Redb | Contents::Unfinished => "a database",
        Contents::Sqlite => "a SQLite database",
        Contents::Zeroed => "perhaps a damaged database",
    };
    bail!(
        Invalid,
        "{} is {what}, so it is not written over; choose another name, or remove it first",
        target.display()
    )
}

fn check_has_one_name(original: &File, target: &Path) -> Result<()> {
    let links = link_count(original)?;
    if links > 1 {
        bail!(
            Invalid,
            "{} has {links} hard links, and the others would keep the old file; remove them, or use .backup",
            target.display()
        );
    }
    Ok(())
}

fn exists_already(target: &Path) -> Error {
    err!(
        AlreadyExists,
        "{} exists already; choose a new name, or remove it first",
        target.display()
    )
}

fn cannot_write(target: &Path, error: io::Error) -> Error {
    Error::from(error).context(format_args!("cannot write {}", target.display()))
}

//! What the operating system knows of a file beyond its bytes: its names, and its place in the cache.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

/// Linux gives up on a path at this many symbolic links.
const MOST_LINKS: usize = 40;

#[cfg(test)]
thread_local! {
    pub static DO_FOLDER_SYNCS_FAIL: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

/// How many names the file has. It has none once it is deleted. Only Unix can tell.
pub fn link_count(file: &File) -> io::Result<u64> {
    #[cfg(unix)]
    return Ok(std::os::unix::fs::MetadataExt::nlink(&file.metadata()?));
    #[cfg(not(unix))]
    return file.metadata().map(|_| 1);
}

/// Whether `path` leads to `file`.
pub fn is_at(file: &File, path: &Path) -> bool {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let identity = |found: fs::Metadata| (found.dev(), found.ino());
        matches!((file.metadata().map(identity), fs::metadata(path).map(identity)), (Ok(a), Ok(b)) if a == b)
    }
    #[cfg(not(unix))]
    {
        use same_file::Handle;
        matches!((file.try_clone().and_then(Handle::from_file), Handle::from_path(path)), (Ok(a), Ok(b)) if a == b)
    }
}

/// The absolute path that `path` comes to through symbolic links, whether or not a file is there.
pub fn follow_links(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(target) => path = path.parent().unwrap_or(&path).join(target),
            Err(_) => return Ok(path),
        }
    }
    Err(io::Error::other("it leads through too many symbolic links"))
}

/// Makes the name `path` durable, by syncing its folder.
///
/// Where a folder cannot be opened, or its file system has no such operation, there is nothing more
/// to be done, and that is no error. A sync that is tried and fails is one.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, NotFound, PermissionDenied, Unsupported};
    #[cfg(test)]
    if DO_FOLDER_SYNCS_FAIL.get() {
        return Err(io::Error::other("the disk has failed"));
    }
    let folder = match File::open(path.parent().unwrap_or(path)) {
        Err(error) if matches!(error.kind(), PermissionDenied | NotFound) => return Ok(()),
        opened => opened?,
    };
    match folder.sync_all() {
        Err(error) if matches!(error.kind(), InvalidInput | Unsupported) => Ok(()),
        synced => synced,
    }
}

/// Has the next reads of a synced file come from the disk. Linux keeps a page in its cache as if it
/// were written, even after writing it has failed.
pub fn drop_cache(file: &File) -> io::Result<()> {
    #[cfg(target_os = "linux")]
    return Ok(rustix::fs::fadvise(
        file,
        0,
        None,
        rustix::fs::Advice::DontNeed,
    )?);
    #[cfg(not(target_os = "linux"))]
    return file.metadata().map(drop);
}

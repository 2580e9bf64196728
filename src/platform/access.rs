//! Who may read and write a file: its owner, its mode and its access control list.

use std::fs::File;
use std::io;
use std::path::Path;

/// Creates a file that nobody can read who cannot read `source`. The umask applies as well, as it
/// does for `cp`. It fails if anything has the name, even a symbolic link.
#[cfg(unix)]
pub fn create_as_private_as(path: &Path, source: Option<&File>) -> io::Result<File> {
    use std::os::unix::fs::{MetadataExt, OpenOptionsExt, PermissionsExt, fchown};
    const GROUP: u32 = 0o070;
    let Some(source) = source else {
        return File::create_new(path);
    };
    let model = source.metadata()?;
    // With an access control list, the group's bits are the most that any listed user may do.
    let withheld = if attributes::has_access_list(source) {
        GROUP
    } else {
        0
    };
    let mode = model.mode() & 0o666 & !withheld | 0o600;
    let file = File::options()
        .read(true)
        .write(true)
        .create_new(true)
        .mode(mode)
        .open(path)?;
    let made = file.metadata()?;
    let group_may_do_more = made.mode() & GROUP & !(made.mode() << 3);
    if group_may_do_more != 0
        && made.gid() != model.gid()
        && fchown(&file, None, Some(model.gid())).is_err()
    {
        file.set_permissions(PermissionsExt::from_mode(made.mode() & !group_may_do_more))?;
    }
    Ok(file)
}

#[cfg(not(unix))]
pub fn create_as_private_as(path: &Path, _: Option<&File>) -> io::Result<File> {
    File::create_new(path)
}

/// Gives `file` the owner and the group of `model`.
#[cfg(unix)]
pub fn copy_owner(model: &File, file: &File) -> io::Result<()> {
    use std::os::unix::fs::{MetadataExt, fchown};
    let wanted = model.metadata()?;
    let present = file.metadata()?;
    if (wanted.uid(), wanted.gid()) == (present.uid(), present.gid()) {
        return Ok(());
    }
    fchown(file, Some(wanted.uid()), Some(wanted.gid()))
}

#[cfg(not(unix))]
pub fn copy_owner(_: &File, _: &File) -> io::Result<()> {
    Ok(())
}

/// Gives `file` the mode of `model`, and on Linux its access control list and other extended attributes.
pub fn copy_permissions(model: &File, file: &File) -> io::Result<()> {
    attributes::copy(model, file)?;
    let wanted = model.metadata()?.permissions();
    // A file system with one mode for all its files refuses to set even that one.
    if file.metadata()?.permissions() == wanted {
        Ok(())
    } else {
        file.set_permissions(wanted)
    }
}

#[cfg(target_os = "linux")]
mod attributes {
    use std::fs::File;
    use std::io;

    use rustix::fs::{XattrFlags, fgetxattr, flistxattr, fremovexattr, fsetxattr};

    const ACCESS_LIST: &[u8] = b"system.posix_acl_access";
    /// Linux's limit on a value, and on the list of names.
    const MOST_BYTES: usize = 64 << 10;

    pub fn has_access_list(file: &File) -> bool {
        fgetxattr(file, ACCESS_LIST, &mut [0_u8; 0]).is_ok()
    }

    pub fn copy(model: &File, file: &File) -> io::Result<()> {
        // It may have inherited one from its folder.
        if has_access_list(file) {
            fremovexattr(file, ACCESS_LIST)?;
        }
        let mut names = vec![0; MOST_BYTES];
        let mut value = vec![0; MOST_BYTES];
        let listed = flistxattr(model, &mut names[..]).unwrap_or(0);
        for name in names[..listed]
            .split(|byte| *byte == 0)
            .filter(|name| !name.is_empty())
        {
            let copied = fgetxattr(model, name, &mut value[..])
                .and_then(|len| fsetxattr(file, name, &value[..len], XattrFlags::empty()));
            // Some of the others can be set only by the system.
            if name == ACCESS_LIST {
                copied?;
            }
        }
        Ok(())
    }
}

#[cfg(not(target_os = "linux"))]
mod attributes {
    use std::fs::File;
    use std::io;

    #[cfg(unix)]
    pub fn has_access_list(_: &File) -> bool {
        false
    }

    pub fn copy(_: &File, _: &File) -> io::Result<()> {
        Ok(())
    }
}

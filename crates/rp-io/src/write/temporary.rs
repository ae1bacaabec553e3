//! A file that takes its final name only when it is complete.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Fault, Outcome};

/// Where a file that is being written will go.
pub(super) struct Temporary {
    /// `None` while the file has no name, so that even a kill leaves nothing behind.
    name: Option<TempPath>,
    folder: PathBuf,
    target: PathBuf,
}

impl Temporary {
    pub(super) fn create(path: &Path) -> Outcome<(File, Self)> {
        // Write through a symbolic link, not over it.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let old = fs::metadata(&target).ok();
        if old.as_ref().is_some_and(|old| !old.is_file()) {
            return Err(Fault::new("this exists and is not a regular file, so it is not replaced"));
        }
        if old.as_ref().is_some_and(|old| old.permissions().readonly()) {
            let cause = "the file is read-only, so it is not replaced";
            return Err(io::Error::new(io::ErrorKind::PermissionDenied, cause).into());
        }
        let Some(folder) = target.parent().filter(|folder| folder.is_dir()) else {
            let cause = "the directory to write in does not exist";
            return Err(io::Error::new(io::ErrorKind::NotFound, cause).into());
        };
        let (file, name) = match nameless::create(folder) {
            Some(file) => (file, None),
            None => {
                // Opened here so that the umask decides the permissions, as for any new file.
                let (file, name) = hidden(folder, |path| File::create_new(path))?;
                (file, Some(name))
            }
        };
        if let Some(old) = old {
            // Some file systems have no permissions to keep, and refuse.
            let _ = file.set_permissions(old.permissions());
        }
        Ok((file, Self { name, folder: folder.to_owned(), target }))
    }

    /// Syncs the file, or a power cut could leave the name on an empty one.
    pub(super) fn stage(self, file: File) -> io::Result<Staged> {
        file.sync_all()?;
        Ok(Staged { file, temporary: self })
    }
}

/// A complete file that still lacks its name.
pub(super) struct Staged {
    file: File,
    temporary: Temporary,
}

impl Staged {
    /// Gives the file a hidden name. If it `may_be_undone`, the earlier file gets one too.
    pub(super) fn prepare(self, may_be_undone: bool) -> io::Result<Prepared> {
        let Temporary { name, folder, target } = self.temporary;
        let name = match name {
            Some(name) => name,
            None => hidden(&folder, |path| nameless::link(&self.file, path))?.1,
        };
        let mut earlier = None;
        if may_be_undone && target.is_file() {
            // Some file systems have no links.
            let copy = |_| {
                hidden(&folder, |path| File::create_new(path).and_then(|_| fs::copy(&target, path)))
            };
            let linked = hidden(&folder, |path| fs::hard_link(&target, path).map(|()| 0));
            earlier = Some(linked.or_else(copy)?.1);
        }
        Ok(Prepared { name, replaced: Replaced { target, earlier } })
    }
}

/// A file that only a rename keeps from its name.
pub(super) struct Prepared {
    name: TempPath,
    replaced: Replaced,
}

impl Prepared {
    pub(super) fn replace(self) -> io::Result<Replaced> {
        self.name.persist(&self.replaced.target).map_err(|failure| failure.error)?;
        Ok(self.replaced)
    }
}

/// A name that has a new file. Dropping it lets go of the earlier one.
pub(super) struct Replaced {
    target: PathBuf,
    earlier: Option<TempPath>,
}

impl Replaced {
    /// Puts the earlier file back. If even that fails, it stays under its hidden name.
    pub(super) fn undo(self) {
        match self.earlier.map(|earlier| earlier.persist(&self.target)) {
            Some(Ok(())) => {}
            Some(Err(failure)) => _ = failure.path.keep(),
            None => _ = fs::remove_file(&self.target),
        }
    }
}

/// Calls `make` with an unused name in `folder`.
fn hidden<R>(folder: &Path, make: impl FnMut(&Path) -> io::Result<R>) -> io::Result<(R, TempPath)> {
    Ok(tempfile::Builder::new().prefix(".rp-").suffix(".tmp").make_in(folder, make)?.into_parts())
}

#[cfg(target_os = "linux")]
mod nameless {
    use std::os::fd::AsRawFd;

    use rustix::fs::{AtFlags, CWD, Mode, OFlags};

    use super::{File, Path, PathBuf, io};

    fn handle(file: &File) -> PathBuf {
        format!("/proc/self/fd/{}", file.as_raw_fd()).into()
    }

    pub(super) fn create(folder: &Path) -> Option<File> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let file = File::from(rustix::fs::open(folder, flags, Mode::from_raw_mode(0o666)).ok()?);
        handle(&file).exists().then_some(file)
    }

    pub(super) fn link(file: &File, name: &Path) -> io::Result<()> {
        Ok(rustix::fs::linkat(CWD, handle(file), CWD, name, AtFlags::SYMLINK_FOLLOW)?)
    }
}

#[cfg(not(target_os = "linux"))]
mod nameless {
    use super::{File, Path, io};

    pub(super) fn create(_: &Path) -> Option<File> {
        None
    }

    pub(super) fn link(_: &File, _: &Path) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

//! A file that appears whole or not at all.

use std::fs::{File, Permissions};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use rustix::fs::{AtFlags, CWD, Mode, OFlags};
use tempfile::{Builder, NamedTempFile};

use crate::files::folder_of;

pub struct Output<'a> {
    path: &'a Path,
    draft: Draft,
}

enum Draft {
    /// It has no name yet, so not even a kill leaves anything behind.
    Unnamed(File),
    /// For file systems without `O_TMPFILE`.
    Hidden(NamedTempFile),
}

impl<'a> Output<'a> {
    pub fn create(path: &'a Path, mode: u32) -> io::Result<Self> {
        let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
        let draft = match rustix::fs::open(folder_of(path), flags, Mode::from_raw_mode(mode)) {
            Ok(file) => Draft::Unnamed(file.into()),
            Err(_) => {
                Draft::Hidden(Builder::new().permissions(Permissions::from_mode(mode)).tempfile_in(folder_of(path))?)
            }
        };
        Ok(Self { path, draft })
    }

    pub fn file(&self) -> &File {
        match &self.draft {
            Draft::Unnamed(file) => file,
            Draft::Hidden(file) => file.as_file(),
        }
    }

    pub fn publish(self) -> io::Result<()> {
        let file = match self.draft {
            Draft::Hidden(file) => return Ok(file.persist(self.path).map(drop)?),
            Draft::Unnamed(file) => file,
        };
        let handle = format!("/proc/self/fd/{}", file.as_raw_fd());
        let link = |path: &Path| Ok(rustix::fs::linkat(CWD, &handle, CWD, path, AtFlags::SYMLINK_FOLLOW)?);
        link(self.path).or_else(|error: io::Error| match error.kind() {
            // Only a rename replaces a file in one step.
            io::ErrorKind::AlreadyExists => {
                Ok(Builder::new().make_in(folder_of(self.path), link)?.persist(self.path)?)
            }
            _ => Err(error),
        })
    }
}

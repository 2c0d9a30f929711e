//! What the coordinator asks of its disks.

use std::path::Path;

/// Every file and folder that this process makes from now on is for its own user alone.
pub fn keep_files_private() {
    #[cfg(unix)]
    rustix::process::umask(rustix::fs::Mode::RWXG | rustix::fs::Mode::RWXO);
}

/// `None` where the file system does not say.
#[cfg(unix)]
pub fn free_bytes(folder: &Path) -> Option<u64> {
    let figures = rustix::fs::statvfs(folder).ok()?;
    (figures.f_blocks > 0).then(|| figures.f_bavail.saturating_mul(figures.f_frsize))
}

#[cfg(not(unix))]
pub fn free_bytes(_: &Path) -> Option<u64> {
    None
}

//! What the operating system offers this process.

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;

/// The bytes on a line such as `MemTotal:  24 kB` of a Linux status file.
pub fn kernel_figure(file: &str, label: &str) -> Option<u64> {
    let text = std::fs::read_to_string(file).ok()?;
    let line = text.lines().find_map(|line| line.strip_prefix(label))?;
    Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

/// 128 bits that no other call returns. Not a secret.
pub fn unique_name() -> String {
    let state = RandomState::new();
    format!("{:016x}{:016x}", state.hash_one(0), state.hash_one(1))
}

/// Keeps other users out of a folder that holds policy data.
pub fn make_private(folder: &Path) -> io::Result<()> {
    #[cfg(unix)]
    let permissions = std::os::unix::fs::PermissionsExt::from_mode(0o700);
    // Elsewhere a folder inherits the rights of its parent.
    #[cfg(not(unix))]
    let permissions = std::fs::metadata(folder)?.permissions();
    std::fs::set_permissions(folder, permissions)
}

/// The bytes that this user may still write to the file system of `path`, if the system says.
pub fn free_space(path: &Path) -> Option<u64> {
    #[cfg(unix)]
    {
        // Some network and virtual file systems report no size at all.
        let found = rustix::fs::statvfs(path)
            .ok()
            .filter(|found| found.f_blocks > 0)?;
        Some(found.f_bavail.saturating_mul(found.f_frsize))
    }
    #[cfg(not(unix))]
    path.metadata().ok().and(None)
}

//! The reference collection, which the external tests of several suites read.

use std::path::{Path, PathBuf};

pub fn shared(path: &str) -> PathBuf {
    let beside = || Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    let path =
        (std::env::var_os("TWEEDFIELD_SHARED").map_or_else(beside, PathBuf::from)).join(path);
    path.canonicalize()
        .unwrap_or_else(|_| panic!("{} is missing: set TWEEDFIELD_SHARED", path.display()))
}

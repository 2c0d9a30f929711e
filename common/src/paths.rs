//! Naming a file from another folder.

use std::path::{Component, Path, PathBuf};

/// Absolute, and free of links as far as it exists.
pub fn resolved(folder: &Path) -> PathBuf {
    let absolute = std::path::absolute(Path::new(".").join(folder)).unwrap_or(folder.into());
    let known = absolute
        .ancestors()
        .find_map(|own| Some((own.canonicalize().ok()?, absolute.strip_prefix(own).ok()?)));
    known.map_or(absolute.clone(), |(known, rest)| joined(known, rest))
}

fn joined(mut folder: PathBuf, path: &Path) -> PathBuf {
    let mut parts = path.components().peekable();
    while let Some(part) =
        parts.next_if(|own| matches!(own, Component::ParentDir | Component::CurDir))
    {
        if part == Component::ParentDir {
            folder.pop();
        }
    }
    folder.extend(parts);
    folder
}

/// A path that holds in the folder `from`, as it is written in the folder `to`. It stays relative unless the two share only the root.
pub fn moved(path: &str, from: &Path, to: &Path) -> String {
    if path.contains("://") || path.starts_with('~') || Path::new(path).is_absolute() {
        return path.into();
    }
    let target = joined(from.into(), Path::new(path));
    let shared = target
        .components()
        .zip(to.components())
        .take_while(|(a, b)| a == b)
        .count();
    let up = to.components().skip(shared).map(|_| Component::ParentDir);
    let relative = PathBuf::from_iter(up.chain(target.components().skip(shared)));
    let chosen = if shared > 1 && relative != Path::new("") {
        relative
    } else {
        target
    };
    chosen
        .to_string_lossy()
        .replace(std::path::MAIN_SEPARATOR, "/")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_names_the_same_file_from_its_new_folder() {
        for (path, to, expected) in [
            ("a.csv", "/w/specs/found", "../a.csv"),
            ("../data/*.csv", "/w/runs/found", "../../data/*.csv"),
            ("./a.csv", "/w", "specs/a.csv"),
            ("a.csv", "/tmp/found", "/w/specs/a.csv"),
            ("s3://bucket/a.csv", "/w", "s3://bucket/a.csv"),
        ] {
            assert_eq!(moved(path, Path::new("/w/specs"), Path::new(to)), expected);
        }
    }
}

//! Files that appear whole or not at all, and text that is safe to show.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

use crate::{Error, Result};

pub type Sink<'a> = &'a mut (dyn Write + Send);

/// `-` is standard output.
pub fn write_file<T>(path: &Path, write: impl FnOnce(Sink) -> Result<T>) -> Result<T> {
    let through = |raw: Sink| {
        let mut buffered = BufWriter::with_capacity(1 << 16, raw);
        let result = write(&mut buffered)?;
        buffered.flush().map_err(Error::io("write", path))?;
        Ok(result)
    };
    if path == "-" {
        return through(&mut io::stdout());
    }
    if path.is_dir() {
        return Err(Error::Usage(format!(
            "{} is a folder: name a file",
            path.display()
        )));
    }
    // A pipe, a device or a link is written through, and never replaced.
    if path.symlink_metadata().is_ok_and(|found| !found.is_file()) {
        return through(&mut File::create(path).map_err(Error::io("write", path))?);
    }
    let mut staged = tempfile::Builder::new()
        .prefix(".tweedfield")
        .make_in(parent(path)?, |name| File::create_new(name))
        .map_err(Error::io("write", path))?;
    let result = through(staged.as_file_mut())?;
    staged.persist(path).map_err(Error::io("write", path))?;
    Ok(result)
}

/// The folder that will hold `path`, created if need be.
pub fn parent(path: &Path) -> Result<&Path> {
    let folder = path
        .parent()
        .filter(|folder| *folder != "")
        .unwrap_or(Path::new("."));
    fs::create_dir_all(folder).map_err(Error::io("create", folder))?;
    Ok(folder)
}

pub fn write_text(path: &Path, text: &str) -> Result<()> {
    write_file(path, |out| {
        out.write_all(text.as_bytes())
            .map_err(Error::io("write", path))
    })
}

/// Not every file system can sync a folder.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

/// A level's name is the user's text, and must not drive a terminal.
pub fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_leaves_the_old_file() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out.csv");
        write_text(&path, "old").unwrap();
        let failed = write_file(&path, |out| {
            out.write_all(b"new").unwrap();
            Err::<(), _>(Error::Interrupted)
        });
        assert!(failed.is_err());
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}

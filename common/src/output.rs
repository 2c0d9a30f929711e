//! Files that appear whole or not at all, and text that is safe to show.

use crate::system::unique_name;
use crate::unfinished::{Unfinished, uninterrupted};
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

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
    if is_written_through(path) {
        return through(&mut File::create(path).map_err(Error::io("write", path))?);
    }
    let (staged, mut file) = Unfinished::make(|| {
        let name = parent(path)?.join(hidden_name());
        let file = File::create_new(&name).map_err(Error::io("write", path))?;
        Ok((name, file))
    })?;
    let result = through(&mut file)?;
    drop(file);
    uninterrupted(|| fs::rename(staged.path(), path)).map_err(Error::io("write", path))?;
    Ok(result)
}

/// An output must not take the place of what it is made from.
pub fn refuse_input(path: &Path, inputs: impl IntoIterator<Item = PathBuf>) -> Result<()> {
    let Ok(target) = path.canonicalize() else {
        return Ok(());
    };
    match inputs
        .into_iter()
        .any(|input| input.canonicalize().is_ok_and(|input| input == target))
    {
        true => Err(Error::Usage(format!(
            "{} is an input of this command: choose another --out",
            path.display()
        ))),
        false => Ok(()),
    }
}

fn hidden_name() -> String {
    format!(".tweedfield{}", &unique_name()[..12])
}

/// Files that belong together. They are made out of sight, and reach their folder only once all are complete.
pub struct StagedFolder {
    staged: Unfinished,
    folder: PathBuf,
}

impl StagedFolder {
    /// `folder` need not exist, and is not made before there is something to put in it.
    pub fn new(folder: &Path) -> Result<Self> {
        let (staged, ()) = Unfinished::make(|| {
            // A folder that exists may be a mount point, into which nothing can be renamed from outside.
            let place = if folder.is_dir() {
                folder
            } else {
                parent(folder)?
            };
            let name = place.join(hidden_name());
            fs::create_dir(&name).map_err(Error::io("write", folder))?;
            Ok((name, ()))
        })?;
        Ok(Self {
            staged,
            folder: folder.into(),
        })
    }

    /// Where the files are to be written.
    pub fn path(&self) -> &Path {
        self.staged.path()
    }

    /// Where a staged file will be.
    pub fn destination(&self, file: &Path) -> PathBuf {
        self.folder
            .join(file.strip_prefix(self.path()).unwrap_or(file))
    }

    /// Makes an error name the files as the user knows them.
    pub fn explain(&self, error: Error) -> Error {
        match error {
            Error::Io { action, source } => {
                let [staged, folder] =
                    [self.path(), &self.folder].map(|own| own.display().to_string());
                Error::Io {
                    action: action.replace(&staged, &folder),
                    source,
                }
            }
            other => other,
        }
    }

    /// Moves the files in. Any of the `outdated` that is not replaced is removed, since it would pass for one of them.
    pub fn publish(self, outdated: &[PathBuf]) -> Result<()> {
        let files = files_below(self.path()).map_err(Error::io("write", &self.folder))?;
        let targets = Vec::from_iter(files.iter().map(|file| self.destination(file)));
        if let Some(folder) = targets.iter().find(|target| target.is_dir()) {
            let folder = folder.display();
            return Err(Error::Usage(format!(
                "{folder} is a folder, and is in the way of a file of that name"
            )));
        }
        uninterrupted(|| {
            targets
                .iter()
                .try_for_each(|target| parent(target).map(drop))?;
            for (file, target) in files.iter().zip(&targets) {
                match is_written_through(target) {
                    true => fs::read(file).and_then(|bytes| fs::write(target, bytes)),
                    false => fs::rename(file, target),
                }
                .map_err(Error::io("write", target))?;
            }
            let mut left =
                (outdated.iter()).filter(|file| file.is_file() && !targets.contains(file));
            left.try_for_each(|file| fs::remove_file(file).map_err(Error::io("remove", file)))?;
            // Only a folder that is left empty can be removed.
            let above = outdated.iter().flat_map(|file| {
                file.ancestors()
                    .skip(1)
                    .take_while(|own| own.starts_with(&self.folder) && *own != self.folder)
            });
            above.for_each(|folder| _ = fs::remove_dir(folder));
            Ok(())
        })
    }
}

/// A pipe, a device or a link is never replaced.
fn is_written_through(path: &Path) -> bool {
    path.symlink_metadata().is_ok_and(|found| !found.is_file())
}

fn files_below(folder: &Path) -> io::Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        match entry?.path() {
            inner if inner.is_dir() => files.extend(files_below(&inner)?),
            file => files.push(file),
        }
    }
    Ok(files)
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

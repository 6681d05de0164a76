//! Writing a file whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::NamedTempFile;

use crate::failure::{Failure, Result};

/// As many links as Linux follows.
const MOST_LINKS: usize = 40;

/// A file written beside its destination, which it replaces only on [`Staged::commit`].
///
/// Nothing is on the disk before [`Staged::write`], so that an interrupted job leaves nothing.
#[derive(Debug)]
pub(crate) struct Staged {
    path: PathBuf,
    /// A device, a pipe or an open descriptor cannot be replaced, and is added to.
    stream: bool,
    draft: Option<NamedTempFile>,
}

impl Staged {
    /// Fails at once if the destination cannot be written.
    pub fn new(path: &Path) -> Result<Self> {
        let target = follow(path).map_err(Failure::io(path))?;
        let refuse = |cause| Err(Failure::input(cause).in_file(path.display()));
        let stream = match fs::metadata(&target) {
            Ok(found) if found.is_dir() => return refuse("is a folder; name a file"),
            Ok(found) if !found.is_file() || is_descriptor(&target) => true,
            // Renaming would replace it all the same.
            Ok(found) if found.permissions().readonly() => {
                return refuse("is read-only; name another file, or allow writing");
            }
            Ok(_) => append(&target).map(|_| false).map_err(Failure::io(path))?,
            Err(_) => false,
        };
        if !stream {
            draft(&target).map_err(Failure::io(path))?;
        }
        Ok(Self { path: target, stream, draft: None })
    }

    /// Writes the contents, still out of sight.
    pub fn write(mut self, contents: &[u8]) -> Result<Self> {
        let all = |to: &mut dyn Write| to.write_all(contents).and_then(|()| to.flush());
        // Opened again, a redirected stream would have a position of its own.
        let number = self.path.file_name().filter(|_| is_descriptor(&self.path));
        let written = match number.and_then(|name| name.to_str()) {
            Some("1") => all(&mut io::stdout()),
            Some("2") => all(&mut io::stderr()),
            _ if self.stream => append(&self.path).and_then(|mut file| all(&mut file)),
            _ => draft(&self.path).and_then(|draft| {
                let draft = self.draft.insert(draft);
                all(draft.as_file_mut()).and_then(|()| draft.as_file().sync_all())
            }),
        };
        written.map_err(Failure::io(&self.path))?;
        Ok(self)
    }

    /// Puts the file in place.
    pub fn commit(self) -> Result<()> {
        let Some(draft) = self.draft else { return Ok(()) };
        draft
            .persist(&self.path)
            .map(drop)
            .map_err(|failure| Failure::io(&self.path)(failure.error))
    }
}

/// Where a link leads, whether or not a file is there yet, so that it stays a link.
fn follow(path: &Path) -> io::Result<PathBuf> {
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match fs::read_link(&path) {
            Ok(next) if !is_descriptor(&path) => path = folder(&path).join(next),
            _ => return Ok(path),
        }
    }
    Err(io::Error::other("the links form a loop"))
}

/// Whether it names one of this process's open files, as `/dev/stdout` leads to.
fn is_descriptor(path: &Path) -> bool {
    let [own, all] = [folder(path), Path::new("/dev/fd")].map(|path| fs::canonicalize(path).ok());
    own.is_some() && own == all
}

fn folder(path: &Path) -> &Path {
    path.parent().filter(|folder| *folder != Path::new("")).unwrap_or(Path::new("."))
}

fn append(path: &Path) -> io::Result<fs::File> {
    fs::OpenOptions::new().append(true).open(path)
}

fn draft(target: &Path) -> io::Result<NamedTempFile> {
    // Created as any other file would be, where tempfile's default is private to the user.
    let create = |path: &Path| fs::File::create_new(path);
    let draft = tempfile::Builder::new().make_in(folder(target), create)?;
    if let Ok(existing) = fs::metadata(target) {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    Ok(draft)
}

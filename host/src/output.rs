//! Writing a file whole or not at all.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::{fs, io};

use tempfile::NamedTempFile;

use crate::failure::{Failure, Result};

/// A file written beside its destination, which it replaces only on [`Staged::commit`].
#[derive(Debug)]
pub(crate) struct Staged {
    path: PathBuf,
    /// `None` for a device or a pipe, which cannot be replaced and is written directly.
    draft: Option<NamedTempFile>,
}

impl Staged {
    /// Fails at once if the destination cannot be written.
    pub fn new(path: &Path) -> Result<Self> {
        // A link is followed, so that it stays a link.
        let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
        let existing = fs::metadata(&target).ok();
        let draft = match &existing {
            Some(found) if found.is_dir() => {
                return Err(Failure::input("is a folder; name a file").in_file(path.display()));
            }
            Some(found) if !found.is_file() => return Ok(Self { path: path.into(), draft: None }),
            _ => draft(&target, existing).map_err(Failure::io(path))?,
        };
        Ok(Self { path: target, draft: Some(draft) })
    }

    /// Writes the contents, still out of sight.
    pub fn write(mut self, contents: &[u8]) -> Result<Self> {
        let written = match &mut self.draft {
            Some(draft) => draft.as_file_mut().write_all(contents).and(draft.as_file().sync_all()),
            None => fs::write(&self.path, contents),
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

fn draft(target: &Path, existing: Option<fs::Metadata>) -> io::Result<NamedTempFile> {
    let folder = target.parent().filter(|folder| *folder != Path::new(""));
    // Created as any other file would be, where tempfile's default is private to the user.
    let create = |path: &Path| fs::File::create_new(path);
    let draft = tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), create)?;
    if let Some(existing) = existing {
        draft.as_file().set_permissions(existing.permissions())?;
    }
    Ok(draft)
}

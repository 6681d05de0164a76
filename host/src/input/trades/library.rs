//! The scripts of one book, each read once.

use std::cell::RefCell;
use std::collections::HashMap;
use std::path::Path;

use crate::failure::{Failure, Result};
use crate::input::table::{self, encoding};
use crate::run::{self, Run};
use crate::text::quoted;
use crate::trade::script::Script;

pub(crate) struct Library<'a> {
    /// Where the paths start from.
    pub folder: &'a Path,
    /// By whether it is a file, and its path or its text.
    pub read: RefCell<HashMap<(bool, String), Script>>,
    /// Those of them that are files.
    pub run: RefCell<Run>,
}

impl<'a> Library<'a> {
    pub fn new(folder: &'a Path) -> Self {
        Self { folder, read: Default::default(), run: Default::default() }
    }

    pub fn script(&self, is_file: bool, source: String) -> Result<Script> {
        let entry = (is_file, source);
        if let Some(script) = self.read.borrow().get(&entry) {
            return Ok(script.clone());
        }
        let script = if is_file {
            let path = self.folder.join(&entry.1);
            let unread = |error: Failure| Failure::input(error.to_string()).in_field("file");
            if path.exists() && !path.is_file() {
                return Err(Failure::input(format!(
                    "file: {} is not a plain file",
                    quoted(&entry.1)
                )));
            }
            let bytes = table::load(&path).map_err(unread)?;
            self.run.borrow_mut().add_file(&run::role("script", entry.1.as_ref()), &bytes);
            Script::parse(
                &path.display().to_string(),
                &encoding::decode(&bytes).map_err(unread)?.text,
            )?
        } else {
            Script::parse("script", &entry.1)?
        };
        self.read.borrow_mut().insert(entry, script.clone());
        Ok(script)
    }
}

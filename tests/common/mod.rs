//! What the end-to-end tests share: where files are, and a runner for the `hslv` binary.

// Each test file is a crate of its own, and uses only some of this.
#![allow(dead_code)]

pub mod browser;

use std::ffi::OsStr;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A path from the root of the repository.
pub fn repo(relative: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(relative)
}

/// A path in `../shared`. Where it is absent the test is skipped, or fails if `CI` is set.
pub fn shared(relative: &str) -> Option<PathBuf> {
    let path = repo("../shared").join(relative);
    if path.exists() {
        return Some(path);
    }
    assert!(std::env::var_os("CI").is_none(), "../shared/{relative} is missing, and CI is set");
    // Not `eprintln!`, which the harness hides for a test that passes.
    let _ = writeln!(std::io::stderr(), "skipped: ../shared/{relative} is absent");
    None
}

/// How a run of `hslv` ended.
#[derive(Debug)]
pub struct Run {
    /// The exit status, or -1 after a signal.
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

/// Runs `hslv` with these arguments, from the root of the repository.
pub fn hslv(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    hslv_in(&repo(""), args)
}

/// Runs `hslv` with these arguments, from `folder`.
pub fn hslv_in(folder: &Path, args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    let mut command = Command::new(env!("CARGO_BIN_EXE_hslv"));
    let output = command.current_dir(folder).args(args).output().expect("hslv should start");
    Run {
        status: output.status.code().unwrap_or(-1),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

impl Run {
    /// Asserts that the run exited 0.
    #[track_caller]
    pub fn ok(&self) -> &Self {
        assert_eq!(self.status, 0, "{}", self.stderr);
        self
    }

    /// Standard output, which must be one JSON document.
    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        match serde_json::from_str(&self.stdout) {
            Ok(document) => document,
            Err(error) => panic!("no JSON ({error}); status {}: {}", self.status, self.stderr),
        }
    }

    /// Asserts that the run exited 2, printed no result, and said each of the `words`.
    #[track_caller]
    pub fn refused(&self, words: &[&str]) {
        assert_eq!((self.status, self.stdout.as_str()), (2, ""), "{}", self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "{word:?} is not in: {}", self.stderr);
        }
    }
}

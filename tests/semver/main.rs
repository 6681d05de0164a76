//! Runs the lints that `cargo semver-checks --release-type minor` fails on. That command also holds
//! git, an HTTP client and readers of three formats, and takes several times as long to build.
//!
//! Usage: hslv-semver LINTS OLD.json NEW.json, with its folder of lints and rustdoc's descriptions.

use std::collections::BTreeMap;
use std::error::Error;
use std::path::PathBuf;
use std::{env, fs};

use ron::extensions::Extensions;
use serde::Deserialize;
use trustfall::TransparentValue;
use trustfall_rustdoc::{VersionedIndex, VersionedRustdocAdapter, load_rustdoc};

/// A query whose every result is a break.
#[derive(Deserialize)]
struct SemverQuery {
    id: String,
    required_update: Update,
    lint_level: Level,
    query: String,
    #[serde(default)]
    arguments: BTreeMap<String, TransparentValue>,
    error_message: String,
}

#[derive(Deserialize, PartialEq)]
enum Update {
    Major,
    Minor,
}

#[derive(Deserialize, PartialEq)]
enum Level {
    Allow,
    Warn,
    Deny,
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments = Vec::from_iter(env::args_os().skip(1).map(PathBuf::from));
    let [lints, old, new] = &arguments[..] else { Err("usage: LINTS OLD.json NEW.json")? };
    let (old, new) = (load_rustdoc(old, None)?, load_rustdoc(new, None)?);
    let (old, new) = (VersionedIndex::from_storage(&old), VersionedIndex::from_storage(&new));
    let both = VersionedRustdocAdapter::new(&new, Some(&old))?;

    let reader = ron::Options::default().with_default_extension(Extensions::IMPLICIT_SOME);
    let (mut run, mut breaks) = (0, 0);
    for file in fs::read_dir(lints)? {
        let path = file?.path();
        if path.extension() != Some("ron".as_ref()) {
            continue;
        }
        let lint: SemverQuery = reader.from_str(&fs::read_to_string(path)?)?;
        if lint.required_update != Update::Major || lint.lint_level != Level::Deny {
            continue;
        }
        run += 1;
        for found in both.run_query(&lint.query, lint.arguments)? {
            breaks += 1;
            println!("{}: {}\n    {found:?}", lint.id, lint.error_message);
        }
    }
    let summary = format!("{run} lints found {breaks} breaks");
    if run == 0 || breaks > 0 {
        return Err(summary.into());
    }
    println!("{summary}");
    Ok(())
}

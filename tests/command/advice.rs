//! No message names a flag that its reader lacks.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::common::{hslv, repo};

/// The files of `host/src/cli` whose messages spell flags, with the subcommands that print them.
/// Another file's must belong to every subcommand.
const PRINTED_BY: [(&str, &str); 10] = [
    ("book.rs", "price ladder"),
    ("calibrate.rs", "calibrate"),
    ("golden.rs", "price"),
    ("ladder.rs", "ladder"),
    ("market.rs", "calibrate quotes"),
    ("price.rs", "price"),
    ("quotes.rs", "quotes"),
    ("script.rs", "compile"),
    ("study.rs", "study"),
    ("validate.rs", "validate"),
];

/// Each `--name` in a text, but for Cargo's `--features`.
fn flags(text: &str) -> BTreeSet<String> {
    let words = text.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
    let named = |word: &&str| {
        word.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_lowercase))
    };
    words.filter(named).filter(|word| *word != "--features").map(String::from).collect()
}

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let all = paths.flat_map(|path| if path.is_dir() { sources(&path) } else { vec![path] });
    all.filter(|path| {
        path.extension().is_some_and(|end| end == "rs") && !path.ends_with("tests.rs")
    })
    .collect()
}

/// The flags that a file spells outside its comments, its help and its tests.
fn spelled(path: &Path) -> BTreeSet<String> {
    let text = fs::read_to_string(path).unwrap();
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let without_help = code.split("after_help = \"").enumerate().map(|(at, part)| match at {
        0 => part,
        _ => part.split_once("\")]").unwrap().1,
    });
    let lines =
        without_help.flat_map(str::lines).filter(|line| !line.trim_start().starts_with("//"));
    lines.flat_map(flags).collect()
}

fn subcommands() -> Vec<String> {
    let help = hslv(["--help"]).ok().stdout.clone();
    let list = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let names = list
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    names.filter(|name| *name != "help").map(String::from).collect()
}

fn help(subcommand: &str) -> String {
    hslv([subcommand, "--help"]).ok().stdout.clone()
}

/// Those that open an entry of the help, whose descriptions are indented further.
fn own_flags(subcommand: &str) -> BTreeSet<String> {
    let help = help(subcommand);
    let entries =
        help.lines().filter(|line| line.starts_with("  -") || line.starts_with("      --"));
    entries.flat_map(|line| flags(line.trim().split("  ").next().unwrap())).collect()
}

#[test]
fn library_code_spells_no_flag() {
    let files = ["host/src", "host/python/src", "kernel/src", "kernel/ffi/src"]
        .map(|folder| sources(&repo(folder)));
    let library = files.iter().flatten().filter(|path| !path.starts_with(repo("host/src/cli")));
    let found = library.map(|path| (path, spelled(path))).filter(|found| !found.1.is_empty());
    assert_eq!(Vec::from_iter(found), [], "give these as remedies: see host/src/remedy.rs");
}

#[test]
fn the_commands_messages_name_only_their_subcommands_flags() {
    let (all, mut checked) = (subcommands().join(" "), 0);
    for path in sources(&repo("host/src/cli")) {
        let printers =
            PRINTED_BY.iter().find(|file| path.ends_with(file.0)).map_or(&*all, |file| file.1);
        for flag in spelled(&path) {
            for subcommand in printers.split(' ') {
                assert!(
                    own_flags(subcommand).contains(&flag),
                    "{path:?} names {flag}, which {subcommand} lacks"
                );
                checked += 1;
            }
        }
    }
    assert!(checked > 0);
}

#[test]
fn each_help_names_only_flags_that_its_subcommand_has() {
    let all = subcommands();
    assert!(all.contains(&"calibrate".into()));
    for subcommand in &all {
        let own = own_flags(subcommand);
        for line in help(subcommand).lines() {
            // A line may speak of another subcommand by name.
            let others = all
                .iter()
                .filter(|other| *other != subcommand && line.contains(&format!("hslv {other} ")));
            let theirs = BTreeSet::from_iter(others.flat_map(|other| own_flags(other)));
            for flag in flags(line) {
                assert!(
                    own.contains(&flag) || theirs.contains(&flag),
                    "{subcommand} lacks {flag}: {line}"
                );
            }
        }
    }
}

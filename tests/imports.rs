//! No two source files import each other. A file imports another when a path in it leads there, in
//! a `use` or anywhere else. A folder's `mod.rs` and the modules that it declares are exempt: it
//! holds what they share, and presents them to the rest of the crate.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use winnow::combinator::{alt, delimited, repeat};
use winnow::token::{any, none_of, take_till, take_until, take_while};
use winnow::{ModalResult, Parser};

const CRATES: [&str; 4] = ["kernel/src", "kernel/ffi/src", "host/src", "host/python/src"];

/// A crate's texts, by their paths from its `src`.
type Files = BTreeMap<String, String>;

fn read(src: &Path, folder: &str, files: &mut Files) {
    for entry in fs::read_dir(src.join(folder)).unwrap().map(Result::unwrap) {
        let name = format!("{folder}{}", entry.file_name().display());
        if entry.path().is_dir() {
            read(src, &format!("{name}/"), files);
        } else if name.ends_with(".rs") && name != "main.rs" {
            files.insert(name, fs::read_to_string(entry.path()).unwrap());
        }
    }
}

enum Token<'a> {
    /// A word or a sign, outside comments and literals.
    Text(&'a str),
    Braces(Vec<Self>),
}

fn tokens<'a>(text: &mut &'a str) -> ModalResult<Vec<Token<'a>>> {
    let escaped = || ('\\', any).void();
    let in_string = repeat::<_, _, (), _, _>(0.., alt((escaped(), none_of('"').void())));
    let ignored = alt((
        ("//", take_till(0.., '\n')).void(),
        (alt(("r#\"", "br#\"")), take_until(0.., "\"#"), "\"#").void(),
        (alt(("r\"", "br\"")), take_until(0.., '"'), '"').void(),
        ('"', in_string, '"').void(),
        ('\'', alt((escaped(), any.void())), '\'').void(),
        take_while(1.., char::is_whitespace).void(),
    ));
    let word = take_while(1.., |c: char| c.is_alphanumeric() || c == '_');
    let shown = alt((word, "::", none_of(['{', '}']).take())).map(Token::Text);
    let token = alt((
        ignored.map(|()| None),
        delimited('{', tokens, '}').map(|it| Some(Token::Braces(it))),
        shown.map(Some),
    ));
    let all: Vec<_> = repeat(0.., token).parse_next(text)?;
    Ok(all.into_iter().flatten().collect())
}

fn module_of(file: &str) -> Vec<String> {
    let names = file.trim_end_matches(".rs").split('/');
    names.filter(|name| !["mod", "lib"].contains(name)).map(String::from).collect()
}

fn step(path: &[String], name: &str) -> Vec<String> {
    match name {
        "self" | "" => path.into(),
        "super" => path[..path.len() - 1].into(),
        _ => [path, &[name.into()]].concat(),
    }
}

/// Follows the paths of one file.
struct Paths<'a> {
    /// Each module of the crate that has a file, with that file.
    modules: &'a BTreeMap<Vec<String>, &'a str>,
    /// The modules that the file has brought into scope, by the names that it knows them by.
    in_scope: BTreeMap<String, Vec<String>>,
    imported: BTreeSet<&'a str>,
}

impl Paths<'_> {
    /// `module` is where the tokens stand. In `a::{b, c}` the braces have the `prefix` a.
    fn follow(&mut self, tokens: &[Token<'_>], module: &[String], prefix: Option<&[String]>) {
        let word =
            |at: usize| if let Some(&Token::Text(text)) = tokens.get(at) { text } else { "" };
        let continues = |at: usize| word(at + 1) == "::";
        let mut at = 0;
        while at < tokens.len() {
            match &tokens[at] {
                Token::Braces(group) if at > 1 && word(at - 2) == "mod" => {
                    self.follow(group, &step(module, word(at - 1)), None);
                }
                Token::Braces(group) => self.follow(group, module, None),
                // A visibility names a module, and imports nothing from it.
                Token::Text("pub") if word(at + 2) == "in" => {
                    at += 3;
                    while continues(at) {
                        at += 2;
                    }
                }
                Token::Text(text) if *text != "," && (prefix.is_some() || continues(at)) => {
                    let mut path = match prefix {
                        Some(prefix) => Some(step(prefix, word(at))),
                        None => self.start(word(at), module),
                    };
                    while continues(at) {
                        at += 2;
                        path = path.map(|path| step(&path, word(at)));
                    }
                    match (&tokens[at], path) {
                        (Token::Braces(list), Some(path)) => {
                            self.follow(list, module, Some(&path));
                        }
                        (_, Some(path)) if word(at + 1) == "as" => {
                            at += 2;
                            self.reach(path, Some(word(at)));
                        }
                        (_, Some(path)) => self.reach(path, None),
                        (_, None) => {}
                    }
                }
                _ => {}
            }
            at += 1;
        }
    }

    /// Where a path's first name leads, if that is in this crate.
    fn start(&self, name: &str, module: &[String]) -> Option<Vec<String>> {
        match name {
            "crate" => Some(Vec::new()),
            "self" | "super" => Some(step(module, name)),
            _ if self.modules.contains_key(&step(module, name)) => Some(step(module, name)),
            _ => self.in_scope.get(name).cloned(),
        }
    }

    fn reach(&mut self, path: Vec<String>, renamed: Option<&str>) {
        let deepest = (0..=path.len()).rev().find_map(|length| self.modules.get(&path[..length]));
        self.imported.extend(deepest);
        if let Some(name) = path.last().filter(|_| self.modules.contains_key(&path)) {
            self.in_scope.insert(renamed.unwrap_or(name).into(), path);
        }
    }
}

/// Each pair of files that import each other, as "a.rs and b.rs".
fn pairs(files: &Files) -> Vec<String> {
    let modules = BTreeMap::from_iter(files.keys().map(|file| (module_of(file), file.as_str())));
    let mut imports = BTreeSet::new();
    for (file, text) in files {
        let mut paths =
            Paths { modules: &modules, in_scope: BTreeMap::new(), imported: BTreeSet::new() };
        paths.follow(&tokens.parse(text).unwrap(), &module_of(file), None);
        imports.extend(paths.imported.into_iter().map(|other| (file.as_str(), other)));
    }
    let declares =
        |a: &str, b| a.ends_with("mod.rs") && module_of(a) == step(&module_of(b), "super");
    imports.retain(|&(a, b)| b == "lib.rs" || !declares(a, b));
    let mutual = imports.iter().filter(|&&(a, b)| a < b && imports.contains(&(b, a)));
    mutual.map(|(a, b)| format!("{a} and {b}")).collect()
}

#[test]
fn no_two_files_import_each_other() {
    let mut found = Vec::new();
    for src in CRATES {
        let mut files = Files::new();
        read(&Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(src), "", &mut files);
        assert!(files.contains_key("lib.rs"), "{src}");
        found.extend(pairs(&files).iter().map(|pair| format!("{src}: {pair}")));
    }
    assert!(found.is_empty(), "move what they share to a file of its own: {found:#?}");
}

#[test]
fn an_import_is_found_however_it_is_spelled() {
    let pairs_with = |text: &str| {
        let files = [
            ("lib.rs", "mod a; mod b;"),
            ("a/mod.rs", "mod inner; pub use inner::A;"),
            ("a/inner.rs", "use super::Shared; use crate::b::B;"),
            ("b.rs", text),
        ];
        pairs(&files.map(|(name, text)| (name.into(), text.into())).into())
    };
    for text in [
        "use crate::a::inner::A;",
        "use super::a::inner::*;",
        "use crate::{a::{Other, inner::{self}}};",
        "use crate::a as renamed; fn f() -> Vec<renamed::inner::A> {}",
        "fn f() { println!(\"{}\", crate::a::inner::f::<u8>()) }",
        "mod tests { use super::super::a::inner::A; }",
    ] {
        assert_eq!(pairs_with(text), ["a/inner.rs and b.rs"], "{text}");
    }
    for text in [
        "/// crate::a::inner::A\nconst TEXT: &str = \"crate::a::inner::A\";",
        "use crate::a::Other;",
        "pub(in crate::a::inner) fn f() {}",
        "use other::{a::inner::A};",
        "mod tests { use super::a::inner::A; }",
    ] {
        assert!(pairs_with(text).is_empty(), "{text}");
    }
}

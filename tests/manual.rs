//! The manual's examples run, and its links lead somewhere.

mod common;
mod imports;

use std::fs;
use std::iter::once;
use std::path::PathBuf;

use common::{hslv_in, repo};

fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(repo("docs")).unwrap().map(|entry| entry.unwrap().path());
    let mut docs: Vec<_> = docs.filter(|path| path.extension() == Some("md".as_ref())).collect();
    docs.sort();
    let read = |path| (PathBuf::clone(&path), fs::read_to_string(path).unwrap());
    [repo("README.md"), repo("CHANGELOG.md")].into_iter().chain(docs).map(read).collect()
}

/// The blocks that open with this word.
fn blocks<'a>(page: &'a str, language: &'a str) -> impl Iterator<Item = &'a str> {
    let fenced = page.split("```").skip(1).step_by(2);
    fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
}

/// Whether a line of the manual was printed. A number may be off by a hundredth of itself, or by
/// one in the last place that is shown.
fn is_printed(shown: &str, output: &str) -> bool {
    fn same((shown, printed): (&str, &str)) -> bool {
        let (Ok(a), Ok(b)) = (shown.parse::<f64>(), printed.parse::<f64>()) else {
            return shown == printed;
        };
        let decimals = shown.split_once('.').map(|(_, decimals)| decimals.len() as i32);
        let last_place = decimals.map_or(0.0, |decimals| 1.001 * 0.1_f64.powi(decimals));
        (a - b).abs() <= last_place.max(0.01 * a.abs())
    }
    let words = str::split_whitespace;
    let mut lines = output.lines().filter(|line| words(line).count() == words(shown).count());
    lines.any(|line| words(shown).zip(words(line)).all(same))
}

#[test]
fn a_small_error_must_be_printed_as_it_is_shown() {
    assert!(is_printed("call 7.9656 ± 0.000078", "other\ncall  7.9712 ± 0.000079"));
    for printed in ["call 7.9656 ± 0.000081", "call 8.1 ± 0.000078", "put 7.9656 ± 0.000078"] {
        assert!(!is_printed("call 7.9656 ± 0.000078", printed), "{printed}");
    }
}

/// The commands of the `console` blocks run as they stand, in one folder, the README's first. They
/// print the lines that are shown below them.
#[test]
fn console_examples_run() {
    let folder = tempfile::tempdir().unwrap();
    for inputs in ["fixtures/sample", "fixtures/validation"] {
        fs::create_dir_all(folder.path().join(inputs)).unwrap();
        for entry in fs::read_dir(repo(inputs)).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path().join(inputs).join(entry.file_name())).unwrap();
        }
    }
    let (mut count, mut output) = (0, String::new());
    for (path, page) in pages() {
        for block in blocks(&page, "console") {
            for line in block.replace("\\\n", " ").lines().filter(|&line| line != "…") {
                let command =
                    line.strip_prefix("$ hslv ").or(line.strip_prefix("$ cargo run --release -- "));
                let Some(command) = command else {
                    assert!(is_printed(line, &output), "{}: {line}\n{output}", path.display());
                    continue;
                };
                let run = hslv_in(folder.path(), command.split_whitespace());
                assert_eq!(run.status, 0, "{}: {line}\n{}", path.display(), run.stderr);
                (count, output) = (count + 1, run.stdout + &run.stderr);
            }
        }
    }
    assert!(count >= 5, "only {count} examples were found");
}

#[test]
fn each_payoffs_example_is_a_trade_of_the_sample_book() {
    let book = fs::read_to_string(repo("fixtures/sample/trades.json")).unwrap();
    let page = fs::read_to_string(repo("docs/payoffs.md")).unwrap();
    let examples: Vec<_> = blocks(&page, "json").flat_map(str::lines).collect();
    assert_eq!(examples.len(), book.matches("\"type\"").count());
    examples.iter().for_each(|example| assert!(book.contains(example), "{example}"));
}

/// The lines of a page that are outside its fenced blocks.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2).flat_map(str::lines)
}

/// The anchors that GitHub gives a page's headings. It numbers those that repeat.
fn anchors(page: &str) -> Vec<String> {
    let mut anchors = Vec::new();
    for heading in prose(page).filter(|line| line.starts_with('#')) {
        let mut name = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        name.retain(|letter| letter.is_alphanumeric() || "-_".contains(letter));
        let mut names = once(name.clone()).chain((1..).map(|count| format!("{name}-{count}")));
        anchors.push(names.find(|name| !anchors.contains(name)).unwrap());
    }
    anchors
}

#[test]
fn headings_have_githubs_anchors() {
    let page = "# Text, `--flags` and a_b\n```sh\n# A comment\n```\n## Risk\nWords\n### Risk\n";
    assert_eq!(anchors(page), ["text---flags-and-a_b", "risk", "risk-1"]);
}

#[test]
fn links_lead_to_files_and_headings() {
    let mut broken = Vec::new();
    for (path, page) in pages() {
        let links = prose(&page).flat_map(|line| line.split("](").skip(1));
        let links = links.filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { path.clone() } else { path.with_file_name(file) };
            let has_anchor = |page: String| anchors(&page).iter().any(|name| name == anchor);
            let arrives = match anchor {
                "" => target.exists(),
                _ => fs::read_to_string(&target).is_ok_and(has_anchor),
            };
            if !arrives {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "broken links:\n{}", broken.join("\n"));
}

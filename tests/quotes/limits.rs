//! Memory on large and hostile files, and where output goes.

use std::fmt::Write;
use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::path::Path;
use std::process::{Command, Output};

use crate::common::{hslv, repo, shared};
use crate::file;

const CALIBRATE: &str = "calibrate --market-vol 0.2 --spot 1 --horizon 0.1 --mixing 0 --no-check";

/// Runs a shell line in which `$0` is the command.
fn shell(folder: &Path, line: &str) -> Output {
    let mut shell = Command::new("sh");
    shell.current_dir(folder).args(["-c", line, env!("CARGO_BIN_EXE_hslv")]).output().unwrap()
}

/// `hslv quotes` with the memory that the manual promises: 100 MB and `factor` times the file.
fn capped(path: &Path, factor: u64, flags: &str) -> (Option<i32>, String) {
    let kilobytes = 100_000 + factor * fs::metadata(path).unwrap().len() / 1000;
    let line = format!("ulimit -v {kilobytes}; \"$0\" quotes '{}' --json {flags}", path.display());
    let run = shell(&repo(""), &line);
    let text = if run.status.success() { run.stdout } else { run.stderr };
    (run.status.code(), String::from_utf8(text).unwrap())
}

#[test]
fn ten_times_the_largest_real_chain_is_read_in_proportion() {
    // Cboe's SPX chain of March 2020 has 9,500 such rows.
    let mut text = String::from(
        "Date,Expiration Date,Calls,Last Sale,Net,Bid,Ask,Vol,IV,Delta,Gamma,Open Int,Strike,\
         Puts,Last Sale,Net,Bid,Ask,Vol,IV,Delta,Gamma,Open Int\n",
    );
    for row in 0..95_000 {
        let (year, month, strike) = (25 + row % 120 / 12, 1 + row % 12, 2600 + row / 120);
        let x = f64::from(strike - 3000);
        let leg = |letter, x: f64| {
            let mid = (x + (x * x + 4e4 * f64::from(1 + row % 120)).sqrt()) / 2.0;
            let symbol = format!("SPXW{year}{month:02}01{letter}0{strike}000");
            format!("{symbol},{mid:.1},-0.1,{:.2},{:.2},3,0.25,0.5,0.01,623", mid - 0.5, mid + 0.5)
        };
        let (call, put) = (leg('C', -x), leg('P', x));
        writeln!(text, "2024-05-03,20{year}-{month:02}-01,{call},{strike},{put}").unwrap();
    }
    let (status, output) = capped(file(text).path(), 20, "--spot 3000");
    assert_eq!(status, Some(0), "{output}");
    assert_eq!(output.matches("market_vol").count(), 95_000);
}

#[test]
fn too_many_rows_are_refused_by_the_limit() {
    let text = format!("expiry,strike,iv\n{}", "1,9,2\n".repeat(2_500_000));
    let (status, message) = capped(file(text).path(), 20, "--spot 9");
    assert!(status == Some(2) && message.contains("1,048,576 rows"), "{message}");
}

#[test]
fn a_small_workbook_cannot_unfold_without_bound() {
    // The wide sheets are read, and hold no quotes.
    let cases = [
        ("repeated-cells.ods", "limit"),
        ("long-shared-string.xlsx", "limit"),
        ("many-wide-sheets.xlsx", "no header"),
    ];
    for (name, cause) in cases {
        let Some(path) = shared(&format!("cases/files/{name}")) else { return };
        let (status, message) = capped(&path, 1000, "--spot 100");
        assert!(status == Some(2) && message.contains(cause), "{name}: {message}");
    }
}

#[test]
fn output_respects_streams_links_and_read_only_files() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    let run = |rest| shell(folder.path(), &format!("\"$0\" {CALIBRATE} --output {rest}"));
    symlink("model", path("link")).unwrap();
    assert!(run("link").status.success() && path("link").is_symlink());
    let model = fs::read(path("model")).unwrap();

    for stream in ["/dev/stdout >> log", "/dev/fd/3 3>> log"] {
        fs::write(path("log"), "earlier\n").unwrap();
        assert!(run(stream).status.success());
        assert!(fs::read(path("log")).unwrap().starts_with(&[b"earlier\n", &model[..]].concat()));
    }

    fs::write(path("kept"), "kept").unwrap();
    fs::set_permissions(path("kept"), fs::Permissions::from_mode(0o444)).unwrap();
    assert_eq!(run("kept").status.code(), Some(2));
    assert_eq!(fs::read(path("kept")).unwrap(), b"kept");
}

#[test]
fn an_interrupted_job_leaves_no_file() {
    let folder = tempfile::tempdir().unwrap();
    // Opening the pipe waits until the command, its output staged, reads its quotes.
    let line = "mkfifo pipe; \"$0\" calibrate pipe --output model & exec 3> pipe; kill -KILL $!; wait; ls -A";
    assert_eq!(shell(folder.path(), line).stdout, b"pipe\n");
}

#[test]
fn escape_bytes_are_shown_as_text() {
    let quotes = file("expiry,strike,iv \u{1b}[\u{9b}\n1,100,.2\n1,\u{1b}[2J,.2");
    let folder = tempfile::tempdir().unwrap();
    let book = folder.path().join("book.toml");
    fs::write(&book, "[[trades]]\nid = \u{1b}[2J").unwrap();
    let [quotes, book] = [quotes.path(), &book].map(|path| path.to_str().unwrap());
    let runs = [
        hslv(["quotes", quotes, "--spot", "100"]),
        hslv(["quotes", "\u{1b}[2J.csv"]),
        hslv(["price", "fixtures/model-v1.hslv", book]),
    ];
    for run in runs {
        let text = run.stdout + &run.stderr;
        assert!(!text.contains(['\u{1b}', '\u{9b}']) && text.contains("1b"), "{text:?}");
    }
}

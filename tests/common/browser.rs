//! Opens a page in headless Chromium, and checks what every page of ours must hold.

use std::io::Write;
use std::path::Path;
use std::process::Command;
use std::{env, fs};

use serde_json::{Value, json};

/// Replaces the page by what the browser made of it, as hexadecimal JSON that no escaping touches.
const PROBE: &str = r#"<script>addEventListener("load", () => {
  const all = (root, selector) => [...root.querySelectorAll(selector)];
  const box = node => node.getBoundingClientRect();
  const outside = (a, b) => a.left < b.left - 1 || a.right > b.right + 1 || a.top < b.top - 1 || a.bottom > b.bottom + 1;
  const overlap = (a, b) => Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2 && Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 2;
  const texts = svg => all(svg, "text").filter(text => text.textContent.trim());
  const words = node => node.textContent.trim();
  const found = {
    text: document.body.innerText,
    tags: [...new Set(all(document, "*").map(node => node.localName))],
    scripts: document.scripts.length - 1,
    requests: performance.getEntriesByType("resource").length + all(document, "[src], [href]").length,
    overflows: document.documentElement.scrollWidth > innerWidth,
    clipped: all(document, "svg").flatMap(svg => texts(svg).filter(text => outside(box(text), box(svg))).map(words)),
    colliding: all(document, "svg").flatMap(svg => texts(svg).filter((a, i, list) => list.slice(0, i).some(b => overlap(box(a), box(b)))).map(words)),
    charts: all(document, "svg").map(svg => ({
      width: box(svg).width,
      texts: texts(svg).map(words),
      dots: all(svg, "circle").length,
      colours: new Set(all(svg, "rect").map(rect => rect.getAttribute("fill"))).size,
    })),
    tables: all(document, "table").map(table => [...table.rows].map(row => [...row.cells].map(words))),
  };
  const bytes = [...new TextEncoder().encode(JSON.stringify(found))];
  document.body.textContent = "FOUND" + bytes.map(byte => byte.toString(16).padStart(2, "0")).join("") + "END";
});</script>"#;
const FLAGS: &str = "--headless --disable-gpu --disable-quic --no-first-run --disable-sync \
    --disable-background-networking --disable-component-update --window-size=1200,900 --dump-dom";

/// The page's `text`, `tags`, `charts` and `tables` as rendered. Without Chromium on the `PATH`
/// the test is skipped, or fails if `CI` is set.
pub fn open(page: &Path) -> Option<Value> {
    let names = ["chromium", "chromium-browser", "google-chrome"];
    let folders = Vec::from_iter(env::split_paths(&env::var_os("PATH").unwrap_or_default()));
    let mut candidates = folders.iter().flat_map(|folder| names.map(|name| folder.join(name)));
    let Some(chromium) = candidates.find(|path| path.is_file()) else {
        assert!(env::var_os("CI").is_none(), "chromium is not on the PATH, and CI is set");
        let _ = writeln!(std::io::stderr(), "skipped: chromium is not on the PATH");
        return None;
    };
    // The copy is alone in its folder, so it can lean on no other file.
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("page.html");
    fs::write(&copy, fs::read_to_string(page).unwrap() + PROBE).unwrap();
    let output = Command::new(chromium)
        .args(FLAGS.split_whitespace())
        .args(is_root(&copy).then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(format!("file://{}", copy.display()))
        .output()
        .unwrap();
    let dom = String::from_utf8_lossy(&output.stdout);
    let digits = dom.split_once(">FOUND").and_then(|(_, rest)| rest.split_once("END"));
    let (digits, _) =
        digits.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let byte = |at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap();
    let bytes = Vec::from_iter((0..digits.len()).step_by(2).map(byte));
    let found: Value = serde_json::from_slice(&bytes).unwrap();

    let sound =
        json!({"scripts": 0, "requests": 0, "overflows": false, "clipped": [], "colliding": []});
    for (check, wanted) in sound.as_object().unwrap() {
        assert_eq!(&found[check], wanted, "{check}");
    }
    assert!(!found.to_string().contains("NaN"));
    let charts = found["charts"].as_array().unwrap();
    assert!(charts.iter().all(|chart| chart["width"].as_f64().unwrap() > 300.0));
    Some(found)
}

/// The charts of an opened page that show all of these texts.
pub fn charts_with<'a>(page: &'a Value, texts: &[&str]) -> Vec<&'a Value> {
    let shows = |chart: &&Value| {
        texts.iter().all(|text| chart["texts"].as_array().unwrap().contains(&json!(text)))
    };
    page["charts"].as_array().unwrap().iter().filter(shows).collect()
}

/// Whether root owns a file that we made. Chromium's sandbox refuses to run as root.
#[cfg(unix)]
fn is_root(own: &Path) -> bool {
    std::os::unix::fs::MetadataExt::uid(&fs::metadata(own).unwrap()) == 0
}

#[cfg(not(unix))]
fn is_root(_: &Path) -> bool {
    false
}

//! Sets `cfg(unoptimised)` at `opt-level = 0`, which `debug_assertions` does not tell.
//!
//! Such a build gives every temporary of an inlined function its own place on the stack, so
//! `src/lanes` inlines its operations only in other builds.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised)");
    if std::env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
}

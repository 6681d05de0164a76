//! Tells the kernel two things about its build that `debug_assertions` does not.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised, checked)");
    // See `src/lanes`.
    if env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
    // The `dev` and `test` profiles check the invariants even where they optimise the kernel, and
    // turn off `debug_assertions` because those slow the standard library's slices.
    if env::var("PROFILE").is_ok_and(|profile| profile == "debug") {
        println!("cargo::rustc-cfg=checked");
    }
}

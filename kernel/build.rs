//! Tells the kernel what `cfg` does not say about its build.

use std::env;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(unoptimised, checked, fpu_fuses)");
    // See `src/lanes`.
    if env::var("OPT_LEVEL").is_ok_and(|level| level == "0") {
        println!("cargo::rustc-cfg=unoptimised");
    }
    // The `dev` and `test` profiles check the invariants even where they optimise the kernel, and
    // turn off `debug_assertions` because those slow the standard library's slices.
    if env::var("PROFILE").is_ok_and(|profile| profile == "debug") {
        println!("cargo::rustc-cfg=checked");
    }
    // Every FPU of a Cortex-M has a fused multiply-add, but not those of older 32-bit ARM processors.
    let is_cortex_m =
        |target: &str| ["thumbv7em", "thumbv8m"].iter().any(|it| target.starts_with(it));
    if env::var("TARGET").is_ok_and(|target| is_cortex_m(&target) && target.ends_with("eabihf")) {
        println!("cargo::rustc-cfg=fpu_fuses");
    }
}

//! Gives each program its memory map.

use std::path::PathBuf;
use std::{env, fs, io};

/// Each program's flash and RAM. The appliances get their budget and no more.
const PROGRAMS: [(&str, &str, &str); 6] = [
    ("device", "112K", "96K"),
    ("ladder", "112K", "96K"),
    // `tests/arm.sh` holds this one to less, with its two caches set aside.
    ("cache", "112K", "96K"),
    ("golden", "1M", "1M"),
    ("no-panic", "1M", "1M"),
    ("parts", "1M", "1M"),
];

fn main() -> io::Result<()> {
    for (program, flash, ram) in PROGRAMS {
        let folder = PathBuf::from(env::var_os("OUT_DIR").unwrap_or_default()).join(program);
        fs::create_dir_all(&folder)?;
        let flash = format!("FLASH : ORIGIN = 0, LENGTH = {flash}");
        let ram = format!("RAM : ORIGIN = 0x20000000, LENGTH = {ram}");
        fs::write(folder.join("memory.x"), format!("MEMORY {{\n{flash}\n{ram}\n}}\n"))?;
        for argument in [&format!("-L{}", folder.display()), "-Tlink.x", "-Tdefmt.x"] {
            println!("cargo::rustc-link-arg-bin={program}={argument}");
        }
    }
    println!("cargo::rerun-if-changed=build.rs");
    Ok(())
}

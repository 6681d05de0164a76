//! The `hslv` command.

fn main() -> std::process::ExitCode {
    hslv::cli::main()
}

//! The command line. It is public only for the binary and for Python, and is no part of the library.

mod audit;
mod book;
mod cache;
mod calibrate;
mod flags;
mod front_end;
mod golden;
mod info;
mod ladder;
mod market;
mod price;
mod quotes;
mod reading;
mod results;
mod scenarios;
mod script;
mod spots;
mod study;
mod terminal;
mod trades;
mod validate;

use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser};

use crate::failure::Result;

/// Calibrate and price under the Heston stochastic-local volatility model.
///
/// Times are years (Act/365), or dates where the valuation date is known. Volatilities and rates
/// are decimals, and rates are continuously compounded.
#[derive(Parser)]
#[command(name = "hslv", version)]
#[command(after_help = "Exit status: 0 done, 1 a check missed, 2 bad input or usage.")]
enum Command {
    Calibrate(Box<calibrate::Args>),
    Quotes(Box<quotes::Args>),
    Trades(trades::Args),
    Price(price::Args),
    Ladder(ladder::Args),
    Scenarios(scenarios::Args),
    Audit(audit::Args),
    #[command(subcommand)]
    Cache(cache::Command),
    Script(script::Print),
    Compile(script::Compile),
    Info(info::Args),
    Validate(validate::Args),
    Study(study::Args),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(hslv completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

/// How a command that ran to its end came out.
enum Verdict {
    Done,
    Missed,
    /// It kept going past a trade that it refused.
    Refused,
}

/// Runs the command in the process's arguments.
pub fn main() -> ExitCode {
    let mut root = Command::command();
    let matches = root.get_matches_mut();
    front_end::of(&root, &matches).install();
    match run(Command::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())) {
        Ok(Verdict::Done) => ExitCode::SUCCESS,
        Ok(Verdict::Missed) => ExitCode::from(1),
        Ok(Verdict::Refused) => ExitCode::from(2),
        Err(error) => {
            terminal::note("error", &error.to_string());
            ExitCode::from(2)
        }
    }
}

/// Makes this process's messages name each setting by its flag, as Python's do.
pub fn word_messages_for_python() {
    crate::wording::FrontEnd::Python.install();
}

fn run(command: Command) -> Result<Verdict> {
    match command {
        Command::Calibrate(args) => calibrate::run(&args),
        Command::Quotes(args) => quotes::run(&args),
        Command::Trades(args) => trades::run(&args),
        Command::Price(args) => price::run(&args),
        Command::Ladder(args) => ladder::run(&args),
        Command::Scenarios(args) => scenarios::run(&args),
        Command::Audit(args) => audit::run(&args),
        Command::Cache(command) => cache::run(&command),
        Command::Script(args) => script::print(&args),
        Command::Compile(args) => script::compile(&args),
        Command::Info(args) => info::run(&args),
        Command::Validate(args) => validate::run(&args),
        Command::Study(args) => study::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Command::command(), "hslv", &mut script);
            terminal::print(String::from_utf8_lossy(&script).trim_end()).map(|()| Verdict::Done)
        }
    }
}

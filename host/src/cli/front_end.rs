//! Which flags a message may advise, as clap knows them.

use std::collections::BTreeSet;

use clap::{ArgMatches, Command};

use crate::wording::FrontEnd;

/// The front end of the subcommand that `matches` chose from `root`.
pub(super) fn of(root: &Command, mut matches: &ArgMatches) -> FrontEnd {
    let mut running = root;
    while let Some((name, inner)) = matches.subcommand() {
        (running, matches) = (running.find_subcommand(name).unwrap_or(running), inner);
    }
    FrontEnd::Command {
        flags: flags(running),
        calibration_flags: root.find_subcommand("calibrate").map(flags).unwrap_or_default(),
        reads_model: running.get_positionals().any(|argument| argument.get_id() == "model"),
    }
}

fn flags(command: &Command) -> BTreeSet<String> {
    command.get_arguments().filter_map(|argument| argument.get_long()).map(String::from).collect()
}

#[cfg(test)]
mod tests {
    use clap::CommandFactory;

    use super::*;
    use crate::remedy::{Remedy, Setting};

    fn running(line: &str) -> FrontEnd {
        let root = crate::cli::Command::command();
        of(&root, &root.clone().get_matches_from(line.split(' ')))
    }

    #[test]
    fn every_setting_is_a_flag_of_some_command() {
        let root = crate::cli::Command::command();
        let inner = root.get_subcommands().flat_map(Command::get_subcommands);
        let all = BTreeSet::from_iter(root.get_subcommands().chain(inner).flat_map(flags));
        for setting in Setting::ALL {
            assert!(all.contains(&setting.flag()), "{setting:?}");
        }
    }

    #[test]
    fn each_front_end_offers_what_it_has() {
        let remedies = [
            Setting::Mixing.lower(),
            Setting::Paths.raise(),
            Setting::PricingEngine.to("grid"),
            Setting::Points.lower(),
            Remedy::words("wait"),
        ];
        let advice = |line| running(line).advice(&remedies);
        assert_eq!(
            advice("hslv calibrate q.csv -o m"),
            "; use a lower --mixing or more --paths, or wait"
        );
        assert_eq!(
            advice("hslv price m t.json"),
            "; calibrate again with a lower --mixing or more --paths, or pass --engine grid, or wait"
        );
        assert_eq!(advice("hslv quotes q.csv"), "; wait");
        assert_eq!(running("hslv quotes q.csv").advice(&remedies[..4]), "");
        assert_eq!(
            FrontEnd::Library.advice(&remedies[1..4]),
            "; calibrate with more `paths`, or set `engine` = grid, or use fewer `points`"
        );
    }
}

//! What a user can do about an error, a note or a warning, as data that each front end words.
//!
//! Library code never spells a flag. It says what it found, and adds remedies, which are
//! alternatives:
//!
//! ```text
//! Failure::input("the file does not give the spot").remedy(Setting::Spot.give())
//!     command, Python:   the file does not give the spot; pass --spot
//!     Rust:              the file does not give the spot; set `spot`
//!
//! Message::new("it is noisy").remedy(Setting::Mixing.lower()).remedy(Setting::Paths.raise())
//!     hslv calibrate:    it is noisy; use a lower --mixing or more --paths
//!     hslv price:        it is noisy; calibrate again with a lower --mixing or more --paths
//!     hslv quotes:       it is noisy
//! ```
//!
//! | Remedy | In the command |
//! |---|---|
//! | `Spot.give()`, `Engine.to("grid")` | pass --spot, pass --engine grid |
//! | `Horizon.raise()`, `Mixing.lower()` | use a longer --horizon, use a lower --mixing |
//! | `Rate.check()`, `Expiry.leave_out()` | check --rate, leave out --expiry |
//! | `Symbol.give().saying("choose one with {}")` | choose one with --symbol |
//! | `VolUnit.changes_that()` | --vol-unit changes that |
//! | `Remedy::words("look for stale quotes")` | look for stale quotes |
//!
//! A [`Failure`](crate::failure::Failure) carries an error's remedies, and a [`Message`] those of
//! a note or a warning. Both are worded when they become public text, by `to_string` or `into`. A
//! remedy that the front end cannot offer is left out, so the finding must stand alone.
//!
//! To name a setting in a finding, format it: `format!("{} must be positive", Setting::Spot)`. Do
//! not do so in a warning of a poor fit: a model file keeps those, whichever front end wrote it.
#![allow(dead_code)]

use std::collections::BTreeSet;
use std::fmt;
use std::sync::OnceLock;

use serde::{Deserialize, Serialize};

/// What a setting steers. Two jobs may each have a setting of one name, such as `paths`.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Job {
    /// Reading the market, which a calibration does first.
    Market,
    Calibration,
    Pricing,
    Any,
}

/// The words for raising a setting and for lowering it.
struct Comparatives {
    up: &'static str,
    down: &'static str,
}

const LEVEL: Comparatives = Comparatives { up: "a higher", down: "a lower" };
const COUNT: Comparatives = Comparatives { up: "more", down: "fewer" };
const LENGTH: Comparatives = Comparatives { up: "a longer", down: "a shorter" };

macro_rules! settings {
    (@or) => { LEVEL };
    (@or $comparatives:ident) => { $comparatives };
    ($($job:ident { $($setting:ident $name:literal $($comparatives:ident)?,)* })*) => {
        /// An option of the library, and the flag of the same name. Model files keep these names.
        #[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
        pub(crate) enum Setting { $($($setting,)*)* }

        impl Setting {
            #[cfg(test)]
            pub const ALL: &[Self] = &[$($(Self::$setting,)*)*];

            /// The option's name in Rust and in Python.
            pub fn name(self) -> &'static str {
                match self { $($(Self::$setting => $name,)*)* }
            }

            fn job(self) -> Job {
                match self { $($(Self::$setting => Job::$job,)*)* }
            }

            fn comparatives(self) -> Comparatives {
                match self { $($(Self::$setting => settings!(@or $($comparatives)?),)*)* }
            }
        }
    };
}

settings! {
    Market {
        Spot "spot",
        Date "date",
        Rate "rate",
        Dividend "dividend",
        CashDividends "cash_dividends" COUNT,
        Exercise "exercise",
        Column "column",
        Expiry "expiry",
        Symbol "symbol",
        Sheet "sheet",
        VolUnit "vol_unit",
        RateUnit "rate_unit",
        ExpiryUnit "expiry_unit",
        TermUnit "term_unit",
        StrikeUnit "strike_unit",
        MatrixRows "matrix_rows",
        FxDelta "fx_delta",
        FxSwitch "fx_switch",
        FxPair "fx_pair",
        FxPoint "fx_point",
        FxAtm "fx_atm",
        FxButterfly "fx_butterfly",
        FxPillar "fx_pillar",
    }
    Calibration {
        // The market's, as a message about a finished model names them.
        ModelSpot "spot",
        ModelDate "date",
        Horizon "horizon" LENGTH,
        Heston "heston",
        Mixing "mixing",
        FitMixing "fit_mixing",
        Engine "engine",
        Scheme "scheme",
        AsPrinted "as_printed",
        Paths "paths" COUNT,
        StepsPerYear "steps_per_year" COUNT,
        Steps "steps" COUNT,
        Bins "bins" COUNT,
    }
    Pricing {
        PricingSpot "spot",
        PricingEngine "engine",
        PricingPaths "paths" COUNT,
        TargetError "target_error",
        Points "points" COUNT,
        History "history",
        HistoryColumn "history_column",
        HistorySheet "history_sheet",
        HistoryCloses "history_closes",
        Holidays "holidays",
    }
    Any {
        DateOrder "date_order",
        Decimal "decimal",
        Threads "threads" COUNT,
        Simd "simd",
    }
}

impl Setting {
    /// The flag, without its dashes.
    pub fn flag(self) -> String {
        self.name().replace('_', "-")
    }

    pub fn give(self) -> Remedy {
        self.remedy(Action::Give)
    }

    /// The `value` is as the command takes it, or a choice in words: "dmy or mdy".
    pub fn to(self, value: impl fmt::Display) -> Remedy {
        self.remedy(Action::SetTo(value.to_string()))
    }

    pub fn raise(self) -> Remedy {
        self.remedy(Action::Raise)
    }

    pub fn lower(self) -> Remedy {
        self.remedy(Action::Lower)
    }

    pub fn check(self) -> Remedy {
        self.remedy(Action::Check)
    }

    pub fn leave_out(self) -> Remedy {
        self.remedy(Action::LeaveOut)
    }

    /// For a note of what was assumed.
    pub fn changes_that(self) -> Remedy {
        self.give().saying("{} changes that")
    }

    fn remedy(self, action: Action) -> Remedy {
        Remedy { change: Some((self, action)), words: None }
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&FrontEnd::current().spell(*self))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
enum Action {
    Give,
    SetTo(String),
    Raise,
    Lower,
    Check,
    LeaveOut,
}

/// One thing that a user can do.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Remedy {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    change: Option<(Setting, Action)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    words: Option<String>,
}

impl Remedy {
    /// One that needs no setting.
    pub fn words(words: impl Into<String>) -> Self {
        Self { change: None, words: Some(words.into()) }
    }

    /// In a clause of its own, where `{}` stands for the setting with its value or comparative.
    pub fn saying(self, clause: impl Into<String>) -> Self {
        Self { words: Some(clause.into()), ..self }
    }
}

/// What a warning is about, for code that treats some differently.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Kind {
    General,
    /// The model file keeps it, and pricing repeats it.
    PoorFit,
}

/// A note or a warning.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Message {
    pub kind: Kind,
    finding: String,
    remedies: Vec<Remedy>,
}

impl Message {
    pub fn new(finding: impl Into<String>) -> Self {
        Self { kind: Kind::General, finding: finding.into(), remedies: Vec::new() }
    }

    /// The same, as a warning of a poor fit.
    pub fn poor_fit(self) -> Self {
        Self { kind: Kind::PoorFit, finding: format!("poor fit: {}", self.finding), ..self }
    }

    pub fn remedy(mut self, remedy: impl Into<Option<Remedy>>) -> Self {
        self.remedies.extend(remedy.into());
        self
    }

    pub fn into_parts(self) -> (String, Vec<Remedy>) {
        (self.finding, self.remedies)
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.finding, FrontEnd::current().advice(&self.remedies))
    }
}

impl From<&str> for Message {
    fn from(finding: &str) -> Self {
        Self::new(finding)
    }
}

impl From<String> for Message {
    fn from(finding: String) -> Self {
        Self::new(finding)
    }
}

impl From<Message> for String {
    fn from(message: Message) -> Self {
        message.to_string()
    }
}

/// Who reads the messages.
#[derive(Debug)]
pub(crate) enum FrontEnd {
    /// Rust.
    Library,
    /// It has the library's options. Released programs may rely on its having the command's words.
    Python,
    Command {
        /// The flags of the subcommand that is running.
        flags: BTreeSet<String>,
        /// Those of `hslv calibrate`.
        calibration_flags: BTreeSet<String>,
        /// It works from a saved model, so none of its flags steers a calibration.
        reads_model: bool,
    },
}

/// A process has one front end, and messages are worded on any of its threads.
static FRONT_END: OnceLock<FrontEnd> = OnceLock::new();

/// Where a user finds a setting.
enum Reach {
    Here,
    /// In a calibration, whether or not one is running. The words lead to it.
    Calibration(&'static str),
}

/// A remedy in words. Neighbours with one verb share it: "use X, Y or Z".
struct Clause {
    verb: String,
    object: String,
    conjunction: &'static str,
}

impl FrontEnd {
    /// The command and the Python package call this first. Any other process is the library's.
    pub fn install(self) {
        FRONT_END.get_or_init(|| self);
    }

    pub fn current() -> &'static Self {
        FRONT_END.get().unwrap_or(&Self::Library)
    }

    /// What follows a finding: "; " and the remedies that can be offered, or nothing.
    pub fn advice(&self, remedies: &[Remedy]) -> String {
        let clauses = Vec::from_iter(remedies.iter().filter_map(|remedy| self.clause(remedy)));
        let sentence = |shared: &[Clause]| {
            let objects = Vec::from_iter(shared.iter().map(|clause| clause.object.as_str()));
            let Clause { verb, conjunction, .. } = &shared[0];
            match objects.split_last() {
                Some((last, rest @ [_, ..])) => {
                    format!("{verb}{} {conjunction} {last}", rest.join(", "))
                }
                _ => format!("{verb}{}", objects[0]),
            }
        };
        let groups = clauses.chunk_by(|a, b| !a.verb.is_empty() && a.verb == b.verb);
        match Vec::from_iter(groups.map(sentence)).join(", or ") {
            advice if advice.is_empty() => advice,
            advice => format!("; {advice}"),
        }
    }

    fn spell(&self, setting: Setting) -> String {
        match self {
            Self::Library => format!("`{}`", setting.name()),
            Self::Python | Self::Command { .. } => format!("--{}", setting.flag()),
        }
    }

    fn reach(&self, setting: Setting) -> Option<Reach> {
        let Self::Command { flags, calibration_flags, reads_model } = self else {
            return Some(match setting.job() {
                Job::Calibration => Reach::Calibration("calibrate"),
                _ => Reach::Here,
            });
        };
        let flag = setting.flag();
        let of_calibration = calibration_flags.contains(&flag);
        match setting.job() {
            Job::Market | Job::Calibration if *reads_model => {
                of_calibration.then_some(Reach::Calibration("calibrate again"))
            }
            // The flag of that name means the calibration's setting.
            Job::Pricing if !reads_model && of_calibration => None,
            _ => flags.contains(&flag).then_some(Reach::Here),
        }
    }

    fn clause(&self, remedy: &Remedy) -> Option<Clause> {
        let alone = |object| Some(Clause { verb: String::new(), object, conjunction: "" });
        let Some((setting, action)) = &remedy.change else { return alone(remedy.words.clone()?) };
        let (reach, name) = (self.reach(*setting)?, self.spell(*setting));
        let is_library = matches!(self, Self::Library);
        let object = match action {
            // The flag stands once for each of "bid=3 and ask=4".
            Action::SetTo(value) if !is_library => {
                format!("{name} {}", value.replace(" and ", &format!(" {name} ")))
            }
            Action::SetTo(value) if value.contains('=') => format!("{name} ({value})"),
            Action::SetTo(value) => format!("{name} = {value}"),
            Action::Raise => format!("{} {name}", setting.comparatives().up),
            Action::Lower => format!("{} {name}", setting.comparatives().down),
            Action::Give | Action::Check | Action::LeaveOut => name,
        };
        if let Some(words) = &remedy.words {
            let words = words.replacen("{}", &object, 1);
            return alone(match reach {
                Reach::Here => words,
                Reach::Calibration(_) => format!("when calibrating, {words}"),
            });
        }
        let verb = match (action, reach) {
            (Action::Check, Reach::Here) => "check ".into(),
            (Action::Check, Reach::Calibration(_)) => "check the calibration's ".into(),
            (Action::LeaveOut, Reach::Here) => "leave out ".into(),
            (Action::LeaveOut, Reach::Calibration(verb)) => format!("{verb} without "),
            (_, Reach::Calibration(verb)) => format!("{verb} with "),
            (Action::Raise | Action::Lower, Reach::Here) => "use ".into(),
            (_, Reach::Here) => if is_library { "set " } else { "pass " }.into(),
        };
        let conjunction = if *action == Action::Check { "and" } else { "or" };
        Some(Clause { verb, object, conjunction })
    }
}

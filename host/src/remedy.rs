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
//! a note or a warning. `wording` words both when they become public text, by `to_string` or
//! `into`. A remedy that the front end cannot offer is left out, so the finding must stand alone.
//!
//! To name a setting in a finding, format it: `format!("{} must be positive", Setting::Spot)`. Do
//! not do so in a warning of a poor fit: a model file keeps those, whichever front end wrote it.

use std::fmt;

use serde::{Deserialize, Serialize};

/// What a setting steers. Two jobs may each have a setting of one name, such as `paths`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Job {
    /// Reading the market, which a calibration does first.
    Market,
    Calibration,
    Pricing,
    Any,
}

/// The words for raising a setting and for lowering it.
pub(crate) struct Comparatives {
    pub up: &'static str,
    pub down: &'static str,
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

            pub fn job(self) -> Job {
                match self { $($(Self::$setting => Job::$job,)*)* }
            }

            pub fn comparatives(self) -> Comparatives {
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
        // The market's, as a message about a finished model names it.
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
    }
    Pricing {
        PricingSpot "spot",
        PricingEngine "engine",
        PricingPaths "paths" COUNT,
        TargetError "target_error",
        Solve "solve",
        Target "target",
        CashFlows "cash_flows",
        KeepGoing "keep_going",
        SaveGolden "save_golden",
        Tolerance "tolerance",
        Points "points" COUNT,
        Sticky "sticky",
        Spots "spots" COUNT,
        Vols "vols" COUNT,
        Skews "skews" COUNT,
        Smiles "smiles" COUNT,
        Days "days" COUNT,
        From "from",
        To "to",
        Vol "vol",
        Skew "skew",
        Smile "smile",
        History "history",
        HistoryColumn "history_column",
        HistorySheet "history_sheet",
        HistoryCloses "history_closes",
    }
    Any {
        DateOrder "date_order",
        Decimal "decimal",
        Simd "simd",
        Perturbation "perturbation",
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

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) enum Action {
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
    pub change: Option<(Setting, Action)>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub words: Option<String>,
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
    pub finding: String,
    pub remedies: Vec<Remedy>,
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

//! Payoffs as scripts: the language, its compiler, and the products that ship as scripts.
//!
//! text → `tokens` → `parse` → `bind` → `unroll` → a `graph` for each event → `passes` → bytes

mod bind;
mod cursor;
mod evaluate;
mod fault;
mod fold;
pub(crate) mod graph;
mod parse;
mod passes;
pub(crate) mod plan;
pub(crate) mod program;
pub(super) mod regression;
pub(crate) mod shares;
mod statements;
pub(crate) mod syntax;
mod tokens;
mod unroll;

use std::fmt;
use std::sync::{Arc, OnceLock};

use hslv_kernel::OptionType;

use super::monitoring::Monitoring;
use super::past::Past;
use crate::error;
use crate::failure::{Failure, Result};
use crate::run::digest;
use crate::text::{key, quoted};
use shares::FutureInitial;
use syntax::{Declaration, Declared, Kind, Sheet};

macro_rules! products {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("products/", $name, ".txt")))),*]
    };
}

/// The scripts that ship with hslv, each under the `type` that a trade file knows it by.
pub(crate) const PRODUCTS: [(&str, &str); 9] = products!(
    "forward_start",
    "asian",
    "cliquet",
    "autocall",
    "snowball",
    "tarf",
    "accumulator",
    "variance_swap",
    "volatility_swap"
);

/// A term sheet in the language of `docs/script-language.md`, with values for its parameters.
///
/// ```
/// use hslv::{Script, Trade};
///
/// let text = "param cap: level \n on 1 { pay min(S, cap) }";
/// let capped = Trade::script(Script::parse("capped", text)?.with("cap", 120.0));
/// let tarf = Script::product("tarf")?.with("option", "call").with("strike", 96.0);
/// let tarf = Trade::script(tarf.with("fixings", vec![0.25, 0.5]).with("target", 20.0));
/// # Ok::<(), hslv::Error>(())
/// ```
#[derive(Clone)]
pub struct Script {
    source: Arc<Source>,
    parameters: Vec<(String, Parameter)>,
    /// Set only while a trade is priced.
    future_initial: Option<FutureInitial>,
    /// Likewise.
    underlyings: Option<Reach>,
}

/// What a script on several assets can read.
#[derive(Clone, Copy)]
pub(crate) struct Reach {
    pub count: usize,
    /// Whether a basket gives it an `S`.
    pub has_level: bool,
}

struct Source {
    name: String,
    text: String,
    sheet: Sheet,
    /// Whether it was asked for by its type, so that its user has not seen its text.
    is_product: bool,
    /// The product whose text it is.
    product: Option<&'static str>,
    digest: OnceLock<String>,
}

/// The value of a script's parameter. Dates are years from the valuation date.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Parameter {
    /// A number, a level or a date.
    Number(f64),
    /// A list or a schedule, or a value for each date of one.
    List(Vec<f64>),
    /// True or false.
    Flag(bool),
    /// One of the words of a choice.
    Word(String),
    /// When a level is watched.
    Monitoring(Monitoring),
}

macro_rules! parameter_from {
    ($($variant:ident($from:ty)),*) => {$(
        impl From<$from> for Parameter {
            fn from(value: $from) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

parameter_from!(
    Number(f64),
    List(Vec<f64>),
    List(&[f64]),
    Flag(bool),
    Word(&str),
    Monitoring(Monitoring)
);

impl From<OptionType> for Parameter {
    fn from(option: OptionType) -> Self {
        if option == OptionType::Call { "call" } else { "put" }.into()
    }
}

impl Script {
    /// Reads a script. Messages call it by the `name`.
    pub fn parse(name: &str, text: &str) -> error::Result<Self> {
        Ok(Self::read(name, text, false)?)
    }

    /// One of the scripts that ship with hslv: `forward_start`, `asian`, `cliquet`, `autocall`,
    /// `snowball`, `tarf`, `accumulator`, `variance_swap` or `volatility_swap`.
    pub fn product(name: &str) -> error::Result<Self> {
        static READ: [OnceLock<Script>; PRODUCTS.len()] = [const { OnceLock::new() }; _];
        let Some(at) = PRODUCTS.iter().position(|(known, _)| key(known) == key(name)) else {
            let known = PRODUCTS.map(|(name, _)| name).join(", ");
            let cause = format!("no product is called {}; there are {known}", quoted(name));
            return Err(Failure::input(cause).into());
        };
        if let Some(script) = READ[at].get() {
            return Ok(script.clone());
        }
        let script = Self::read(PRODUCTS[at].0, PRODUCTS[at].1, true)?;
        Ok(READ[at].get_or_init(|| script).clone())
    }

    /// The same script with a value for one of its parameters. Pricing checks the name and the kind.
    #[must_use]
    pub fn with(mut self, name: &str, value: impl Into<Parameter>) -> Self {
        self.parameters.retain(|(other, _)| other != name);
        self.parameters.push((name.into(), value.into()));
        self
    }

    /// The script's text.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// The value that was given for a parameter.
    pub fn parameter(&self, name: &str) -> Option<&Parameter> {
        self.parameters.iter().find(|(known, _)| known == name).map(|(_, value)| value)
    }

    fn read(name: &str, text: &str, is_product: bool) -> Result<Self> {
        if text.len() > parse::MAX_LENGTH {
            let cause = format!("{} bytes; a script has at most 65,536", text.len());
            return Err(Failure::input(cause).in_file(name));
        }
        let sheet = parse::sheet(text)
            .map_err(|fault| fault.shown(Some((name, text)), &Past::default()))?;
        let is_same = |(_, own): &(&str, &str)| own.trim().lines().eq(text.trim().lines());
        let product = PRODUCTS.into_iter().find(is_same).map(|(name, _)| name);
        let (name, text, digest) = (name.into(), text.into(), OnceLock::new());
        let source = Source { name, text, sheet, is_product, product, digest };
        Ok(Self {
            source: Arc::new(source),
            parameters: Vec::new(),
            future_initial: None,
            underlyings: None,
        })
    }

    /// A script that hslv wrote, whose text a message does not show.
    pub(crate) fn own(text: &str) -> Result<Self> {
        Self::read("script", text, true)
    }

    /// The same script, in which some parameters are shares of a level that each path fixes.
    pub(crate) fn struck_on(&self, initial: &FutureInitial) -> Self {
        Self { future_initial: Some(initial.clone()), ..self.clone() }
    }

    /// The same script, on several assets.
    pub(crate) fn reaching(&self, underlyings: Option<Reach>) -> Self {
        Self { underlyings, ..self.clone() }
    }

    /// Its name, if its text is one that ships with hslv.
    pub(crate) fn product_name(&self) -> Option<&'static str> {
        self.source.product
    }

    /// That of its text, whatever its line ends. A product has its name, as its text is the release's.
    pub(crate) fn digest(&self) -> &str {
        let of_text = || digest::of_value(&Vec::from_iter(self.text().trim().lines()));
        self.product_name().unwrap_or_else(|| self.source.digest.get_or_init(of_text))
    }

    /// The number or the numbers that were given for a parameter.
    pub(crate) fn numbers(&self, name: &str) -> Option<&[f64]> {
        match self.parameter(name)? {
            Parameter::Number(number) => Some(std::slice::from_ref(number)),
            Parameter::List(list) => Some(list),
            _ => None,
        }
    }

    /// The values that were given for its parameters of the kind `level`.
    pub(crate) fn levels(&mut self) -> Vec<(&str, &mut [f64])> {
        let is_level = |name: &str| {
            self.source.sheet.head.iter().any(|declaration| {
                matches!(declaration, Declaration::Parameter(it) if it.name() == name && it.kind == Kind::Level)
            })
        };
        let levels = self.parameters.iter_mut().filter(|(name, _)| is_level(name));
        let numbers = levels.filter_map(|(name, value)| match value {
            Parameter::Number(level) => Some((name.as_str(), std::slice::from_mut(level))),
            Parameter::List(levels) => Some((name.as_str(), &mut levels[..])),
            _ => None,
        });
        numbers.collect()
    }

    pub(crate) fn declarations(&self) -> impl Iterator<Item = &Declared> + Clone {
        self.source.sheet.head.iter().filter_map(|declaration| match declaration {
            Declaration::Parameter(declared) => Some(declared),
            _ => None,
        })
    }

    pub(crate) fn declared(&self, name: &str) -> Result<&Declared> {
        self.declarations().find(|declared| declared.name() == name).ok_or_else(|| {
            let known: Vec<_> = self.declarations().map(Declared::name).collect();
            let known = if known.is_empty() { "none".into() } else { known.join(", ") };
            Failure::input(format!("unknown parameter {}; the script has {known}", quoted(name)))
        })
    }
}

impl PartialEq for Script {
    fn eq(&self, other: &Self) -> bool {
        let shared = |(name, value): &(String, Parameter)| other.parameter(name) == Some(value);
        self.text() == other.text()
            && self.parameters.len() == other.parameters.len()
            && self.parameters.iter().all(shared)
    }
}

impl fmt::Debug for Script {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut script = f.debug_struct("Script");
        script.field("name", &self.source.name).field("parameters", &self.parameters).finish()
    }
}

//! A market of several assets as it is given, and its checks.

use hslv_kernel::internals::Method;

use super::Model;
use super::correlation::Correlation;
use crate::failure::{Failure, Place, Result};
use crate::market::curve::Curve;
use crate::remedy::{Remedy, Setting};
use crate::text::quoted;
use crate::trade::history::History;

const MAX_ASSETS: usize = 256;
const MAX_NAME_CHARS: usize = 100;

/// What [`Model::from_market`] joins: a market file's fields, under the same names.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct JointMarket {
    /// From 1 to 256, with one valuation date. All take the first one's clock.
    pub assets: Vec<Asset>,
    /// That of the currency that trades pay in. By default the first asset's.
    pub rate: Option<Curve>,
    /// Of the assets' Brownian motions. Two or more assets require it.
    pub correlation: Option<Correlation>,
    /// Of the variances' own noises. By default `correlation`.
    pub variance_correlation: Option<Correlation>,
}

/// One asset of a [`JointMarket`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Asset {
    /// What trades call it.
    pub name: String,
    /// Its own model, in its own currency.
    pub model: Model,
    /// Its past, for trades that have begun.
    pub history: Option<History>,
    /// For an asset in another currency than the one that trades pay in.
    pub quanto: Option<Quanto>,
}

/// The price of an asset's currency in the one that trades pay in.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
#[serde(deny_unknown_fields, expecting = "a quanto, with fx_vol and correlation")]
#[non_exhaustive]
pub struct Quanto {
    /// Its volatility, from 0 to 2.
    pub fx_vol: f64,
    /// Its correlation with the asset.
    pub correlation: f64,
}

impl JointMarket {
    /// These assets, with nothing else given.
    pub fn new(assets: impl IntoIterator<Item = Asset>) -> Self {
        let assets = Vec::from_iter(assets);
        Self { assets, rate: None, correlation: None, variance_correlation: None }
    }

    /// The two matrices, row by row, if all is sound.
    pub(crate) fn checked(&self) -> Result<[Vec<f64>; 2]> {
        let names = Vec::from_iter(self.assets.iter().map(|asset| asset.name.as_str()));
        check_names(&names)?;
        for asset in &self.assets {
            asset.check(&self.assets[0]).map_err(|error| error.at(place(&asset.name)))?;
        }
        matrices(&names, self.correlation.as_ref(), self.variance_correlation.as_ref())
    }
}

/// A market's two matrices, row by row, with their defaults.
pub(crate) fn matrices(
    names: &[&str],
    correlation: Option<&Correlation>,
    variance_correlation: Option<&Correlation>,
) -> Result<[Vec<f64>; 2]> {
    let matrix =
        |field, given: &Correlation| given.checked(names).map_err(|error| error.in_field(field));
    let correlation = match correlation {
        Some(given) => matrix("correlation", given)?,
        None if names.len() == 1 => vec![1.0],
        None => {
            let remedy = "give one number for every pair, or a matrix; 0 is for none";
            let missing = Failure::input("missing, and two or more assets need it");
            return Err(missing.in_field("correlation").remedy(Remedy::words(remedy)));
        }
    };
    let of_variances = match variance_correlation {
        Some(given) => matrix("variance_correlation", given)?,
        None => correlation.clone(),
    };
    Ok([correlation, of_variances])
}

impl Asset {
    /// An asset with no history and no quanto.
    pub fn new(name: impl Into<String>, model: Model) -> Self {
        Self { name: name.into(), model, history: None, quanto: None }
    }

    fn check(&self, first: &Self) -> Result<()> {
        if self.model.joint.is_some() {
            return Err(nested());
        }
        if !Method::of(&self.model.dynamics()).unbiased {
            let cause = "its model is of the as-printed form, which is biased, and joins no market";
            return Err(Failure::input(cause).remedy(Setting::AsPrinted.leave_out()));
        }
        if self.model.date() != first.model.date() {
            let [own, firsts] = [self, first].map(|asset| match asset.model.date() {
                Some(date) => format!("the valuation date {date}"),
                None => "no valuation date".into(),
            });
            let first = quoted(&first.name);
            return Err(Failure::input(format!(
                "its model has {own}, but that of {first} has {firsts}"
            ))
            .remedy(Remedy::words("calibrate every asset on the same date")));
        }
        self.quanto.map_or(Ok(()), Quanto::check)
    }
}

impl Quanto {
    /// The exchange rate's volatility, and its correlation with the asset.
    pub fn new(fx_vol: f64, correlation: f64) -> Self {
        Self { fx_vol, correlation }
    }

    /// The drift that it gives the asset's Brownian motion.
    pub(crate) fn drift(self) -> f64 {
        // Subtracted from 0, so that no drift is never −0.
        0.0 - self.correlation * self.fx_vol
    }

    pub(crate) fn check(self) -> Result<()> {
        let Self { fx_vol, correlation } = self;
        let (fault, remedy) = if !(0.0..=2.0).contains(&fx_vol) {
            (format!("fx_vol must be between 0 and 2, not {fx_vol}"), "write 8% as 0.08")
        } else if !(-1.0..=1.0).contains(&correlation) {
            let fault = format!("correlation must be between -1 and 1, not {correlation}");
            (fault, "write -20% as -0.2")
        } else {
            return Ok(());
        };
        Err(Failure::input(fault).in_field("quanto").remedy(Remedy::words(remedy)))
    }
}

/// An asset, as the place of a failure.
pub(crate) fn place(name: &str) -> Place {
    Place::Part(format!("asset {}", quoted(name)))
}

/// The refusal of a market in the place of an asset's model.
pub(crate) fn nested() -> Failure {
    Failure::input("its model is itself a market")
        .remedy(Remedy::words("list each of that market's assets here, with its own model"))
}

pub(crate) fn check_names(names: &[&str]) -> Result<()> {
    if !(1..=MAX_ASSETS).contains(&names.len()) {
        let cause = format!("a market has 1 to {MAX_ASSETS}, not {}", names.len());
        let remedy = Remedy::words("list those that the book is on");
        return Err(Failure::input(cause).in_field("assets").remedy(remedy));
    }
    for (at, name) in names.iter().enumerate() {
        let shown = quoted(name);
        let (fault, remedy) = if name.trim().is_empty() {
            ("its name is empty".into(), "give it the name that trades call it by")
        } else if name.trim() != *name || name.contains(char::is_control) {
            (format!("the name {shown} has a space at an end, or a control character"), "remove it")
        } else if name.chars().count() > MAX_NAME_CHARS {
            (format!("the name {shown} has more than {MAX_NAME_CHARS} characters"), "shorten it")
        } else if let Some(first) = names[..at].iter().position(|other| other == name) {
            let fault = format!("the name {shown} is repeated from asset {}", first + 1);
            (fault, "give each asset a name of its own")
        } else {
            continue;
        };
        let asset = format!("asset {}", at + 1);
        return Err(Failure::input(fault).in_part(asset).remedy(Remedy::words(remedy)));
    }
    Ok(())
}

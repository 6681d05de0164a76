//! The assets that a trade is on, and what it makes of several.
//!
//! A trade on `underlyings` has the basket for its asset. So it is read, and taken through its past,
//! as any other trade is, on a history of the basket that is made from those of its assets.

use hslv_kernel::limits::MAX_UNDERLYINGS;
use hslv_kernel::{self as kernel, BasketKind};

use super::contract::{Basket, Contract, Initial, Trade};
use super::initial::Standing;
use super::past::{Member, Past};
use super::replay::Today;
use super::time::precedes;
use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::assets::place;
use crate::model::joint::Joint;
use crate::remedy::Remedy;
use crate::text::{listed, quoted};

/// A basket, as a trade's terms give it or as its past has left it.
#[derive(Clone, Debug)]
pub(crate) struct Underlyings {
    /// Their positions in the market.
    pub assets: Vec<usize>,
    pub names: Vec<String>,
    /// Without one, a script reads only the assets' own levels.
    pub basket: Option<Basket>,
    /// Until they are fixed, the models' spots.
    pub initial_levels: Vec<f64>,
    /// When each path fixes them, if that is still to come.
    pub struck_in: Option<f64>,
}

fn refusal(field: &str, finding: impl Into<String>, remedy: impl Into<String>) -> Failure {
    Failure::input(finding).remedy(Remedy::words(remedy)).in_field(field)
}

impl Trade {
    /// The positions of its assets in a `market`, or the one asset of a plain model.
    pub(crate) fn assets(&self, market: Option<&Joint>) -> Result<Vec<usize>> {
        self.origin.check()?;
        let (field, names) = match (&self.underlying, &self.underlyings[..]) {
            (Some(_), [_, ..]) => {
                return Err(refusal("underlying", "the trade has `underlyings` too", "keep one"));
            }
            (_, []) if self.basket.is_some() || self.initial_levels.is_some() => {
                let field = if self.basket.is_some() { "basket" } else { "initial" };
                return Err(refusal(field, "this is for several assets", "give `underlyings`"));
            }
            (Some(name), _) => ("underlying", std::slice::from_ref(name)),
            (None, names) => ("underlyings", names),
        };
        let market = match (market, names) {
            (Some(market), []) if market.assets.len() > 1 && !self.origin.is_stand_in => {
                let remedy =
                    format!("name one of {}, or give `underlyings`", listed(&market.names()));
                return Err(refusal(
                    "underlying",
                    "missing, and the market has several assets",
                    remedy,
                ));
            }
            (_, []) => return Ok(vec![0]),
            (Some(market), _) => market,
            (None, [name, ..]) => {
                let finding =
                    format!("{} is not known, as a model file names no asset", quoted(name));
                return Err(refusal(field, finding, "give a market file in place of the model"));
            }
        };
        if names.len() > MAX_UNDERLYINGS {
            return Err(refusal(field, format!("there are {}", names.len()), "give at most 32"));
        } else if let Some(at) = (1..names.len()).find(|&at| names[..at].contains(&names[at])) {
            let finding = format!("{} is repeated", quoted(&names[at]));
            return Err(refusal(field, finding, "name each asset once"));
        }
        names.iter().map(|name| market.position(name).map_err(|it| it.in_field(field))).collect()
    }
}

impl Underlyings {
    /// Those of a trade on these `assets`, each of which has a past and its model's spot.
    pub(super) fn read(
        trade: &Trade,
        assets: Vec<usize>,
        known: &[(&Past<'_>, f64)],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let (names, basket) = (trade.underlyings.clone(), trade.basket.clone());
        let counted = |field, count: usize| match count == names.len() {
            true => Ok(()),
            false => {
                let finding = format!("it has {count} for the {} underlyings", names.len());
                Err(refusal(
                    field,
                    finding,
                    format!(
                        "give one for each of {}",
                        listed(&Vec::from_iter(names.iter().map(String::as_str)))
                    ),
                ))
            }
        };
        if let Some(Basket::Weights(weights)) = &basket {
            counted("basket", weights.len())?;
            if !weights.iter().all(|it| it.abs() <= 1e6) || weights.iter().all(|&it| it == 0.0) {
                let finding = "the weights must be at most 1,000,000 in size, and not all 0";
                return Err(refusal("basket", finding, "write 50% as 0.5"));
            }
        }
        let initials = match (&trade.initial_levels, trade.initial) {
            (Some(_), Some(_)) => Err(refusal("initial", "it is given twice", "keep the list"))?,
            (Some(_), _) | (_, Some(_)) if basket.is_none() => {
                Err(refusal("initial", "only a basket reads it", "give `basket`, or leave it out"))?
            }
            (Some(levels), _) => levels.iter().copied().map(Initial::Level).collect(),
            (_, Some(level @ Initial::Level(_))) => vec![level],
            (_, Some(initial)) => vec![initial; names.len()],
            _ if basket.is_some() && trade.start != 0.0 => {
                vec![Initial::Time(trade.start); names.len()]
            }
            _ => vec![Initial::Spot; names.len()],
        };
        counted("initial", initials.len())?;
        let (mut initial_levels, mut struck_in) = (Vec::new(), None);
        for ((initial, &(past, spot)), name) in initials.into_iter().zip(known).zip(&names) {
            let standing = initial.standing(past, spot, warnings);
            let level = match standing.map_err(|it| it.of_field("initial").at(place(name)))? {
                Standing::Known(level) => level,
                Standing::FixedOn(time) => {
                    struck_in = Some(time);
                    spot
                }
            };
            if !(1e-6..=1e6).contains(&(spot / level)) {
                let finding = format!("{level} is nowhere near the spot of {spot}");
                return Err(
                    refusal("initial", finding, "give it in the asset's units").at(place(name))
                );
            }
            initial_levels.push(level);
        }
        Ok(Self { assets, names, basket, initial_levels, struck_in })
    }

    /// The same on a day, by when the initial levels may have been fixed.
    pub(super) fn on(&self, days: &[Today<'_>]) -> Result<Self> {
        let (mut own, struck_in) = (self.clone(), self.struck_in.map(|it| days[0].past.now(it)));
        own.struck_in = struck_in.filter(|&time| precedes(0.0, time));
        if let Some(time) = struck_in.filter(|_| own.struck_in.is_none()) {
            own.initial_levels =
                days.iter().map(|day| day.past.close(time)).collect::<Result<_>>()?;
        }
        Ok(own)
    }

    /// Whether a weight is negative, so that its level may be too.
    pub(super) fn is_spread(&self) -> bool {
        (0..self.assets.len()).any(|at| self.weight(at) < 0.0)
    }

    /// Warnings of weights that may not give a trade the meaning that its author had in mind.
    pub(super) fn caveats(&self, trade: &Trade) -> impl Iterator<Item = String> {
        let start = self.level_if_struck(self.initial_levels.iter().copied());
        let shares = (!trade.relative.is_empty() && (start - 1.0).abs() > 1e-6).then(|| {
            format!("the basket starts at {}, the sum of its weights, but 100% is a level of 1; give weights that sum to 1, or its levels as numbers", start as f32)
        });
        let has_returns = matches!(trade.contract, Contract::Cliquet { .. }) && self.is_spread();
        let returns =
            "a return has no meaning once the basket is at or below 0, as a negative weight allows";
        shares.into_iter().chain(has_returns.then(|| returns.into()))
    }

    pub fn kind(&self) -> BasketKind {
        match self.basket {
            Some(Basket::WorstOf) => BasketKind::WorstOf,
            Some(Basket::BestOf) => BasketKind::BestOf,
            _ => BasketKind::Weighted,
        }
    }

    /// Without a basket they are equal, and serve only to hedge the trade.
    pub fn weight(&self, position: usize) -> f64 {
        match &self.basket {
            Some(Basket::Weights(weights)) => weights[position],
            _ => 1.0 / self.assets.len() as f64,
        }
    }

    /// [`Self::level`] as if the initial levels were fixed, so that it moves with the assets.
    pub fn level_if_struck(&self, levels: impl IntoIterator<Item = f64>) -> f64 {
        Self { struck_in: None, ..self.clone() }.level(levels)
    }

    /// The basket where the assets are at these levels.
    pub fn level(&self, levels: impl IntoIterator<Item = f64>) -> f64 {
        let pairs = levels.into_iter().zip(&self.initial_levels);
        let performances =
            pairs.map(|(level, initial)| self.struck_in.map_or(level / initial, |_| 1.0));
        match self.kind() {
            BasketKind::WorstOf => performances.fold(f64::INFINITY, f64::min),
            BasketKind::BestOf => performances.fold(0.0, f64::max),
            _ => performances.enumerate().map(|(at, it)| self.weight(at) * it).sum(),
        }
    }

    /// Whether the assets' ranges on a day give the basket's low, and its high.
    pub(super) fn known_sides(&self) -> [bool; 2] {
        match self.kind() {
            _ if self.assets.len() == 1 && self.weight(0) > 0.0 => [true; 2],
            BasketKind::WorstOf => [true, false],
            BasketKind::BestOf => [false, true],
            _ => [false; 2],
        }
    }

    /// The basket's past.
    pub(super) fn past<'a>(&'a self, days: &[Today<'a>]) -> Past<'a> {
        let member =
            |(day, name): (&Today<'a>, &'a String)| Member { name, past: day.past, spot: day.spot };
        let members = days.iter().zip(&self.names).map(member).collect();
        Past::of_basket(members, self.known_sides(), &|levels| self.level(levels.iter().copied()))
    }

    /// One of them as the kernel takes it.
    pub fn lowered<'a>(
        &self,
        position: usize,
        model: &'a Model,
        spot: f64,
    ) -> kernel::Underlying<'a> {
        let mut it = kernel::Underlying::new(model.view());
        (it.spot, it.initial) = (spot, self.initial_levels[position]);
        (it.weight, it.quanto_drift) = (self.weight(position), model.quanto_drift());
        it
    }

    /// Their rows and columns of a matrix of the whole market.
    pub fn among(&self, matrix: &[f64]) -> Vec<f64> {
        let size = matrix.len().isqrt();
        let row = |&i: &usize| self.assets.iter().map(move |&j| matrix[i * size + j]);
        self.assets.iter().flat_map(row).collect()
    }

    /// As the kernel takes them, with their two correlation `matrices`.
    pub fn basket<'a>(
        &self,
        lowered: &'a [kernel::Underlying<'a>],
        matrices: &'a [Vec<f64>; 2],
    ) -> kernel::Basket<'a> {
        let mut basket = kernel::Basket::new(lowered, self.kind(), &matrices[0]);
        (basket.variance_correlation, basket.struck_in) = (&matrices[1], self.struck_in);
        basket
    }
}

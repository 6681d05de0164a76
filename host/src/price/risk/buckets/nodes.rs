//! The expiries and strikes that vega is split by.

use super::given::{BucketExpiry, BucketStrike};
use crate::failure::{Failure, Result};
use crate::input::table::{TimeUnit, When};
use crate::market::date::hours::MarketClock;
use crate::model::Model;
use crate::model::recipe::Recipe;
use crate::price::options::PricingOptions;
use crate::price::risk::field::RiskField;
use crate::remedy::{Remedy, Setting};
use crate::trade::time::precedes;

/// These bound the memory of a book's results, and the calibrations of a trade that is bumped.
const MOST_BUCKETS: usize = 100;
const MOST_STRIKES: usize = 50;
const MOST_CELLS: usize = 2500;
const LAST_EXPIRY: f64 = 100.0;
/// Strikes that all lie beyond this factor of the spot are likely to be in other units.
const FAR: f64 = 2.0;

/// A strike's shift grows from one expiry to the next, but is constant over a step. With one step
/// between them, 4% of an option's vega on SPX 2011 went to other strikes, and with so many 0.5%.
const LEAST_STEPS: usize = 4;
/// A step of under an hour is not cut, as the paths spread too little in it.
const SHORTEST_STEP: f64 = 1e-4;

pub(crate) struct Nodes {
    pub expiries: Vec<f64>,
    /// In the asset's units. Without any, vega is not split by strike.
    pub strikes: Vec<f64>,
    /// Whether a bucket moves its expiry's quotes, and not the fitted surface.
    pub moves_quotes: bool,
    /// The model's.
    pub spot: f64,
    pub clock: Option<MarketClock>,
    pub warnings: Vec<String>,
}

impl Nodes {
    pub fn new(model: &Model, recipe: &Recipe, options: &PricingOptions) -> Result<Self> {
        let is_given = options.buckets.is_some() || options.strikes.is_some();
        if options.only.as_ref().is_some_and(Vec::is_empty) {
            return Err(refusal("only: the list is empty", "name a figure, or leave it out"));
        } else if is_given && !options.wants(RiskField::Buckets) {
            let finding = "only: it leaves out the buckets, whose expiries or strikes are given";
            return Err(refusal(finding, "add buckets to it"));
        }
        let clock = model.clock();
        let expiries = match &options.buckets {
            Some(given) => expiries(given, clock.as_ref()).map_err(|it| it.in_field("buckets"))?,
            None => recipe.surface.buckets(model.horizon()),
        };
        let strikes = options.strikes.as_ref().map(|given| strikes(given, model.spot()));
        let strikes = strikes.transpose().map_err(|it| it.in_field("strikes"))?.unwrap_or_default();
        if expiries.len() * strikes.len() > MOST_CELLS {
            let (rows, columns) = (expiries.len(), strikes.len());
            let finding = format!("{rows} buckets by {columns} strikes are more than 2,500 vegas");
            return Err(refusal(finding, "list fewer of either"));
        }
        let moves_quotes = !is_given && recipe.surface.has_quotes();
        let warnings = doubts(model, &expiries, &strikes);
        Ok(Self { expiries, strikes, moves_quotes, spot: model.spot(), clock, warnings })
    }

    /// Times that cut the `steps` finely enough for the strikes' shifts, if they are not so already.
    pub fn finer(&self, steps: &[f64]) -> Option<Vec<f64>> {
        let (mut cuts, mut start) = (Vec::new(), 0.0);
        for &expiry in self.expiries.iter().filter(|_| !self.strikes.is_empty()) {
            let within = |&&end: &&f64| precedes(start, end) && !precedes(expiry, end);
            let ends = Vec::from_iter(steps.iter().filter(within).copied());
            let parts = LEAST_STEPS.div_ceil(ends.len().max(1));
            for end in ends {
                let cut = |part: usize| start + (end - start) * part as f64 / parts as f64;
                cuts.extend((1..parts).map(cut).filter(|_| end - start > SHORTEST_STEP));
                start = end;
            }
        }
        (!cuts.is_empty()).then(|| [cuts, self.expiries.clone()].concat())
    }

    /// The shifts of one bucket: by 1, z and z², and then at each strike.
    pub fn shapes(&self) -> usize {
        3 + self.strikes.len()
    }
}

fn refusal(finding: impl Into<String>, remedy: &str) -> Failure {
    Failure::input(finding.into()).remedy(Remedy::words(remedy))
}

fn check_count(count: usize, most: usize) -> Result<()> {
    match count {
        0 => Err(refusal("the list is empty", "give at least one, or leave it out")),
        _ if count > most => {
            Err(refusal(format!("the list has {count}"), &format!("give at most {most}")))
        }
        _ => Ok(()),
    }
}

/// Refuses a list in which one value does not come `before` the next.
fn check_order(values: &[f64], before: impl Fn(f64, f64) -> bool, unit: &str) -> Result<()> {
    let Some(at) = values.windows(2).position(|pair| !before(pair[0], pair[1])) else {
        return Ok(());
    };
    let [earlier, later] = [at, at + 1].map(|at| values[at] as f32);
    let finding =
        format!("number {}, at {later}{unit}, is not above the {earlier} before it", at + 2);
    Err(refusal(finding, "list them in increasing order, each once"))
}

fn expiries(given: &[BucketExpiry], clock: Option<&MarketClock>) -> Result<Vec<f64>> {
    check_count(given.len(), MOST_BUCKETS)?;
    let years = |(number, &expiry): (usize, &BucketExpiry)| {
        let years = match (expiry, clock) {
            (BucketExpiry::Years(years), _) => years,
            (BucketExpiry::Tenor { months, days }, _) => {
                match clock.and_then(|it| Some(it.expiry(it.date().plus(months, days)?))) {
                    Some(years) => years,
                    None => When::Tenor { months, days }.years(None, TimeUnit::Years)?,
                }
            }
            (BucketExpiry::Date(date), Some(clock)) => clock.expiry(date),
            (BucketExpiry::Date(date), None) => {
                return Err(Failure::input(format!("the date {date} needs a valuation date"))
                    .remedy(Setting::ModelDate.give())
                    .remedy(Remedy::words("write it in years")));
            }
        };
        if precedes(0.0, years) && years <= LAST_EXPIRY * 1.001 {
            return Ok(years);
        }
        let finding = format!("number {number} is at {} years", years as f32);
        Err(refusal(finding, "give expiries after today and within 100 years"))
    };
    let expiries = (1..).zip(given).map(years).collect::<Result<Vec<_>>>()?;
    check_order(&expiries, precedes, " years").map(|()| expiries)
}

fn strikes(given: &[BucketStrike], spot: f64) -> Result<Vec<f64>> {
    check_count(given.len(), MOST_STRIKES)?;
    let level = |(number, &strike): (usize, &BucketStrike)| {
        let level = match strike {
            BucketStrike::Level(level) => level,
            // To the digits that a user would write: 115% of 100 is 115.
            BucketStrike::Share(share) => {
                format!("{:.14e}", share * spot).parse().unwrap_or(f64::NAN)
            }
        };
        if level > 0.0 && level.is_finite() {
            return Ok(level);
        }
        Err(refusal(
            format!("number {number} is {level}"),
            "give strikes that are positive and finite",
        ))
    };
    let strikes = (1..).zip(given).map(level).collect::<Result<Vec<_>>>()?;
    check_order(&strikes, |low, high| low.ln() < high.ln(), "").map(|()| strikes)
}

/// Warnings of lists that are sound, but may not be what was meant.
fn doubts(model: &Model, expiries: &[f64], strikes: &[f64]) -> Vec<String> {
    let (mut warnings, spot, horizon) = (Vec::new(), model.spot(), model.horizon());
    let reaching = expiries.partition_point(|&expiry| precedes(expiry, horizon));
    if expiries.len() > reaching + 1 {
        warnings.push(format!(
            "the buckets after {} years are 0, as the model ends at {}",
            expiries[reaching] as f32, horizon as f32
        ));
    }
    if let [low, .., high] = strikes
        && (*low > FAR * spot || *high < spot / FAR)
    {
        warnings.push(format!(
            "the buckets' strikes are nowhere near the spot of {spot}; if they are shares of it, \
             write them as \"70%\""
        ));
    }
    warnings
}

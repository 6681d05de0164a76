//! Each basket trade's risk, as differences on the paths that priced it.

use hslv_kernel::internals::BasketAdjoint;
use hslv_kernel::{Sampling, Tally};

use super::correlation;
use super::shifts::{ShiftedMarket, wants};
use crate::failure::Result;
use crate::market::date::{DAY, DAYS_A_YEAR};
use crate::model::Model;
use crate::price::book::names;
use crate::price::live::LiveBook;
use crate::price::moves::cut;
use crate::price::results::{Price, Pricing};
use crate::price::risk::buckets::several::AssetBuckets;
use crate::price::risk::difference::{Difference, Term};
use crate::price::risk::field::RiskField as F;
use crate::price::risk::results::Risk;
use crate::price::several::differences::{Case, Differences, Figure, Terms};
use crate::price::several::greeks::SpotBumps;
use crate::price::several::results::{AssetRisk, JointRisk, PairRisk, split};
use crate::price::several::setting::Setting;
use crate::trade::resolved::Resolved;
use crate::trade::time::precedes;

/// Tomorrow's own steps are kept for this many years, in which its paths spread quickly.
const FIRST_WEEKS: f64 = 14.0 * DAY;

/// The figures of one underlying: delta, gamma and vega, and then the last four of [`Risk::FIELDS`].
type OfAsset = ([Option<Figure>; 3], [Option<Figure>; 4]);

/// Gives each basket trade its risk.
pub(super) fn add(shifted: &ShiftedMarket<'_>, pricing: &mut Pricing) -> Result<()> {
    let ShiftedMarket { market, book, options, days, .. } = shifted;
    let tomorrow =
        |at: usize| days[at].as_ref().map(|[_, later]| book.moved(later, DAY, at == 0, 1.0));
    let tomorrows = &[tomorrow(0).transpose()?, tomorrow(1).transpose()?];
    let mut cornered = Vec::new();
    for (index, (terms, position)) in book.trades.iter().enumerate() {
        let Some(underlyings) = &terms.underlyings else { continue };
        let (price, pairs) = (&mut pricing.trades[index], pairs(underlyings.assets.len()));
        let mut risk = Risk::default();
        for (place, later) in risk.places().into_iter().zip(tomorrows) {
            let later = later.as_ref().map_or(position, |it| &it.trades[index].1);
            *place[0] = (later.certain - position.certain) * DAYS_A_YEAR;
        }
        risk.rho = position.owed.iter().fold(0.0, |sum, [time, value]| sum - time * value);
        let mut assets = book.certain_greeks(index)?;
        for (own, &asset) in assets.iter_mut().zip(&underlyings.assets) {
            own.risk = Some(Risk::zero(shifted.asset(asset).nodes));
        }
        let named = |pair: &[usize; 2]| pair.map(|at| underlyings.names[at].clone());
        let correlations = pairs.iter().map(|it| PairRisk::new(named(it), [Some([0.0; 2]); 2]));
        let (none, correlations) = (Some(0.0), Some(correlations.collect()));
        (price.vega, price.vega_std_error, price.risk) = (none, none, Some(risk));
        price.joint = Some(JointRisk {
            assets,
            correlations,
            variance_correlation_sensitivity: none,
            variance_correlation_sensitivity_std_error: none,
        });
        let Some(live) = &position.live else { continue };
        add_simulated(shifted, live, tomorrows, price)?;
        let joint = price.joint.iter();
        let found = joint.flat_map(|it| {
            it.correlations
                .iter()
                .flatten()
                .map(|it| it.sensitivity)
                .chain([it.variance_correlation_sensitivity])
        });
        cornered.extend(found.flatten().any(f64::is_nan).then(|| live.place()));
    }
    pricing.warnings.extend(names(cornered.into_iter()).map(|names| {
        format!("{names}: a correlation cannot move alone and leave a valid matrix, so it has no sensitivity")
    }));
    for (asset, _) in market.parts_in_use().filter(|_| wants(options, F::Buckets)) {
        let warnings =
            add_buckets(shifted, asset, pricing).map_err(|it| market.blame(asset, it))?;
        pricing.warnings.extend(warnings.iter().map(|text| market.about(asset, text)));
    }
    Ok(())
}

fn pairs(count: usize) -> Vec<[usize; 2]> {
    (0..count).flat_map(|i| (i + 1..count).map(move |j| [i, j])).collect()
}

/// The terms of a difference in one underlying, whose models share its variance.
fn moved<'a>(
    base: &Case<'a>,
    (position, spot): (usize, f64),
    difference: &'a Difference,
) -> [Terms<'a>; 2] {
    let term =
        |it: &'a Term| (it.weight, Case { moves: vec![(position, &it.model, spot)], ..*base });
    [&difference.terms, &difference.bias].map(|terms| terms.iter().map(term).collect())
}

fn add_simulated(
    shifted: &ShiftedMarket<'_>,
    live: &Resolved,
    tomorrows: &[Option<LiveBook<'_>>; 2],
    price: &mut Price,
) -> Result<()> {
    let (&ShiftedMarket { market, book, options, .. }, wants) =
        (shifted, |it| wants(shifted.options, it));
    let setting = Setting::new(market, &book.spots(), live, options)?;
    let (rules, assets) = (setting.rules(options)?, &setting.underlyings.assets);
    let setting = setting.with_script(rules.as_deref())?;
    let wants_spots = [F::Delta, F::Gamma, F::CrossGamma, F::Vanna].into_iter().any(wants);
    let bumps = wants_spots.then(|| SpotBumps::new(&setting, false, options)).transpose()?;
    let days = shifted.days.iter().zip(tomorrows).map(|(models, later)| {
        let days = models.as_ref().zip(later.as_ref());
        days.map(|(models, later)| two_days(shifted, models, later, live)).transpose()
    });
    let days = days.collect::<Result<Vec<_>>>()?;

    let all = &mut Differences::default();
    let base = &all.within(setting.clone())?;
    let mut whole = [[Vec::new(), Vec::new()], [Vec::new(), Vec::new()]];
    let mut of_assets = Vec::<OfAsset>::new();
    for (position, &asset) in assets.iter().enumerate() {
        let (own, at) = (shifted.asset(asset), (position, setting.lowered[position].spot));
        let slopes = bumps.as_ref().filter(|_| wants(F::Delta) || wants(F::Gamma));
        let slopes = slopes.map(|it| it.of_one(all, base, position));
        let (vega, dividend_rho) = (moved(base, at, &own.vega), moved(base, at, &own.dividend_rho));
        for (sums, terms) in whole.iter_mut().zip([&vega, &dividend_rho]) {
            sums.iter_mut().zip(terms).for_each(|(sum, terms)| sum.extend(terms.clone()));
        }
        let vanna = bumps.as_ref().filter(|_| wants(F::Vanna)).map(|bumps| {
            let side = |count: i32| {
                let share = f64::from(count) / (2.0 * bumps.size(position));
                let terms = moved(base, (position, bumps.at(position, count).2), &own.vega);
                terms.map(|it| {
                    Vec::from_iter(it.into_iter().map(|(weight, it)| (weight * share, it)))
                })
            };
            let ([a, b], [c, d]) = (side(1), side(-1));
            [[a, c].concat(), [b, d].concat()]
        });
        let mut mixing = [Vec::new(), Vec::new()];
        for (sum, terms) in mixing.iter_mut().zip([&own.mixing.terms, &own.mixing.bias]) {
            for Term { weight, model, .. } in terms {
                let other = Setting { times: Some((setting.steps()?, 0)), ..setting.clone() };
                sum.push((*weight, all.within(other.with_model(position, model))?));
            }
        }
        let volga = wants(F::Volga).then(|| moved(base, at, &own.volga));
        let mut figure = |terms: Option<[_; 2]>| terms.map(|[terms, bias]| all.figure(terms, bias));
        of_assets.push((
            [slopes.map(|it| it[0]), slopes.map(|it| it[1]), figure(Some(vega))],
            [Some(dividend_rho), vanna, volga, Some(mixing)].map(figure),
        ));
    }
    let [vega, dividend_rho] = whole.map(|[terms, bias]| all.figure(terms, bias));
    let mut of_pairs = Vec::new();
    for pair in pairs(assets.len()) {
        let slope = wants(F::Correlations).then(|| correlation::derivative(all, base, 0, &[pair]));
        let bend = bumps
            .as_ref()
            .filter(|_| wants(F::CrossGamma))
            .map(|it| it.cross_gamma(all, base, pair));
        of_pairs.push((slope.transpose()?, bend));
    }
    let of_variances = wants(F::VarianceCorrelationSensitivity)
        .then(|| correlation::derivative(all, base, 1, &pairs(assets.len())))
        .transpose()?;
    let mut of_trade = [Vec::new(), Vec::new(), Vec::new()];
    for (sum, days) in of_trade.iter_mut().zip(&days) {
        for (weight, setting, rules) in days.iter().flatten() {
            sum.push((*weight, all.within(setting.clone().with_script(rules.as_deref())?)?));
        }
    }
    if let Some(([up, down], distance)) = &shifted.rates {
        for (weight, market) in [(1.0 / distance, up), (-1.0 / distance, down)] {
            let (models, own) =
                (market.parts(), Setting { times: Some((setting.steps()?, 0)), ..setting.clone() });
            let moved = assets
                .iter()
                .enumerate()
                .fold(own, |it, (at, &asset)| it.with_model(at, models[asset]));
            of_trade[2].push((weight, all.within(moved)?));
        }
    }
    let [theta, model_theta, rho] = of_trade.map(|terms| all.figure(terms, Vec::new()));

    let tallies = &mut vec![Tally::default(); all.tallies()];
    all.run(0..price.paths, tallies, &options.machine)?;
    let estimate =
        |figure: Option<Figure>| figure.map_or(Ok([0.0; 2]), |it| all.estimate(it, tallies));
    let slope = |found: Option<Option<(Figure, f64)>>| match found {
        Some(Some((figure, share))) => {
            estimate(Some(figure)).map(|[it, error]| [it, error.hypot(share * it)])
        }
        other => Ok([other.map_or(0.0, |_| f64::NAN); 2]),
    };
    let (risk, joint) =
        price.risk.as_mut().zip(price.joint.as_mut()).expect("the trade has room for its risk");
    for ([value, error], figure) in
        risk.places().into_iter().zip([theta, model_theta, rho, dividend_rho])
    {
        let found = estimate(Some(figure))?;
        (*value, *error) = (*value + found[0], found[1]);
    }
    (price.vega, price.vega_std_error) = split(Some(estimate(Some(vega))?));
    for (own, (greeks, others)) in joint.assets.iter_mut().zip(of_assets) {
        let [delta, gamma, vega] = greeks.map(estimate);
        let mut risk = own.risk.take();
        for ([value, error], figure) in risk.iter_mut().flat_map(Risk::places).skip(3).zip(others) {
            [*value, *error] = estimate(figure)?;
        }
        *own = AssetRisk { risk, ..AssetRisk::new(&own.name, [delta?, gamma?, vega?].map(Some)) };
    }
    for (own, (of_correlation, of_spots)) in joint.correlations.iter_mut().flatten().zip(of_pairs) {
        *own = PairRisk::new(
            own.pair.clone(),
            [slope(of_correlation)?, estimate(of_spots)?].map(Some),
        );
    }
    joint.set_of_variances(Some(slope(of_variances)?));
    Ok(())
}

/// A trade's weight, setting and rules on one day.
type Day<'a> = (f64, Setting<'a>, Option<Vec<u8>>);

/// A trade today and, if it still lives, tomorrow. Paths draw their numbers by the step, so both days
/// take the same steps.
fn two_days<'a>(
    shifted: &ShiftedMarket<'_>,
    [today, tomorrow]: &'a [Model; 2],
    later: &'a LiveBook<'_>,
    live: &'a Resolved,
) -> Result<Vec<Day<'a>>> {
    let ShiftedMarket { book, options, .. } = shifted;
    let mut days = vec![(-DAYS_A_YEAR, Setting::new(today, &book.spots(), live, options)?, None)];
    if let Some(next) = &later.trades[live.index].1.live {
        let next = Setting::new(tomorrow, &later.spots(), next, options)?;
        let first =
            next.steps()?.into_iter().take_while(|&time| time < FIRST_WEEKS).map(|it| it + DAY);
        let dates = book.trades[live.index].0.unshared_dates(DAY, live.expiry());
        let steps = [Vec::from_iter(first), dates, vec![DAY]]
            .iter()
            .fold(days[0].1.steps()?, |all, it| cut(&all, it));
        let skipped = steps.partition_point(|&time| !precedes(DAY, time));
        let ahead = steps[skipped..].iter().map(|time| time - DAY).collect();
        days[0].1.times = Some((steps, 0));
        days.push((DAYS_A_YEAR, Setting { times: Some((ahead, skipped)), ..next }, None));
    }
    for (_, setting, rules) in &mut days {
        // The two days' Sobol knots would differ, and their paths with them.
        setting.options.sampling = Sampling::Random;
        *rules = setting.rules(options)?;
    }
    Ok(days)
}

/// Adds the buckets in one asset to each trade that is on it, and returns warnings.
fn add_buckets(
    shifted: &ShiftedMarket<'_>,
    asset: usize,
    pricing: &mut Pricing,
) -> Result<Vec<String>> {
    let (&ShiftedMarket { market, book, options, .. }, own) = (shifted, shifted.asset(asset));
    let position =
        |trade: &Resolved| trade.underlyings.as_ref()?.assets.iter().position(|&it| it == asset);
    let trades = Vec::from_iter(book.live().filter_map(|trade| Some((trade, position(trade)?))));
    let Some((markets, base)) = &own.markets else { return Ok(Vec::new()) };
    let last = trades.iter().map(|it| it.0.expiry()).fold(0.0, f64::max);
    AssetBuckets::with(
        (market.parts()[asset], own.nodes),
        (markets, base),
        last,
        options,
        |buckets| {
            for &(live, position) in &trades {
                let (setting, price) = (
                    Setting::new(market, &book.spots(), live, options)?,
                    &mut pricing.trades[live.index],
                );
                let (bytes, paths) = (setting.rules(options)?, price.paths);
                let (restated, setting) = (live.restated(), setting.with_script(bytes.as_deref())?);
                let setting = setting.with_model(position, buckets.base);
                let script = if bytes.is_some() {
                    Some(setting.trade)
                } else {
                    live.as_script(restated.as_deref())
                };
                let adjoint = script.map(|trade| {
                    Setting { trade, ..setting.clone() }.with_pricer(|pricer| {
                        let it = BasketAdjoint::new(pricer, position)?;
                        buckets.by_adjoint(&it, live, paths, setting.size())
                    })
                });
                let found = match adjoint.transpose()?.flatten() {
                    Some(found) => found,
                    None => buckets.by_bumps(live.expiry(), |differences| {
                        let mut all = Differences::default();
                        let (base, at) = (
                            &all.within(setting.clone())?,
                            (position, setting.lowered[position].spot),
                        );
                        let figures = differences.iter().map(|it| moved(base, at, it));
                        let figures =
                            Vec::from_iter(figures.map(|[terms, bias]| all.figure(terms, bias)));
                        let tallies = &mut vec![Tally::default(); all.tallies()];
                        all.run(0..paths, tallies, &options.machine)?;
                        figures.into_iter().map(|it| all.estimate(it, tallies)).collect()
                    })?,
                };
                for risk in price.joint.iter_mut().flat_map(|it| &mut it.assets[position].risk) {
                    let rows = found.chunks(own.nodes.shapes()).enumerate();
                    rows.for_each(|(bucket, it)| risk.add_to_bucket(bucket, it.to_vec()));
                }
            }
            Ok(())
        },
    )
}

//! The prices and Greeks of trades on baskets.

use std::ops::Range;

use hslv_kernel::Tally;
use hslv_kernel::internals::rough_variance;

use super::differences::{Case, Differences, Figure};
use super::greeks::SpotBumps;
use super::results::{AssetRisk, JointRisk, split};
use super::setting::Setting;
use crate::failure::Result;
use crate::model::Model;
use crate::price::monte_carlo::run::Run;
use crate::price::monte_carlo::target;
use crate::price::monte_carlo::warnings::{Simulated, of_trades};
use crate::price::options::PricingOptions;
use crate::price::results::{Price, Pricing};
use crate::trade::resolved::Resolved;

/// Vega's bias is this share of the price's second difference between its models, as for one asset.
const SHARE_OF_BEND: f64 = 0.1;

/// What is found for one trade.
struct Sheet<'a> {
    all: Differences<'a>,
    price: Figure,
    /// Delta, gamma and vega: the trade's own, and each underlying's.
    greeks: [Option<Figure>; 3],
    assets: Vec<[Option<Figure>; 3]>,
    tallies: Range<usize>,
}

pub(in crate::price) struct BasketJob<'a> {
    market: &'a Model,
    options: &'a PricingOptions,
    sheets: Vec<Sheet<'a>>,
}

impl<'a> Sheet<'a> {
    fn new(
        setting: Setting<'a>,
        bumps: Option<&'a SpotBumps>,
        options: &PricingOptions,
    ) -> Result<Self> {
        let (mut all, models, spots) =
            (Differences::default(), setting.models.clone(), setting.lowered.clone());
        let level = setting.underlyings.level_if_struck(spots.iter().map(|it| it.spot));
        let base = &all.within(setting)?;
        let price = all.figure(vec![(1.0, base.clone())], Vec::new());
        let mut sheet = Self { all, price, greeks: [None; 3], assets: Vec::new(), tallies: 0..0 };
        let (Some(bumps), all) = (bumps, &mut sheet.all) else { return Ok(sheet) };
        if options.skips_vega {
            let [delta, gamma] = bumps.of_all(all, base, level).map(Some);
            return Ok(Self { greeks: [delta, gamma, None], ..sheet });
        }
        let mut whole = Some([Vec::new(), Vec::new()]);
        for (at, model) in models.into_iter().enumerate() {
            let engine = model.recipe.as_ref().map(|recipe| recipe.engine);
            let shifted =
                engine.map(|it| model.vega_models(it, &options.machine)).transpose()?.flatten();
            let terms = shifted.map(|([up, down], distance)| {
                let [up, down] =
                    [up, down].map(|it| Case { moves: vec![(at, it, spots[at].spot)], ..*base });
                let (slope, bend) = (1.0 / distance, SHARE_OF_BEND / distance);
                let bias =
                    vec![(bend, up.clone()), (bend, down.clone()), (-2.0 * bend, base.clone())];
                [vec![(slope, up), (-slope, down)], bias]
            });
            whole =
                whole.zip(terms.clone()).map(|([a, b], [c, d])| [[a, c].concat(), [b, d].concat()]);
            let [delta, gamma] = bumps.of_one(all, base, at).map(Some);
            sheet.assets.push([delta, gamma, terms.map(|[terms, bias]| all.figure(terms, bias))]);
        }
        sheet.greeks[2] = whole.map(|[terms, bias]| all.figure(terms, bias));
        Ok(sheet)
    }

    fn price(&self, tallies: &[Tally]) -> Result<Price> {
        let (tallies, setting) = (&tallies[self.tallies.clone()], &self.all.settings[0]);
        let greeks = |figures: &[Option<Figure>; 3]| -> Result<_> {
            let [delta, gamma, vega] =
                figures.map(|it| it.map(|it| self.all.estimate(it, tallies)).transpose());
            Ok([delta?, gamma?, vega?])
        };
        let named = setting.underlyings.names.iter().zip(&self.assets);
        let assets = named
            .map(|(name, it)| Ok(AssetRisk::new(name, greeks(it)?)))
            .collect::<Result<Vec<_>>>()?;
        let [(delta, delta_std_error), (gamma, gamma_std_error), (vega, vega_std_error)] =
            greeks(&self.greeks)?.map(split);
        let [price, std_error] = self.all.estimate(self.price, tallies)?;
        Ok(Price {
            id: setting.resolved.id.clone(),
            price,
            std_error,
            delta,
            delta_std_error,
            gamma,
            gamma_std_error,
            vega,
            vega_std_error,
            joint: (!assets.is_empty()).then(|| JointRisk { assets, ..JointRisk::default() }),
            bound: setting.resolved.bound(),
            paths: tallies[0].paths(),
            ..Price::default()
        })
    }
}

impl BasketJob<'_> {
    /// Checks the trades, and calls `work` in the pool that the options ask for.
    pub fn with<T: Send>(
        market: &Model,
        trades: &[&Resolved],
        options: &PricingOptions,
        work: impl FnOnce(&BasketJob<'_>) -> Result<T> + Send,
    ) -> Result<T> {
        options.machine.install(|| {
            let spots = &market.spots(options)?;
            let settings = trades.iter().map(|trade| Setting::new(market, spots, trade, options));
            let settings = settings.collect::<Result<Vec<_>>>()?;
            let prepare = |setting: &Setting<'_>| {
                let bumps =
                    options.greeks.then(|| SpotBumps::new(setting, options.skips_vega, options));
                Ok((setting.rules(options)?, bumps.transpose()?))
            };
            let prepared = settings.iter().map(prepare).collect::<Result<Vec<_>>>()?;
            let (mut sheets, mut count) = (Vec::new(), 0);
            for (setting, (rules, bumps)) in settings.into_iter().zip(&prepared) {
                let sheet =
                    Sheet::new(setting.with_script(rules.as_deref())?, bumps.as_ref(), options)?;
                let tallies = count..count + sheet.all.tallies();
                count = tallies.end;
                sheets.push(Sheet { tallies, ..sheet });
            }
            work(&BasketJob { market, options, sheets })
        })
    }

    /// The setting of the first trade.
    pub fn setting(&self) -> &Setting<'_> {
        &self.sheets[0].all.settings[0]
    }
}

impl Run for BasketJob<'_> {
    fn empty_tallies(&self) -> Vec<Tally> {
        vec![Tally::default(); self.sheets.last().map_or(0, |it| it.tallies.end)]
    }

    fn trades(&self) -> usize {
        self.sheets.len()
    }

    fn run_some(
        &self,
        positions: &[usize],
        paths: Range<u64>,
        tallies: &mut [Tally],
    ) -> Result<()> {
        positions.iter().map(|&at| &self.sheets[at]).try_for_each(|sheet| {
            sheet.all.run(paths.clone(), &mut tallies[sheet.tallies.clone()], &self.options.machine)
        })
    }

    fn error_bound(&self, position: usize, tallies: &[Tally]) -> Result<f64> {
        let Sheet { all, price, tallies: own, .. } = &self.sheets[position];
        let [_, std_error] = all.estimate(*price, &tallies[own.clone()])?;
        Ok(target::error_bound(std_error, &tallies[own.start], all.settings[0].size()))
    }

    fn results(&self, tallies: &[Tally], seconds: f64) -> Result<Pricing> {
        let trades = self.sheets.iter().map(|it| it.price(tallies)).collect::<Result<Vec<_>>>()?;
        let (paths, mut warnings) =
            (trades.iter().map(|it| it.paths).max().unwrap_or(0), Vec::new());
        let settings = Vec::from_iter(self.sheets.iter().map(|it| &it.all.settings[0]));
        for (at, (model, spot)) in
            self.market.parts().into_iter().zip(self.market.spots(self.options)?).enumerate()
        {
            if settings.iter().any(|it| it.underlyings.assets.contains(&at)) {
                let own = model.warnings(Some(spot).filter(|&spot| spot != model.spot()));
                let own =
                    own.into_iter().chain(model.no_vega().filter(|_| self.options.wants_vega()));
                warnings.extend(own.map(|text| self.market.about(at, &text)));
            }
        }
        let simulated =
            self.sheets.iter().zip(settings).zip(&trades).map(|((sheet, setting), price)| {
                let variances = setting
                    .lowered
                    .iter()
                    .map(|it| rough_variance(&it.model, setting.trade.expiry()));
                let spots = Vec::from_iter(setting.lowered.iter().map(|it| it.spot));
                Simulated {
                    trade: setting.resolved,
                    price,
                    tally: &tallies[sheet.tallies.start],
                    size: setting.size(),
                    variance: variances.fold(0.0, f64::max),
                    spot: setting.underlyings.level(spots.iter().copied()),
                    spots,
                }
            });
        warnings.extend(of_trades(&Vec::from_iter(simulated), self.options, paths));
        Ok(Pricing { paths, seconds, trades, warnings, ..Pricing::default() })
    }
}

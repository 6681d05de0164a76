//! A book's totals in a market, and the last touches to its basket trades' risk.

use super::shifts::wants;
use crate::model::Model;
use crate::price::book::names;
use crate::price::live::LiveBook;
use crate::price::noise::{POINT, is_noise};
use crate::price::options::{Engine, PricingOptions};
use crate::price::results::Price;
use crate::price::risk::buckets::nodes::Nodes;
use crate::price::risk::field::RiskField as F;
use crate::price::risk::finish::warnings::{of_noise, of_sums};
use crate::price::risk::results::{Risk, add};
use crate::price::risk::totals::Totals;
use crate::price::several::results::{AssetRisk, JointRisk, PairRisk, split};
use crate::remedy::{Message, Setting};
use crate::trade::terms::Terms;

/// The fields of [`Risk`] that are the whole trade's, and those that are an asset's.
const OF_TRADE: [F; 4] = [F::Theta, F::ModelTheta, F::Rho, F::DividendRho];
const OF_ASSET: [F; 5] = [F::DividendRho, F::Vanna, F::Volga, F::MixingSensitivity, F::Buckets];
/// A move of a correlation that a desk would call one step.
const CORRELATION_STEP: f64 = 0.05;

pub(super) struct Sums<'a> {
    market: &'a Model,
    nodes: &'a [(usize, Nodes)],
    options: &'a PricingOptions,
    total: Totals,
    /// Its assets are those of `nodes`.
    joint: JointRisk,
}

/// The sum of two figures, which is missing if either is.
fn plus(sum: Option<[f64; 2]>, term: Option<[f64; 2]>) -> Option<[f64; 2]> {
    sum.zip(term).map(|(a, b)| [a[0] + b[0], a[1] + b[1]])
}

impl<'a> Sums<'a> {
    pub fn new(
        market: &'a Model,
        nodes: &'a [(usize, Nodes)],
        options: &'a PricingOptions,
    ) -> Self {
        let (zero, names) = (|field| options.wants(field).then_some([0.0; 2]), market.assets());
        let asset = |(at, nodes): &(usize, Nodes)| {
            let mut risk = Risk::zero(nodes);
            risk.keep_only(|it| OF_ASSET.contains(&it) && options.wants(it));
            AssetRisk {
                risk: Some(risk),
                ..AssetRisk::new(names[*at], [F::Delta, F::Gamma, F::Vega].map(zero))
            }
        };
        let mut total = Totals::default();
        total.risk.keep_only(|it| OF_TRADE.contains(&it) && options.wants(it));
        [total.delta, total.delta_std_error, total.gamma, total.gamma_std_error] = [f64::NAN; 4];
        let joint = JointRisk { assets: nodes.iter().map(asset).collect(), ..JointRisk::default() };
        Self { market, nodes, options, total, joint }
    }

    fn add_whole(&mut self, price: [f64; 2], vega: Option<[f64; 2]>, risk: &Risk) {
        let Totals { price: sum, std_error, vega: own, vega_std_error, risk: others, .. } =
            &mut self.total;
        add([[sum, std_error], [own, vega_std_error]], [price, vega.unwrap_or([f64::NAN; 2])]);
        add(others.places(), risk.estimates());
    }

    fn add_to_asset(&mut self, asset: usize, greeks: [Option<[f64; 2]>; 3], risk: &Risk) {
        let Some(at) = self.nodes.iter().position(|it| it.0 == asset) else { return };
        let sum = &mut self.joint.assets[at];
        let (so_far, mut others) = (sum.greeks(), sum.risk.take());
        if let Some(sum) = &mut others {
            add(sum.places(), risk.estimates());
            (0..risk.buckets.len()).for_each(|it| sum.add_to_bucket(it, risk.bucket_estimates(it)));
        }
        *sum = AssetRisk {
            risk: others,
            ..AssetRisk::new(&sum.name, [0, 1, 2].map(|it| plus(so_far[it], greeks[it])))
        };
    }

    /// Adds the totals of the trades that are on one asset alone.
    pub fn add_asset(&mut self, asset: usize, total: &Totals) {
        let [price, greeks @ ..] = total.greeks();
        let greeks = greeks.map(|it| Some(it).filter(|it| !it[0].is_nan()));
        self.add_whole(price, greeks[2], &total.risk);
        self.add_to_asset(asset, greeks, &total.risk);
    }

    /// Leaves the trades on baskets with the figures that are wanted, adds them, and returns warnings.
    pub fn add_baskets(&mut self, prices: &mut [Price], book: &LiveBook<'_>) -> Vec<String> {
        let options = self.options;
        let kept = |field, figure: Option<[f64; 2]>| figure.filter(|_| wants(options, field));
        for (price, (terms, _)) in prices.iter_mut().zip(&book.trades) {
            let (Some(risk), Some(joint)) = (&mut price.risk, &mut price.joint) else { continue };
            let vega = kept(F::Vega, price.vega.zip(price.vega_std_error).map(Into::into));
            (price.vega, price.vega_std_error) = split(vega);
            risk.keep_only(|it| OF_TRADE.contains(&it) && wants(options, it));
            self.add_whole([price.price, price.std_error], vega, risk);
            for (own, &asset) in joint.assets.iter_mut().zip(terms.assets()) {
                let ([delta, gamma, vega], mut risk) =
                    (own.greeks(), own.risk.take().unwrap_or_default());
                let greeks = [kept(F::Delta, delta), kept(F::Gamma, gamma), kept(F::Vega, vega)];
                risk.keep_only(|it| OF_ASSET.contains(&it) && wants(options, it));
                self.add_to_asset(asset, greeks, &risk);
                *own = AssetRisk { risk: Some(risk), ..AssetRisk::new(&own.name, greeks) };
            }
            joint
                .correlations
                .take_if(|_| !wants(options, F::Correlations) && !wants(options, F::CrossGamma));
            for own in joint.correlations.iter_mut().flatten() {
                let [slope, bend] = own.figures();
                *own = PairRisk::new(
                    own.pair.clone(),
                    [kept(F::Correlations, slope), kept(F::CrossGamma, bend)],
                );
                self.add_pair(own);
            }
            let of_variances = kept(F::VarianceCorrelationSensitivity, joint.of_variances());
            joint.set_of_variances(of_variances);
            self.joint
                .set_of_variances(plus(self.joint.of_variances().or(Some([0.0; 2])), of_variances));
        }
        self.warnings(prices, book)
    }

    fn add_pair(&mut self, own: &PairRisk) {
        let (sums, mut pair) = (self.joint.correlations.get_or_insert_default(), own.pair.clone());
        let place = |name: &String| self.market.assets().iter().position(|it| it == name);
        pair.sort_by_key(place);
        match sums.iter_mut().find(|it| it.pair == pair) {
            Some(sum) => {
                *sum =
                    PairRisk::new(pair, [0, 1].map(|it| plus(sum.figures()[it], own.figures()[it])))
            }
            None => sums.push(PairRisk { pair, ..own.clone() }),
        }
    }

    /// Each asset's figures are judged as those of a trade on it alone are.
    fn warnings(&self, prices: &[Price], book: &LiveBook<'_>) -> Vec<String> {
        let (mut warnings, spots) = (Vec::new(), book.spots());
        for (asset, nodes) in self.nodes {
            let own = |(price, (terms, _)): (&Price, &(Terms, _))| {
                let own =
                    price.joint.as_ref().zip(terms.assets().iter().position(|it| it == asset));
                let own = own.map(|(joint, at)| joint.assets[at].clone()).unwrap_or_default();
                let AssetRisk { vega, vega_std_error, risk, .. } = own;
                Price {
                    id: price.id.clone(),
                    size: price.size,
                    vega,
                    vega_std_error,
                    risk,
                    ..Price::default()
                }
            };
            let (own, options) = (
                Vec::from_iter(prices.iter().zip(&book.trades).map(own)),
                self.market.options_of(*asset, self.options),
            );
            // The grid is no remedy here.
            let options = &PricingOptions { engine: Some(Engine::Grid), ..options };
            let sums = of_sums(&own, nodes).filter(|_| wants(options, F::Buckets));
            warnings.extend(
                sums.into_iter()
                    .chain(of_noise(&own, nodes, options))
                    .map(|it| self.market.about(*asset, &it)),
            );
        }
        let spot = |name: &String| {
            self.market
                .assets()
                .iter()
                .position(|it| it == name)
                .map_or(1.0, |at| POINT * spots[at])
        };
        let mut noisy = std::collections::BTreeMap::<_, Vec<_>>::new();
        for (price, (terms, _)) in prices.iter().zip(&book.trades) {
            let (Some(joint), Some(risk)) = (&price.joint, &price.risk) else { continue };
            let [theta, _, rho, ..] = risk.estimates().map(Some);
            let mut figures = vec![("theta", theta, 1.0 / 365.0), ("rho", rho, POINT)];
            for it in &joint.assets {
                let ([delta, gamma, _], step) = (it.greeks(), spot(&it.name));
                figures.extend([("a delta", delta, step), ("a gamma", gamma, step * step)]);
            }
            for it in joint.correlations.iter().flatten() {
                let ([slope, bend], step) = (it.figures(), spot(&it.pair[0]) * spot(&it.pair[1]));
                figures.extend([
                    ("a pair's sensitivity", slope, CORRELATION_STEP),
                    ("a cross gamma", bend, step),
                ]);
            }
            figures.push((
                "variance_correlation_sensitivity",
                joint.of_variances(),
                CORRELATION_STEP,
            ));
            figures.retain(|&(_, it, step)| it.is_some_and(|it| is_noise(it, step, price.size)));
            figures.iter().for_each(|it| noisy.entry(it.0).or_default().push(terms));
        }
        for (name, mut trades) in noisy {
            trades.dedup_by_key(|it| it.index);
            let names = names(trades.into_iter().map(|it| it.place())).unwrap_or_default();
            let finding =
                Message::new(format!("{names}: {name} is mostly noise, within three errors of 0"));
            warnings.push(finding.remedy(Setting::PricingPaths.raise()).into());
        }
        warnings
    }

    pub fn totals(self) -> Totals {
        Totals { joint: Some(self.joint), ..self.total }
    }
}

//! Hedges a trade on a basket in each of its assets and their variances.
//!
//! The trade's own hedge is of one asset, which here is the basket as it is expected to stand at the
//! expiry. For a worst-of that is a soft minimum of the forward performances, −T ln ∑ exp(−yᵢ / T),
//! whose slopes are each asset's chance of ending worst. They share the hedge out.

use super::levels::Levels;
use super::paths::BasketPaths;
use crate::arena::Arena;
use crate::date::Date;
use crate::error::Error;
use crate::lanes::{BLOCK, Column, Lanes, Real, first_positions, fma, log2};
use crate::payoff::hedge::{Account, Hedge, HedgeView, Rebalance};
use crate::simd::Loop;
use bytemuck::{Pod, Zeroable};
use core::f64::consts::LN_2;

/// T is this × the deviation of an asset's own noise, over 1 + `CROWDING` ln n. The soft minimum of
/// n equal normals is then their expected least, to within 3% for n from 2 to 32.
const TEMPERATURE: f64 = 0.9;
const CROWDING: f64 = 0.15;
/// The least of several normals keeps about this share of the variance that they do not share.
const OWN_SHARE: f64 = 0.6;

/// What a hedge holds of one asset, and of its variance.
pub(super) type Units = [Column<f32>; 2];

/// A track on a rebalancing date.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Quote {
    /// eˣ without a quanto's drift, which is a martingale.
    price: Column<f32>,
    /// The forward performance, and its logarithm.
    forward: Column<f32>,
    logarithm: Column<f32>,
    /// The derivative of that logarithm in the price.
    slope: Column<f32>,
}

/// What the hedges of all the cases share on a date.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    pub view: HedgeView,
    kappa: f64,
    temperature: f64,
    correlation: f64,
}

pub(super) struct Hedger<'a> {
    quotes: &'a mut [Quote],
    /// Each asset's share of the basket's logarithm, and the basket.
    shares: &'a mut [Column<f32>],
    basket: &'a mut Column<f32>,
}

impl<'a> Hedger<'a> {
    pub fn bytes(assets: usize, tracks: usize) -> usize {
        Arena::bytes::<Quote>(tracks) + Arena::bytes::<Column<f32>>(assets + 1)
    }

    pub fn new(assets: usize, tracks: usize, arena: &mut Arena<'a>) -> Result<Self, Error> {
        Ok(Self { quotes: arena.take(tracks)?, shares: arena.take(assets)?, basket: arena.one()? })
    }

    /// Quotes every track at `time`.
    pub fn open<R: Real>(&mut self, paths: &BasketPaths<'_, R>, time: f64) -> Option<Outlook> {
        let (pricer, basket) = (paths.pricer, &paths.pricer.basket);
        for (at, quote) in self.quotes.iter_mut().enumerate() {
            paths.simd.run(Quoting {
                count: paths.live.count,
                at_expiry: *pricer.at_expiry.get(at)?,
                x: paths.xs.get(at)?,
                scale: paths.scales.get(at)?,
                lead: &paths.tracks.get(at)?.lead,
                quote,
            });
        }
        let (count, gross, correlation) =
            (basket.underlyings.len() as f64, basket.gross(), pricer.mean_correlation);
        let variance = |from: f64| {
            let [mut sum, mut own, mut mean] = [0.0; 3];
            for it in basket.underlyings {
                let variance =
                    it.model.rough_variance(pricer.expiry) - it.model.rough_variance(from);
                let (variance, share) = (variance.max(0.0), basket.weight(it).abs() / gross);
                sum += share * libm::sqrt(variance);
                (own, mean) = (own + share * share * variance, mean + share * variance);
            }
            let own = basket.side().map_or(own, |_| OWN_SHARE * mean);
            (correlation.max(0.0) * sum * sum + (1.0 - correlation) * own, mean)
        };
        let ((remaining, mean), (total, _)) = (variance(time), variance(0.0));
        let view = HedgeView {
            time,
            date: Date::of(time),
            expiry: pricer.expiry,
            origin: 1.0,
            floor: 0.0,
            anchor: basket.level().max(1e-3 * gross * pricer.unit.min(1.0)),
            remaining,
            total,
            lacks_parity: true,
        };
        let own = libm::sqrt((1.0 - correlation).max(0.0) * mean);
        let kappas = basket.underlyings.iter().map(|it| it.model.dynamics().heston.kappa);
        let temperature = (TEMPERATURE * own / (1.0 + CROWDING * libm::log(count))).max(1e-4);
        Some(Outlook { view, kappa: kappas.sum::<f64>() / count, temperature, correlation })
    }

    /// Trades a case's account to a hedge. It overwrites the basket's x and variance.
    pub fn rebalance<R: Real>(
        &mut self,
        (hedge, outlook): (&Hedge, &Outlook),
        (paths, tracks): (&BasketPaths<'_, R>, &[u16]),
        levels: &mut Levels<'_, R>,
        registers: &[Column<R>],
        (account, units): (&mut Account, &mut [Units]),
    ) -> Option<()> {
        let (simd, x) = (paths.simd, &mut [0.0; BLOCK]);
        simd.run(Forecast { hedger: self, outlook, paths, tracks, x, variance: levels.variance })?;
        levels.x.iter_mut().zip(x).for_each(|(to, x)| *to = R::convert(*x));
        // At a price of 0 this leaves the cash alone, and finds what to hold of the basket.
        let free = &[0.0; BLOCK];
        Rebalance {
            hedge,
            block: levels.block(paths, None),
            asset: free,
            variance_asset: free,
            registers,
            account,
            kappa: outlook.kappa,
            mean_variance: 1.0,
        }
        .run_on(simd);
        // A worst-of is concave in each asset, which gives its delta a vega.
        let side = paths.pricer.basket.side().unwrap_or(0.0);
        let bend = -side * (1.0 - outlook.correlation) / outlook.temperature;
        let bend = bend * hedge.duration * hedge.persistence(outlook.kappa);
        for ((&track, share), units) in tracks.iter().zip(&*self.shares).zip(units) {
            simd.run(ShareOut {
                count: paths.live.count,
                bend,
                correlation: outlook.correlation,
                basket: self.basket,
                share,
                quote: self.quotes.get(usize::from(track))?,
                variance_asset: &paths.tracks.get(usize::from(track))?.variance_asset,
                account,
                units,
            });
        }
        Some(())
    }
}

struct Quoting<'a, R> {
    count: usize,
    /// At the expiry the asset is the first × eˣ + the second.
    at_expiry: [f64; 2],
    x: &'a Column<R>,
    scale: &'a Column<R>,
    lead: &'a Column<f32>,
    quote: &'a mut Quote,
}

impl<R: Real> Loop<f32> for Quoting<'_, R> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { count, at_expiry: [origin, floor], x, scale, lead, quote } = self;
        for at in first_positions::<V>(count) {
            // A hedge need not know of the drift so far, any more than of the drift to come.
            let price = (V::convert(isa, x, at) - V::load(isa, lead, at)).exp();
            let level = fma(price, origin, floor).at_least(1e-20);
            let forward = level * V::convert(isa, scale, at);
            price.store(&mut quote.price, at);
            forward.store(&mut quote.forward, at);
            (log2(forward) * LN_2).store(&mut quote.logarithm, at);
            (level.constant(origin) / level).store(&mut quote.slope, at);
        }
    }
}

/// Finds the basket at the expiry, its logarithm, each asset's share of that, and their mean V.
struct Forecast<'a, 'h, 'w, R> {
    hedger: &'a mut Hedger<'h>,
    outlook: &'a Outlook,
    paths: &'a BasketPaths<'w, R>,
    tracks: &'a [u16],
    x: &'a mut Column<f32>,
    variance: &'a mut Column<f32>,
}

impl<R: Real> Loop<f32> for Forecast<'_, '_, '_, R> {
    type Output = Option<()>;

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) -> Option<()> {
        let Self {
            hedger: Hedger { quotes, shares, basket: sum },
            outlook,
            paths,
            tracks,
            x,
            variance,
        } = self;
        let (basket, count, temperature) =
            (&paths.pricer.basket, paths.live.count, outlook.temperature);
        let side = basket.side();
        x.fill(f32::INFINITY);
        for &track in tracks.iter().filter(|_| side.is_some()) {
            let own = &quotes.get(usize::from(track))?.logarithm;
            for at in first_positions::<V>(count) {
                V::load(isa, x, at).min(V::load(isa, own, at) * side?).store(x, at);
            }
        }
        [**sum, *variance] = [[0.0; BLOCK]; 2];
        let assets = basket.underlyings.iter().zip(&*paths.assets);
        for ((&track, share), (underlying, asset)) in tracks.iter().zip(&mut **shares).zip(assets) {
            let quote = quotes.get(usize::from(track))?;
            let per_mean =
                1.0 / underlying.model.dynamics().heston.mean_variance(outlook.view.time);
            for at in first_positions::<V>(count) {
                let term = match side {
                    Some(side) => {
                        let lead =
                            fma(V::load(isa, &quote.logarithm, at), -side, V::load(isa, x, at));
                        (lead * (1.0 / temperature)).at_least(-30.0).exp()
                    }
                    None => V::load(isa, &quote.forward, at) * underlying.weight,
                };
                term.store(share, at);
                (V::load(isa, sum, at) + term).store(sum, at);
                let v = V::load(isa, &asset.variance, at) * per_mean;
                fma(term.abs(), v, V::load(isa, variance, at)).store(variance, at);
            }
        }
        // A spread may be negative, and is then hedged as if it were this.
        let least = side.map_or(0.05 * basket.gross() * paths.pricer.unit.min(1.0), |_| 1.0);
        for at in first_positions::<V>(count) {
            let total = V::load(isa, sum, at).at_least(least);
            let (inverse, logarithm) = (total.constant(1.0) / total, log2(total) * LN_2);
            for share in &mut **shares {
                (V::load(isa, share, at) * inverse).store(share, at);
            }
            (V::load(isa, variance, at) * inverse).store(variance, at);
            let logarithm = match side {
                Some(side) => fma(logarithm, -temperature, V::load(isa, x, at)) * side,
                None => logarithm,
            };
            logarithm.store(x, at);
            logarithm.exp().store(sum, at);
        }
        Some(())
    }
}

/// Trades one asset and its variance to their shares of what the account holds of the basket.
struct ShareOut<'a> {
    count: usize,
    bend: f64,
    correlation: f64,
    basket: &'a Column<f32>,
    share: &'a Column<f32>,
    quote: &'a Quote,
    variance_asset: &'a Column<f32>,
    account: &'a mut Account,
    units: &'a mut Units,
}

impl Loop<f32> for ShareOut<'_> {
    type Output = ();

    #[inline(always)]
    fn run<V: Lanes<Real = f32>>(self, isa: V::Isa) {
        let Self { count, bend, correlation, basket, share, quote, variance_asset, account, units } =
            self;
        let (Account { asset, variance }, [of_asset, of_variance]) = (account, units);
        for at in first_positions::<V>(count) {
            let share = V::load(isa, share, at);
            let delta = V::load(isa, &asset.units, at) * V::load(isa, basket, at) * share;
            // An asset's variance is in the basket's by its own square and by its covariances.
            let part = share * fma(share.complement(), correlation, share).abs().at_most(1.0);
            let vega =
                fma(V::load(isa, &variance.units, at), part, delta * share.complement() * bend);
            for (wanted, held, price, cash) in [
                (
                    delta * V::load(isa, &quote.slope, at),
                    &mut *of_asset,
                    &quote.price,
                    &mut asset.cash,
                ),
                (vega, &mut *of_variance, variance_asset, &mut variance.cash),
            ] {
                let sold = V::load(isa, held, at) - wanted;
                fma(sold, V::load(isa, price, at), V::load(isa, cash, at)).store(cash, at);
                wanted.store(held, at);
            }
        }
    }
}

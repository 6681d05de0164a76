//! A payoff of your own, priced beside a built-in one: `cargo run --release --example lookback`.

use hslv::{
    At, CalibrationOptions, Heston, Lanes, Market, Moment, OptionType, Paths, Payoff,
    PricingOptions, Slot, Trade, Underlying,
};

/// Pays the highest of twelve monthly levels less the last one.
struct Lookback;

const HIGHEST: Slot = Slot::A;

impl Payoff for Lookback {
    fn expiry(&self) -> f64 {
        1.0
    }

    fn next_date(&self, after: f64) -> Option<f64> {
        (1..=12).map(|month| f64::from(month) / 12.0).find(|&date| date > after)
    }

    #[inline(always)]
    fn observe<V: Lanes>(&self, _: &Moment, paths: &mut Paths<'_, V>) {
        for at in paths.positions() {
            paths.set(HIGHEST, at, paths.get(HIGHEST, at).max(paths.spot(at)));
        }
    }

    #[inline(always)]
    fn pay<V: Lanes>(&self, _: &Moment, paths: &Paths<'_, V>, at: At) -> V {
        paths.get(HIGHEST, at) - paths.spot(at)
    }
}

fn main() -> hslv::Result<()> {
    let mut options = CalibrationOptions::default();
    options.heston = Some(Heston { v0: 0.04, kappa: 1.5, theta: 0.04, gamma: 0.5, rho: -0.7 });
    options.horizon = Some(1.0);
    let model = hslv::calibrate(&Market::Flat(Underlying::new(100.0), 0.2), &options)?.model;

    let book = [Trade::custom(Lookback), Trade::european(OptionType::Put, 100.0, 1.0)];
    let prices = model.price(&book, &PricingOptions::default())?.trades;
    for (name, price) in ["lookback", "put"].into_iter().zip(prices) {
        println!("{name}: {:.3} ± {:.3}", price.price, price.std_error);
    }
    Ok(())
}

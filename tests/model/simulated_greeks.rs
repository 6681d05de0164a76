//! Monte Carlo's Greeks, against the grid's.

use serde_json::{Value, json};

use super::grid::on_grid;
use super::past::knowing;
use super::random_scripts::{self, on_the_grid};
use super::real_markets::{self, uniforms};
use super::*;

const ERRORS: f64 = 3.5;
const NAMES: [&str; 3] = ["delta", "gamma", "vega"];

fn greeks(price: &Price) -> [(f64, f64); 3] {
    let Price { delta, delta_std_error, gamma, gamma_std_error, vega, vega_std_error, .. } = *price;
    [delta.zip(delta_std_error), gamma.zip(gamma_std_error), vega.zip(vega_std_error)]
        .map(Option::unwrap)
}

fn with_greeks(mut options: PricingOptions) -> PricingOptions {
    options.greeks = true;
    options
}

/// A trade of size 1 whose levels are at the spot, close to it or close to each other, or are
/// compared with what was stored, clamped or counted.
pub fn awkward(seed: u64, spot: f64, vol: f64) -> Value {
    let mut uniform = uniforms(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let expiry = 0.03 * 16_f64.powf(uniform());
    let early = expiry * 0.03 * 25_f64.powf(uniform());
    let mut apart = |time: f64| vol * time.sqrt() * 0.02 * 60_f64.powf(uniform());
    let (low, high) = (spot * (-apart(expiry)).exp(), spot * apart(expiry).exp());
    let (near, wide) = (spot * apart(early).exp(), (vol * expiry.sqrt() * 0.8).exp());
    let dates = Vec::from_iter((1..=6).map(|at| expiry * f64::from(at) / 6.0));
    let script = match seed % 12 {
        0 => format!("on {expiry} {{ let x = min(S / {low}, 1); if x < 1 {{ pay 1 }} }}"),
        1 => format!(
            "var x = 0\non {early} {{ x = S }}\non {expiry} {{ if x > {near} {{ pay 1 }} }}"
        ),
        2 => format!(
            "var x = inf\nwatch from 0 to {expiry} {{ x = min(x, low) }}\non {expiry} {{ if x > {low} {{ pay 1 }} }}"
        ),
        3 => format!(
            "watch from 0 to {expiry} {{ if low <= {} or high >= {} {{ end }} }}\non {expiry} {{ pay 1 }}",
            low / wide,
            high * wide
        ),
        4 => format!(
            "on {dates:?} {{ if S > {low} {{ pay 0.1 }}\nif S > {spot} {{ pay 0.5; end }} }}"
        ),
        5 => format!(
            "var n = 0\non {dates:?} {{ if S >= {low} and S < {high} {{ n += 1 }} }}\non {expiry} {{ pay n * n / 9 }}"
        ),
        6 => format!(
            "var x = 0\non {dates:?} {{ x += S / 6 }}\non {expiry} {{ if x > {high} {{ pay 1 }} }}"
        ),
        7 => format!(
            "var x = 0\non {early} {{ x = S }}\non {expiry} {{ if S > x * {} {{ pay 1 }} }}",
            near / spot
        ),
        8 => format!(
            "var hit = false\non {dates:?} {{ if S < {low} {{ hit = true }} }}\non {expiry} {{ if hit {{ pay max(1 - S / {high}, 0) }} else {{ pay 0.1 }} }}"
        ),
        9 => return json!({"type": "digital", "option": "call", "strike": near, "expiry": early}),
        10 => return json!({"type": "no_touch", "upper": high, "expiry": expiry}),
        _ => {
            return json!({"type": "european", "option": "put", "strike": low, "expiry": expiry, "notional": 1.0 / spot});
        }
    };
    json!({"type": "script", "script": script})
}

/// `HSLV_SWEEP=10` takes ten times the cases, on the default paths.
pub fn sweep() -> Option<u64> {
    std::env::var("HSLV_SWEEP").ok().map(|it| it.parse().unwrap())
}

/// Each Greek that is further from the grid's than its error allows, and the count of all.
fn misses(model: &Model, vol: f64, first: u64, [chosen, random]: [u64; 2]) -> (Vec<String>, usize) {
    let (scale, paths) = sweep().map_or((1, 1 << 14), |scale| (scale, 1 << 18));
    // On a real market the grid takes seconds over a running amount, so only a sweep has those.
    let is_quick =
        |seed: &u64| first == 0 || sweep().is_some() || ![1, 6, 7].contains(&(seed % 12));
    let chosen = (first..first + scale * chosen)
        .filter(is_quick)
        .map(|seed| (seed, awkward(seed, model.spot(), vol), None));
    let random = (first..first + scale * random).map(|seed| {
        let (terms, history) = random_scripts::case(seed, model.spot(), vol);
        (seed, terms, knowing(&history).history)
    });
    let (mut misses, mut count) = (Vec::new(), 0);
    for (seed, terms, history) in chosen.chain(random) {
        let mut solving = on_grid();
        solving.target_error = Some(1e-3);
        let [solved, simulated] = [solving, on_paths(paths)].map(|mut options| {
            options.history = history.clone();
            greeks(&model.price(&[trade(terms.clone())], &with_greeks(options)).unwrap().trades[0])
        });
        for ((name, (exact, least)), (found, error)) in NAMES.iter().zip(solved).zip(simulated) {
            let line =
                format!("{seed} {name}: {found:.4e} ± {error:.2e} for {exact:.4e} ± {least:.2e}");
            println!("{line}");
            count += 1;
            if (found - exact).abs() > ERRORS * error + least {
                misses.push(format!("{line}\n{terms}"));
            }
        }
    }
    (misses, count)
}

#[test]
fn ninety_nine_in_a_hundred_are_within_their_errors() {
    let mut asset = underlying();
    asset.cash_dividends = Dividends::new(&[(0.11, 1.5), (0.47, 3.0)]).unwrap();
    let mut found =
        vec![misses(&on_the_grid(&Market::Heston(asset, MARKET), Some(MODEL)), 0.3, 0, [12, 1])];
    for (name, first) in [("Euro Stoxx", 1200), ("SPX 2026", 2400)] {
        let Some(quotes) = real_markets::read(name) else { continue };
        let vol = real_markets::near_the_money(&quotes, 0.5).market_vol;
        found.push(misses(&on_the_grid(&Market::Quotes(quotes), None), vol, first, [12, 0]));
    }
    let (misses, counts): (Vec<_>, Vec<_>) = found.into_iter().unzip();
    let (misses, count) = (misses.concat(), counts.iter().sum::<usize>());
    println!("{} of {count} missed:\n{}", misses.len(), misses.join("\n"));
    assert!(100 * misses.len() <= count);
}

/// Each script is followed by the built-in trade that pays the same, but the last, which always pays.
#[test]
fn scripts_that_store_clamp_or_watch_have_the_greeks_of_the_built_in_trades() {
    let Some(file) = common::shared("cases/greeks/scripts.json") else { return };
    let book = Trade::read_all(file, &TradeOptions::default()).unwrap();
    let model = on_the_grid(&Market::Quotes(real_markets::sample()), None);
    let price = |trade: &Trade, options| {
        greeks(&model.price(std::slice::from_ref(trade), &with_greeks(options)).unwrap().trades[0])
    };
    for pair in book.chunks(2) {
        let found = price(&pair[0], PricingOptions::default());
        let exact = pair.get(1).map_or([(0.0, 1e-9); 3], |built_in| price(built_in, on_grid()));
        for ((found, error), (exact, least)) in found.into_iter().zip(exact) {
            assert!(
                (found - exact).abs() <= ERRORS * error + least,
                "{pair:?}: {found} ± {error}, not {exact}"
            );
        }
        assert!(found[0].1 <= 0.05 * exact[0].0.abs() + 1e-9, "{found:?}");
    }
}

#[test]
fn close_levels_and_a_rough_short_end_bias_no_greek() {
    for (market, file, most) in [
        (None, "close-levels", 0.02),
        (Some("SPX 2011"), "close-levels-spx", 0.05),
        (Some("Bitcoin"), "bitcoin", 0.02),
    ] {
        let Some(file) = common::shared(&format!("cases/greeks/{file}.json")) else { return };
        let book = &Trade::read_all(file, &TradeOptions::default()).unwrap()[..1];
        let quotes = market.map_or_else(real_markets::sample, |it| real_markets::read(it).unwrap());
        let model = on_the_grid(&Market::Quotes(quotes), None);
        let [solved, simulated] = [on_grid(), PricingOptions::default()]
            .map(|options| greeks(&model.price(book, &with_greeks(options)).unwrap().trades[0]));
        for ((found, error), (exact, least)) in simulated.into_iter().zip(solved) {
            assert!(
                (found - exact).abs() <= ERRORS * error + least,
                "{market:?}: {simulated:?}, not {solved:?}"
            );
        }
        assert!(simulated[0].1 < most * solved[0].0.abs(), "{market:?}: {simulated:?}");
    }
}

#[test]
fn a_greek_that_is_mostly_noise_gets_a_warning() {
    let script =
        "var x = inf\nwatch from 0 to 0.25 { x = min(x, low) }\non 0.25 { if x > 99.5 { pay 1 } }";
    let book = [trade(json!({"type": "script", "script": script}))];
    let warnings =
        black_scholes_model(0.25).price(&book, &with_greeks(on_paths(1 << 14))).unwrap().warnings;
    let noisy = |name| warnings.iter().any(|it| it.contains(&format!("{name} is mostly noise")));
    assert!(noisy("gamma") && !noisy("delta"), "{warnings:?}");
}

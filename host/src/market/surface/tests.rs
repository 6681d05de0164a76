use super::forward_pde::Grid;
use super::slices::Slice;
use super::spline::Spline;
use super::*;
use crate::market::heston::tests::{FAR_FROM_FELLER, PAPER_MARKET, heston, quote, quotes, vols};
use crate::market::pure::quote_vols;
use crate::market::underlying::Underlying;

const BP: f64 = 1e-4;

/// Points that crowd the money and reach 128 standard deviations, as the simulation's do.
fn points(deviation: f64) -> Vec<f64> {
    let point = |index| {
        let u = f64::from(index) / 65.0;
        2.0 * deviation * u / (1.0 - u.abs())
    };
    (-64..=64).map(point).collect()
}

fn strikes(surface: &Surface, expiry: f64) -> [f64; 6] {
    [-2.5, -1.2, -0.3, 0.0, 0.6, 1.5].map(|y| y * surface.atm_deviation(expiry))
}

/// The implied volatilities that the surface's local volatility gives, by the forward equation.
fn repriced(surface: &Surface, expiry: f64, steps: u32) -> Vec<f64> {
    let mut times: Vec<f64> =
        (0..=steps).map(|i| expiry * (f64::from(i) / f64::from(steps)).powi(2)).collect();
    times.extend(surface.breaks().iter().filter(|&&time| time < expiry));
    times.sort_by(f64::total_cmp);
    let deviation = surface.atm_deviation(expiry);
    let grid = Grid::new(deviation / 10.0, 60.0 * deviation);
    let mut prices = grid.payoff();
    for step in times.windows(2).filter(|step| step[1] > step[0]) {
        let scale = surface.atm_deviation(step[1]) / 2.0;
        let x: Vec<f64> = (-150..=150).map(|i| scale * (0.035 * f64::from(i)).sinh()).collect();
        let log_vols: Vec<f64> =
            surface.local_vols(step[0], step[1], &x).iter().map(|v| v.ln()).collect();
        let log_vol = Spline::through(scale, -150.0 * 0.035, 0.035, &log_vols);
        prices = grid.advance(&prices, &log_vol, step[1] - step[0], 2);
    }
    let vol = |k| black::implied_vol(k, expiry, grid.read(&prices, k)[0]).unwrap();
    strikes(surface, expiry).map(vol).to_vec()
}

fn implied(surface: &Surface, expiry: f64) -> Vec<f64> {
    let vols = surface.implied_vols(expiry, &strikes(surface, expiry));
    vols.into_iter().map(Option::unwrap).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let misses: Vec<f64> = found.iter().zip(expected).map(|(a, b)| (a - b) / BP).collect();
    assert!(misses.iter().all(|miss| miss.abs() * BP <= tolerance), "misses in bp: {misses:.2?}");
}

fn good_quotes() -> Vec<Quote> {
    quotes(&PAPER_MARKET, &[0.25, 0.5, 0.6, 1.0, 2.0], 13)
}

fn fitted() -> Surface {
    Surface::fit(&good_quotes()).unwrap().0
}

#[test]
fn the_forward_equation_gives_blacks_prices() {
    let slice = |expiry, vol: f64| Slice {
        expiry,
        log_vol: Spline::through(1.0, 0.0, 1.0, &[vol.ln()]),
        is_lead_in: false,
        pulls: Vec::new(),
    };
    let surface =
        Surface::Fitted(Slices::new(vec![slice(0.001, 0.9), slice(0.5, 0.2), slice(2.0, 0.4)]));
    for expiry in [1e-6_f64, 0.001, 0.002, 0.3, 0.51, 2.0, 30.0] {
        let variance = 0.81 * expiry.min(0.001)
            + 0.04 * (expiry.clamp(0.001, 0.5) - 0.001)
            + 0.16 * (expiry - 0.5).max(0.0);
        assert_close(&implied(&surface, expiry), &[(variance / expiry).sqrt(); 6], 0.1 * BP);
    }
    assert_eq!(surface.breaks(), [0.001, 0.5]);
    assert_close(&surface.local_vols(0.4, 0.8, &[0.0]), &[0.13_f64.sqrt()], 1e-12);
    assert_eq!(surface.implied_vols(1.0, &[9.0]), [None]);
}

#[test]
fn the_heston_table_follows_the_exact_conditional_variance() {
    let dax = heston([0.181, 12.2, 0.0752, 3.04, -0.51]);
    let calm = heston([0.04, 1.0, 0.09, 1e-9, 0.5]);
    for model in [PAPER_MARKET, FAR_FROM_FELLER, dax, calm] {
        let surface = Surface::heston(model, 50.0);
        for time in [1e-5, 0.003, 0.04, 0.7, 5.0, 50.0] {
            let x = points(surface.atm_deviation(time));
            let exact = heston::conditional_variance(&model, time, &x);
            let vols = surface.local_vols(time, time, &x);
            let ratios: Vec<f64> = vols.iter().zip(exact).map(|(vol, v)| vol / v.sqrt()).collect();
            assert_close(&ratios[10..119], &[1.0; 109], 3e-4);
            assert_close(&ratios, &[1.0; 129], 1e-2);
        }
    }
}

#[test]
fn heston_local_volatility_gives_back_fourier_prices() {
    for (model, expiry) in [(PAPER_MARKET, 0.1), (PAPER_MARKET, 5.0), (FAR_FROM_FELLER, 10.0)] {
        let surface = Surface::heston(model, 10.0);
        let exact = vols(&model, expiry, &strikes(&surface, expiry));
        assert_close(&repriced(&surface, expiry, 600), &exact, 0.3 * BP);
    }
}

#[test]
fn finite_differences_agree_with_the_direct_local_volatility() {
    for surface in [Surface::flat(0.3), Surface::heston(PAPER_MARKET, 5.0), fitted()] {
        let differenced = surface.clone().finite_difference();
        for time in [0.001, 0.3, 1.5, 4.9] {
            let x = strikes(&surface, time);
            let [found, expected] =
                [&differenced, &surface].map(|s| s.local_vols(time, time + 0.01, &x));
            assert_close(&found, &expected, 2.0 * BP);
        }
    }
}

#[test]
fn a_shift_moves_every_implied_volatility_by_that_much() {
    let far = Surface::heston(FAR_FROM_FELLER, 2.0);
    for surface in [Surface::flat(0.2), Surface::heston(PAPER_MARKET, 2.0), far, fitted()] {
        for expiry in [0.05, 1.4] {
            let [up, down] = [0.005, -0.005]
                .map(|shift| repriced(&surface.shifted(shift, 2.0).unwrap(), expiry, 30));
            let moves: Vec<f64> = up.iter().zip(down).map(|(up, down)| up - down).collect();
            assert_close(&moves[..5], &[0.01; 5], 0.5 * BP);
        }
    }
    let refusal = Surface::flat(0.004).shifted(-0.005, 1.0).unwrap_err();
    assert!(refusal.to_string().contains("too low to shift"));
}

#[test]
fn the_fit_follows_clean_quotes_without_warnings() {
    let quotes = good_quotes();
    let (surface, warnings) = Surface::fit(&quotes).unwrap();
    assert_eq!(warnings, [""; 0]);
    let found: Vec<f64> =
        quote_vols(&Underlying::new(1.0), &surface, &quotes).into_iter().flatten().collect();
    let expected: Vec<f64> = quotes.iter().map(|quote| quote.market_vol).collect();
    assert_close(&found, &expected, 3.0 * BP);
    // Before the first expiry, between two, and past the last.
    for expiry in [1.0 / 365.0, 0.8, 3.0] {
        assert_close(&repriced(&surface, expiry, 40), &implied(&surface, expiry), 0.2 * BP);
    }
}

#[test]
fn the_fit_takes_sparse_short_and_wild_markets() {
    let wild = heston([2.0, 2.0, 1.5, 3.0, 0.2]);
    let mut lone_strike = good_quotes();
    lone_strike.extend(quotes(&PAPER_MARKET, &[0.8], 1));
    for quotes in [
        vec![quote(1.0, 0.1, 0.2)],
        lone_strike,
        quotes(&PAPER_MARKET, &[0.003, 0.02, 0.25, 1.0], 3),
        quotes(&wild, &[1e-4, 0.01, 0.5, 3.0], 9),
    ] {
        let surface = Surface::fit(&quotes).unwrap().0;
        for (quote, vol) in quotes.iter().zip(quote_vols(&Underlying::new(1.0), &surface, &quotes))
        {
            assert_close(&[vol.unwrap()], &[quote.market_vol], 3e-3 * quote.market_vol);
        }
    }
}

#[test]
fn local_volatility_is_positive_and_smooth_far_past_the_last_strike() {
    let edge = heston([0.04, 0.0, 0.04, 2.0, -1.0]);
    for base in [fitted(), Surface::heston(FAR_FROM_FELLER, 10.0), Surface::heston(edge, 10.0)] {
        for surface in [base.shifted(-0.005, 10.0).unwrap(), base.clone().finite_difference(), base]
        {
            for time in [0.0, 0.3, 9.0, 40.0] {
                let vols = surface.local_vols(
                    time,
                    time + 1e-3,
                    &points(surface.atm_deviation(time + 1e-3)),
                );
                assert!(vols.iter().all(|vol| vol.is_finite() && *vol > 0.0), "{vols:?}");
            }
        }
    }
    // At a kink the second difference quotient would be of the order of 1 / step.
    let step = 1e-4;
    let x: Vec<f64> = (-40_000..40_000).map(|i| step * f64::from(i)).collect();
    let vols = fitted().local_vols(0.9, 1.0, &x);
    assert!(vols.windows(3).all(|v| (v[0] - 2.0 * v[1] + v[2]).abs() < 20.0 * step * step));
}

#[test]
fn wings_are_within_lees_bound() {
    let surface = fitted();
    for side in [-1.0, 1.0] {
        let variances = surface.implied_vols(2.0, &[3.0 * side, 4.0 * side]);
        let [near, far] = [0, 1].map(|i| 2.0 * variances[i].unwrap().powi(2));
        assert!((0.0..2.0).contains(&(far - near)) && far < 2.0 * 4.0, "{near} {far}");
    }
}

#[test]
fn one_bad_quote_is_named_and_does_not_bend_the_rest() {
    for (index, error, kind) in
        [(3 * 13 + 6, 0.03, "butterfly"), (2 * 13 + 5, -0.05, "calendar"), (12, 0.2, "calendar")]
    {
        let mut quotes = good_quotes();
        quotes[index].market_vol += error;
        let (surface, warnings) = Surface::fit(&quotes).unwrap();
        let bad = quotes.remove(index);
        let strike = format!("{kind} arbitrage smoothed away: strike {}", bad.strike.trunc());
        let expiry = format!("expiry {} ", bad.expiry);
        assert!(
            warnings.iter().any(|w| w.starts_with(&strike) && w.contains(&expiry)),
            "{warnings:?}"
        );
        assert!(warnings.iter().all(|w| !w.contains(';')), "{warnings:?}");
        for (quote, vol) in quotes.iter().zip(quote_vols(&Underlying::new(1.0), &surface, &quotes))
        {
            assert_close(&[vol.unwrap()], &[quote.market_vol], 5.0 * BP);
        }
    }
}

#[test]
fn an_arbitrage_inside_the_spread_is_none() {
    let mut quotes = good_quotes();
    quotes[3 * 13 + 6].market_vol += 0.03;
    for quote in &mut quotes {
        quote.bid_vol = Some(quote.market_vol - 0.04);
        quote.ask_vol = Some(quote.market_vol + 0.04);
    }
    assert_eq!(Surface::fit(&quotes).unwrap().1, [""; 0]);
}

#[test]
fn wide_spreads_give_a_lead_in_which_is_no_bucket_and_is_stored() {
    let with_spreads = |spread: f64| {
        let mut quotes = good_quotes();
        for quote in &mut quotes {
            quote.bid_vol = Some(quote.market_vol - spread / 2.0);
            quote.ask_vol = Some(quote.market_vol + spread / 2.0);
        }
        Surface::fit(&quotes).unwrap().0
    };
    assert_eq!(with_spreads(0.002).breaks(), [0.25, 0.5, 0.6, 1.0]);
    let text = serde_json::to_string(&with_spreads(0.04)).unwrap();
    let wide: Surface = serde_json::from_str(&text).unwrap();
    assert_eq!(wide.breaks(), [0.1875, 0.25, 0.5, 0.6, 1.0]);
    assert_eq!(wide.buckets(2.0), [0.25, 0.5, 0.6, 1.0, 2.0]);
    // No quote holds the smile well before the first expiry, so there it may move by a whole spread.
    for (expiry, spreads) in [(0.1, 1.0), (0.22, 0.5), (0.25, 0.5)] {
        assert_close(&repriced(&wide, expiry, 40), &implied(&wide, expiry), 0.2 * BP);
        assert_close(&implied(&wide, expiry), &implied(&fitted(), expiry), 0.04 * spreads);
    }
}

#[test]
fn a_whole_expiry_in_arbitrage_is_summarised() {
    let smile = |expiry, vol| (-5..=5).map(move |i| quote(expiry, 0.05 * f64::from(i), vol));
    let quotes: Vec<Quote> =
        smile(0.5, 0.3).chain(smile(0.6, 0.2)).chain(smile(2.0, 0.3)).collect();
    let (surface, warnings) = Surface::fit(&quotes).unwrap();
    assert!(
        warnings[0].starts_with("calendar") && warnings[0].ends_with("and 6 more"),
        "{warnings:?}"
    );
    let vols = surface.local_vols(0.5, 0.6, &points(0.2));
    // The variance cannot fall, so the nearest surface stalls: but it stays positive.
    assert!(vols.iter().all(|vol| (1e-3..0.2).contains(vol)), "{vols:?}");
    assert_close(&implied(&surface, 2.0)[2..5], &[0.3; 3], 3.0 * BP);
}

#[test]
fn unusable_quotes_are_refused_and_unreachable_ones_named() {
    let crowd: Vec<Quote> = (1..=1001).map(|day| quote(f64::from(day) / 365.0, 0.0, 0.2)).collect();
    for (quotes, cause) in [
        (vec![], "0 expiries"),
        (crowd, "1001 expiries"),
        (vec![quote(1.0, 0.0, f64::NAN)], "strike 100"),
    ] {
        assert!(Surface::fit(&quotes).unwrap_err().to_string().contains(cause));
    }
    let (surface, warnings) = Surface::fit(&[quote(0.01, 2.0_f64.ln(), 0.2)]).unwrap();
    assert!(warnings[0].ends_with("deviations): strike 200, expiry 0.01"), "{warnings:?}");
    assert_close(&implied(&surface, 0.01), &[0.2; 6], BP);
}

#[test]
fn a_stored_surface_comes_back_exactly_and_a_damaged_one_is_refused() {
    let market = Surface::heston(PAPER_MARKET, 5.0);
    for surface in [market.shifted(0.01, 5.0).unwrap(), fitted().finite_difference(), fitted()] {
        let loaded: Surface =
            serde_json::from_str(&serde_json::to_string(&surface).unwrap()).unwrap();
        let x = points(0.3);
        assert_eq!(loaded.local_vols(1.1, 1.2, &x), surface.local_vols(1.1, 1.2, &x));
        assert_eq!(implied(&loaded, 1.2), implied(&surface, 1.2));
    }
    for damaged in [
        r#"{"flat": -0.2}"#,
        r#"{"fitted": []}"#,
        r#"{"finite_difference": {"fitted": []}}"#,
        r#"{"fitted": [{"expiry": 1, "log_vol": {"scale": 1, "start": 0, "step": 1, "coefficients": []}}]}"#,
        r#"{"heston": {"heston": {"v0": 0.1, "kappa": 1, "theta": 0.1, "gamma": 1, "rho": 0}, "horizon": 1e300}}"#,
    ] {
        let refusal = serde_json::from_str::<Surface>(damaged).unwrap_err();
        assert!(refusal.to_string().contains("out of range"), "{refusal}");
    }
}

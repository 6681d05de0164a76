//! Noise within the spreads must not move gamma, and smoothing must not cost the fit.

use serde_json::json;

use super::grid::on_grid;
use super::*;

/// Each bid, mid and ask moves up or down by a quarter of its spread.
fn shaken(market: &Quotes, uniform: &mut dyn FnMut() -> f64) -> Quotes {
    let mut market = market.clone();
    for quote in &mut market.quotes {
        if let Some((bid, ask)) = quote.bid_vol.zip(quote.ask_vol) {
            let shift = ((ask - bid) / 4.0).copysign(uniform() - 0.5);
            quote.market_vol += shift;
            (quote.bid_vol, quote.ask_vol) = (Some(bid + shift), Some(ask + shift));
        }
    }
    market
}

/// That of an autocall that is struck today, whose knock-in is 1.3 standard deviations down.
fn note_gamma(market: &Quotes, at_expiry: &Quote, heston: Option<Heston>) -> f64 {
    let (expiry, mut options) = (at_expiry.expiry, CalibrationOptions::default());
    (options.engine, options.check) = (CalibrationEngine::Grid, false);
    (options.mixing, options.horizon, options.heston) = (0.7, Some(expiry), heston);
    let model = calibrate(&Market::Quotes(market.clone()), &options).unwrap().model;
    let (spot, deviation) = (model.spot(), at_expiry.market_vol * expiry.sqrt());
    let knock_in = spot * (-1.3 * deviation).exp();
    let note = trade(json!({"type": "autocall", "principal": true, "coupon": 0.1 * deviation,
        "observations": [expiry / 2.0, expiry], "knock_out": spot, "strike": spot,
        "coupon_barrier": knock_in, "knock_in": knock_in, "knock_in_monitoring": "at_expiry"}));
    model.ladder(&[note], [spot, spot * 1.0001], 2, &on_grid()).unwrap().trades[0].gamma[0]
}

/// The shares by which a note's gamma moves as a chain is shaken.
fn moves(name: &str, trials: usize, heston: Option<Heston>) -> Option<Vec<f64>> {
    let (market, mut uniform) = (real_markets::read(name)?, real_markets::uniforms(23));
    let at_expiry = real_markets::near_the_money(&market, 0.5);
    let gamma = note_gamma(&market, &at_expiry, heston);
    let mut moved = || note_gamma(&shaken(&market, &mut uniform), &at_expiry, heston) / gamma - 1.0;
    Some((0..trials).map(|_| moved()).collect())
}

#[test]
fn moving_the_mids_by_a_quarter_of_their_spreads_moves_a_notes_gamma_by_under_a_tenth() {
    // The wide spreads of 2011 also leave the fitted κ and γ in doubt, so there those are given.
    let of_2011 = Heston { v0: 0.02, kappa: 5.6, theta: 0.067, gamma: 2.67, rho: -0.62 };
    for (name, heston) in [("SPX 2026", None), ("SPX 2011", Some(of_2011))] {
        let Some(moves) = moves(name, 4, heston) else { return };
        assert!(moves.iter().all(|it| it.abs() < 0.1), "{name}: {moves:.3?}");
    }
}

/// Its first expiry has four quotes, whose spreads are a fifth of the volatility.
#[test]
fn on_bitcoin_that_holds_of_the_root_mean_square() {
    let Some(moves) = moves("Bitcoin", 8, None) else { return };
    let mean_square = moves.iter().map(|it| it * it).sum::<f64>() / moves.len() as f64;
    assert!(mean_square.sqrt() < 0.1, "{moves:.3?}");
}

/// The counts are those of release 0.2, on the chains that have a lead-in.
#[test]
fn the_fit_is_inside_the_spreads_as_often_as_without_smoothing() {
    for (name, least) in [("SPX 2026", 1145), ("SPX 2011", 793), ("Bitcoin", 139)] {
        let Some(market) = real_markets::read(name) else { return };
        let is_inside = |it: &&FittedQuote| {
            it.quote.bid_vol <= it.surface_vol && it.surface_vol <= it.quote.ask_vol
        };
        let inside = wings::surface(&market).quotes.iter().filter(is_inside).count();
        assert!(inside >= least, "{name}: {inside} for {least}");
    }
}

//! One quote far in a wing must not move the money, and one that spoils the fit is named.

use super::real_markets::deviations;
use super::*;

/// The surface alone: the model is as small as it can be.
pub fn surface(quotes: &Quotes) -> Calibration {
    let mut options = settings(0.001, 256);
    (options.steps, options.mixing) = (Some(1), 0.0);
    calibrate(&Market::Quotes(quotes.clone()), &options).unwrap()
}

fn with(market: &Quotes, quote: Quote) -> Quotes {
    let mut market = market.clone();
    let place = |it: &Quote| (it.expiry, it.strike) < (quote.expiry, quote.strike);
    market.quotes.insert(market.quotes.partition_point(place), quote);
    market
}

#[test]
fn an_expiry_with_only_a_wing_takes_its_money_from_the_others() {
    let Some(folder) = common::shared("cases/readers") else { return };
    let flags = serde_json::from_value(serde_json::json!({"spot": 100, "rate": 0})).unwrap();
    let market = Market::Quotes(Quotes::read(folder.join("lone-wing-quote.csv"), &flags).unwrap());
    let (mut options, mut pricing) = (CalibrationOptions::default(), PricingOptions::default());
    (options.engine, options.check) = (CalibrationEngine::Grid, false);
    pricing.engine = Some(Engine::Grid);
    let calls = Trade::read_all(folder.join("atm-calls.json"), &TradeOptions::default()).unwrap();
    let prices =
        calibrate(&market, &options).unwrap().model.price(&calls, &pricing).unwrap().trades;
    // The figures of `hard-cases.md`, to 1 bp of the spot.
    for (price, right) in prices.iter().zip([8.759, 10.717]) {
        assert!((price.price - right).abs() < 0.01, "{price:?}");
    }
}

/// On each market a quote beyond two standard deviations is removed, or is added at a new expiry a
/// little before its own. Only the first expiries are kept, since fitting the rest takes long.
#[test]
fn one_sound_quote_in_a_wing_moves_no_volatility_at_the_money() {
    let mut uniform = real_markets::uniforms(20);
    for (name, mut market) in real_markets::all() {
        let smiles = market.quotes.chunk_by(|a, b| a.expiry == b.expiry);
        market.quotes = smiles.take(5).flatten().copied().collect();
        let before = surface(&market).quotes;
        let is_far = |index: &usize| (2.0..5.0).contains(&deviations(&market.quotes[*index]).abs());
        let far = Vec::from_iter((0..market.quotes.len()).filter(is_far));
        let mut pick = || far.get((uniform() * far.len() as f64) as usize).copied();
        let (Some(removed), Some(copied)) = (pick(), pick()) else { continue };
        let mut fewer = market.clone();
        fewer.quotes.remove(removed);
        let mut added = market.quotes[copied];
        added.expiry *= 0.9 + 0.09 * uniform();
        added.forward = market.underlying.forward(added.expiry);

        for after in [fewer, with(&market, added)].map(|market| surface(&market).quotes) {
            for was in before.iter().filter(|was| deviations(&was.quote).abs() < 0.25) {
                let now = after.iter().find(|now| now.quote == was.quote).unwrap();
                let spread = was.quote.ask_vol.zip(was.quote.bid_vol).map(|(ask, bid)| ask - bid);
                let moved = (now.surface_vol.unwrap() - was.surface_vol.unwrap()).abs();
                assert!(moved <= spread.unwrap_or(20.0 * BASIS_POINT), "{name}: {was:?}, {now:?}");
            }
        }
    }
}

#[test]
fn a_poor_fit_names_the_earlier_quote_that_causes_it() {
    let market = real_markets::sample();
    let mut rogue = real_markets::near_the_money(&market, 0.25);
    (rogue.expiry, rogue.strike, rogue.market_vol) = (0.2, 101.5, 0.6);
    (rogue.bid_vol, rogue.ask_vol) = (None, None);
    let warnings = surface(&with(&market, rogue)).warnings;
    let poor = warnings.iter().find(|text| text.starts_with("poor fit")).unwrap();
    assert!(poor.contains("less variance than strike 101.5, expiry 0.2;"), "{poor}");
}

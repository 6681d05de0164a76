//! Price caches, against fresh prices from scenarios and against closed forms.

use serde_json::{Value, json};

use super::real_markets::{self, uniforms};
use super::*;

const DAY: f64 = 1.0 / 365.0;

fn on_grid(market: &Market, horizon: f64, engine: CalibrationEngine) -> Model {
    let mut options = CalibrationOptions::default();
    (options.horizon, options.engine) = (Some(horizon), engine);
    (options.paths, options.check) = (1 << 12, false);
    calibrate(market, &options).unwrap().model
}

/// A flat 25% with no mixing, whose moves need no time to calibrate.
static FLAT: LazyLock<Model> = LazyLock::new(|| {
    let mut options = settings(0.3, 256);
    (options.heston, options.mixing, options.engine) = (None, 0.0, CalibrationEngine::Grid);
    calibrate(&Market::Flat(underlying(), 0.25), &options).unwrap().model
});

fn tick(spot: f64, days: f64, [vol, skew, smile]: [f64; 3]) -> Tick {
    let mut tick = Tick::new(spot, days);
    (tick.vol, tick.skew, tick.smile) = (vol, skew, smile);
    tick
}

/// A book, its cache, and what prices it afresh.
struct Desk<'a> {
    model: &'a Model,
    trades: Vec<Trade>,
    options: PricingOptions,
    built: PriceCache,
}

impl<'a> Desk<'a> {
    fn new(
        model: &'a Model,
        terms: &[Value],
        cover: &CacheOptions,
        history: Option<History>,
    ) -> Self {
        let (trades, mut options) =
            (Vec::from_iter(terms.iter().cloned().map(trade)), PricingOptions::default());
        (options.engine, options.history) = (Some(Engine::Grid), history);
        let built = model.cache(&trades, cover, &options).unwrap();
        Self { model, trades, options, built }
    }

    /// Holds each live reading at some spots to a scenario, and gives every reading with its miss.
    #[track_caller]
    fn check(&self, spots: &[f64], days: f64, shifts: [f64; 3]) -> Vec<Vec<(CacheReading, f64)>> {
        let (cache, mut moves) = (self.built.view(), ScenarioOptions::default());
        // The jump starts from the spot less any dividend that has gone ex.
        let paid = hslv_kernel::Model::parse(self.model.as_bytes()).unwrap().dividends();
        let start =
            cache.spot() - paid.filter(|it| it.time <= days * DAY).map(|it| it.amount).sum::<f64>();
        moves.spots = spots.iter().map(|spot| spot / start - 1.0).collect();
        [moves.vols, moves.skews, moves.smiles] = shifts.map(|it| vec![it]);
        moves.days = vec![days];
        let found = self.model.scenarios(&self.trades, &moves, &self.options).unwrap();
        let at_spot = |(&spot, scenario): (&f64, &Scenario)| {
            let tick = tick(spot, days, shifts);
            let one = |(index, fresh): (usize, &ScenarioPrice)| {
                let reading = cache.read(index, &tick).unwrap();
                let miss = (reading.price - fresh.price).abs();
                let is_right = reading.status != CacheStatus::Live || miss <= reading.std_error;
                assert!(is_right, "trade {index} at {tick:?}: {reading:?} is not {fresh:?}");
                (reading, miss)
            };
            scenario.trades.iter().enumerate().map(one).collect()
        };
        spots.iter().zip(&found.scenarios).map(at_spot).collect()
    }
}

/// Seeded barriers and touches with these days left, read at seeded points: anywhere, beside their
/// levels, at the corners of the shifts, and ever closer to the first one's expiry.
fn check_random_book(model: &Model, vol: f64, lives: &[f64], seed: u64) {
    let (spot, mut uniform) = (model.spot(), uniforms(seed));
    let mut terms = |(index, days): (usize, &f64)| {
        let deviation = vol * (days * DAY).sqrt();
        let [lower, upper] =
            [-1.0, 1.0].map(|side| spot * (side * (0.4 + uniform()) * deviation).exp());
        let expiry = days * DAY;
        match index % 4 {
            0 => json!({"type": "one_touch", "expiry": expiry, "lower": lower, "paid": "at_hit"}),
            1 => json!({"type": "no_touch", "expiry": expiry, "lower": lower, "upper": upper}),
            2 => {
                json!({"type": "barrier", "expiry": expiry, "knock": "out", "upper": upper, "option": "call", "strike": lower})
            }
            _ => {
                json!({"type": "barrier", "expiry": expiry, "knock": "in", "lower": lower, "option": "put", "strike": spot})
            }
        }
    };
    let terms = Vec::from_iter(lives.iter().enumerate().map(&mut terms));
    let reach = 3.0 * vol * DAY.sqrt();
    let cover = CacheOptions::new(spot * (1.0 - reach), spot * (1.0 + reach));
    let desk = Desk::new(model, &terms, &cover, None);
    let levels =
        terms.iter().flat_map(|it| [(it["lower"].as_f64(), 1.0), (it["upper"].as_f64(), -1.0)]);
    let levels = levels.filter_map(|(level, inward)| Some((level?, inward)));
    let levels = Vec::from_iter(levels.filter(|it| (it.0 / spot - 1.0).abs() < 0.9 * reach));

    let mut live = vec![0; terms.len()];
    for round in 0..6 {
        let is_corner = round % 2 == 0;
        let share = |it: f64| if is_corner { (it - 0.5).signum() } else { 2.0 * it - 1.0 };
        let shifts = [cover.vol, cover.skew, cover.smile].map(|size| size * share(uniform()));
        let days = match round {
            0..3 => cover.days * uniform(),
            _ => lives[0].min(cover.days) * (1.0 - 0.1_f64.powi(round - 2) * uniform()),
        };
        let anywhere = [(); 2].map(|()| spot * (1.0 + reach * (2.0 * uniform() - 1.0)));
        let beside = [0, 1 + round as usize].map(|at| {
            let (level, inward) = levels[at % levels.len()];
            level * (1.0 + inward * 0.1 * reach * 0.01_f64.powf(uniform()))
        });
        let spots = [anywhere, beside].concat();
        for (&spot, readings) in spots.iter().zip(desk.check(&spots, days, shifts)) {
            for (index, (reading, miss)) in readings.into_iter().enumerate() {
                let beyond = |name, side: f64| {
                    terms[index][name].as_f64().is_some_and(|it| side * (spot - it) >= 0.0)
                };
                let expected = match () {
                    _ if days >= lives[index] => CacheStatus::Stale,
                    _ if beyond("lower", -1.0) || beyond("upper", 1.0) => CacheStatus::Hit,
                    _ => CacheStatus::Live,
                };
                assert_eq!(reading.status, expected, "trade {index} at {spot} after {days} days");
                if expected == CacheStatus::Live {
                    let size = if index % 4 < 2 { 1.0 } else { model.spot() };
                    let is_close = lives[index] - days < 3.0 || miss <= 2.0 * BASIS_POINT * size;
                    assert!(is_close, "trade {index} misses by {miss} at {spot} after {days} days");
                    live[index] += 1;
                }
            }
        }
    }
    assert!(live.iter().all(|&count| count >= 6), "{live:?}");
}

#[test]
fn readings_on_the_fx_market_are_fresh_prices() {
    let Some(quotes) = real_markets::read("FX") else { return };
    let model = on_grid(&Market::Quotes(quotes), 0.1, CalibrationEngine::Grid);
    check_random_book(&model, 0.14, &[0.3, 3.6, 5.0, 8.0, 30.0, 1.0, 14.0], 1);
}

#[test]
fn readings_on_spx_are_fresh_prices() {
    let Some(quotes) = real_markets::read("SPX 2022") else { return };
    let model = on_grid(&Market::Quotes(quotes), 0.04, CalibrationEngine::Grid);
    check_random_book(&model, 0.2, &[0.8, 4.0, 7.0, 12.0, 6.0], 2);
}

#[test]
fn a_model_from_particles_keeps_its_own_prices() {
    let model =
        on_grid(&Market::Quotes(real_markets::sample()), 0.05, CalibrationEngine::Particles);
    let terms = [json!({"type": "no_touch", "expiry": 0.04, "lower": 96, "upper": 103})];
    let desk = Desk::new(&model, &terms, &CacheOptions::new(97.0, 103.0), None);
    let spots = [97.5, 100.0, 102.9];
    desk.check(&spots, 0.4, [0.004, -0.001, 0.0005]);
    desk.check(&spots, 0.1, [-0.005, 0.0, 0.0]);
    let readings = desk.check(&spots, 0.0, [0.0; 3]);
    // The grid's model of the same market would not have passed.
    let other = on_grid(&Market::Quotes(real_markets::sample()), 0.05, CalibrationEngine::Grid);
    let (other, reading) =
        (other.ladder(&desk.trades, [97.5, 100.0], 2, &desk.options).unwrap(), |at: usize| {
            readings[at][0].0
        });
    let is_far = |at: usize| {
        (other.trades[0].price[at] - reading(at).price).abs() > 2.0 * reading(at).std_error
    };
    assert!(is_far(0) || is_far(1), "{other:?}, {readings:?}");
}

#[test]
fn a_call_and_a_digital_have_black_and_scholes_figures() {
    let (strike, expiry) = (101.0, 10.0 * DAY);
    let terms = ["european", "digital"].map(|it| json!({"type": it, "option": "call", "strike": strike, "expiry": expiry, "notional": -3}));
    let desk = Desk::new(&FLAT, &terms, &CacheOptions::new(92.0, 108.0), None);
    let (cache, mut uniform) = (desk.built.view(), uniforms(3));
    for _ in 0..200 {
        let (spot, days, vol) =
            (92.0 + 16.0 * uniform(), 0.5 * uniform(), 0.01 * uniform() - 0.005);
        for index in 0..2 {
            let exact = |[ds, dv, dt]: [f64; 3]| {
                -3.0 * black_scholes(spot + ds, strike, expiry - days * DAY - dt, 0.25 + vol + dv)
                    [index]
            };
            let slope = |step: [f64; 3]| {
                (exact(step) - exact(step.map(|it| -it))) / (2.0 * step.iter().sum::<f64>())
            };
            let (price, reading) =
                (exact([0.0; 3]), cache.read(index, &tick(spot, days, [vol, 0.0, 0.0])).unwrap());
            assert!((reading.price - price).abs() <= reading.std_error && reading.price <= 0.0);
            // Each Greek is held to a share of its scale: the payoff's over one standard deviation.
            let deviation = spot * 0.25 * expiry.sqrt();
            let unit = 3.0 * if index == 0 { deviation } else { 1.0 };
            let gamma = (exact([0.01, 0.0, 0.0]) - 2.0 * price + exact([-0.01, 0.0, 0.0])) / 1e-4;
            for (name, found, exact, scale) in [
                ("delta", reading.delta, slope([0.01, 0.0, 0.0]), 0.002 / deviation),
                ("gamma", reading.gamma, gamma, 0.01 / (deviation * deviation)),
                ("vega", reading.vega, slope([0.0, 1e-4, 0.0]), 0.005 / 0.25),
                ("theta", reading.theta, slope([0.0, 0.0, 1e-6]), 0.005 / expiry),
            ] {
                assert!(
                    (found - exact).abs() <= unit * scale,
                    "{name} of {index} at {spot}: {found} is not {exact}"
                );
            }
        }
    }
}

#[test]
fn every_kind_of_trade_on_the_grid_is_covered_until_its_next_date() {
    let put = json!({"option": "put", "strike": 101, "expiry": 0.1});
    let with = |more: Value| {
        Value::Object(
            [&put, &more].into_iter().flat_map(|it| it.as_object().unwrap().clone()).collect(),
        )
    };
    let note = json!({"type": "snowball", "notional": 100, "observations": [0.05, 0.1], "knock_out": 102, "knock_in": 98, "strike": 100, "coupon": 0.2});
    let mut daily = note.clone();
    daily["knock_in_monitoring"] = json!({"per_year": 252});
    let mut begun = daily.clone();
    begun["start"] = json!(-2.0 * DAY);
    let script = |text: &str| json!({"type": "script", "script": text});
    // With the days for which each is live, and whether it is hit at 97.5.
    let cases = [
        (with(json!({"type": "american"})), 1.5, false),
        (with(json!({"type": "step", "lower": 101, "decay": 20})), 1.5, false),
        (
            with(
                json!({"type": "barrier", "knock": "out", "lower": 98, "monitoring": [0.4 * DAY, 0.1]}),
            ),
            0.4,
            false,
        ),
        (
            with(
                json!({"type": "barrier", "knock": "out", "lower": 98, "window": [1.2 * DAY, 0.1]}),
            ),
            1.2,
            false,
        ),
        (
            with(
                json!({"type": "barrier", "knock": "in", "lower": 98, "start": -2.0 * DAY, "touched": true}),
            ),
            1.5,
            false,
        ),
        (
            with(
                json!({"type": "barrier", "knock": "out", "lower": 98, "start": -2.0 * DAY, "touched": true, "rebate": 2, "rebate_paid": "at_expiry"}),
            ),
            1.5,
            false,
        ),
        (
            with(json!({"type": "barrier", "knock": "out", "lower": 98, "monitoring": [0, 0.1]})),
            0.0,
            false,
        ),
        (with(json!({"type": "digital", "expiry": 0})), 0.0, false),
        (with(json!({"type": "european", "expiry": 0})), 0.0, false),
        (
            json!({"type": "tarf", "option": "call", "strike": 99, "fixings": [0.05, 0.1], "target": 4}),
            1.5,
            false,
        ),
        (with(json!({"type": "step", "lower": 101, "decay": 50, "start": -2.0 * DAY})), 1.5, false),
        (
            with(
                json!({"type": "barrier", "knock": "out", "lower": 101, "start": 1.2 * DAY, "monitoring": {"per_year": 252}}),
            ),
            1.2,
            false,
        ),
        (
            script("on 0.1 { pay 1 }\non 0.0011 { if abs(S * S - 10000) < 2 { pay 1 } }"),
            0.4015,
            false,
        ),
        (
            script(
                "watch from start to 0.1 { if low <= 98 { end } }\non [0.002, 0.1] { pay S / 100 }",
            ),
            0.73,
            true,
        ),
        (note, 1.5, true),
        (daily, 1.0, false),
        (begun, 1.0, false),
    ];
    let mut cover = CacheOptions::new(97.0, 103.0);
    (cover.days, cover.skew, cover.smile) = (1.5, 0.0, 0.0);
    let history = History::from_times([(-2.0 * DAY, 100.5), (-DAY, 99.5)]).unwrap();
    let desk = Desk::new(&FLAT, &cases.each_ref().map(|it| it.0.clone()), &cover, Some(history));
    let spots = [97.5, 98.001, 100.0, 100.9999, 102.7];
    for (days, vol) in
        [(0.0, 0.003), (0.01, 0.0), (0.399, -0.005), (0.9, 0.005), (1.1, 0.001), (1.5, -0.002)]
    {
        for (spot, readings) in spots.into_iter().zip(desk.check(&spots, days, [vol, 0.0, 0.0])) {
            for ((terms, until, is_watched), (reading, _)) in cases.iter().zip(readings) {
                let expected = match () {
                    _ if *is_watched && spot < 98.0 => CacheStatus::Hit,
                    _ if days > *until => CacheStatus::Stale,
                    _ => CacheStatus::Live,
                };
                assert_eq!(reading.status, expected, "{terms} at {spot} after {days} days");
                let has_theta = expected == CacheStatus::Live && *until > 0.0;
                assert_eq!(reading.theta.is_finite(), has_theta, "{terms}");
            }
        }
    }
    let warned =
        desk.built.warnings.iter().find(|it| it.contains("its next date is the valuation"));
    assert!(warned.unwrap().starts_with("trade 7, trade 8, trade 9:"), "{warned:?}");
}

#[test]
fn a_watch_that_the_spot_has_set_off_stays_so() {
    let text = "var armed = false\nwatch from start to 0.1 {\nif low <= 101 { armed = true }\nif armed and high >= 103 { pay 1; end }\n}\non 0.1 { pay 0 }";
    let mut cover = CacheOptions::new(95.0, 105.0);
    (cover.skew, cover.smile) = (0.0, 0.0);
    let desk = Desk::new(&FLAT, &[json!({"type": "script", "script": text})], &cover, None);
    let touch = trade(json!({"type": "one_touch", "expiry": 0.1, "upper": 103, "paid": "at_hit"}));
    let armed = FLAT.ladder(&[touch], [102.0, 102.5], 2, &desk.options).unwrap().trades[0].price[0];
    for days in [0.0, 0.001] {
        let [inside, beyond] =
            [0, 1].map(|at| desk.check(&[102.0, 104.0], days, [0.0; 3])[at][0].0);
        assert!((inside.price - armed).abs() < 2.0 * BASIS_POINT, "{inside:?} is not {armed}");
        assert_eq!(beyond.status, CacheStatus::Hit);
    }
}

#[test]
fn an_american_option_far_out_of_the_money_is_worth_nothing() {
    let put =
        trade(json!({"type": "american", "option": "put", "strike": 104, "expiry": 5.0 * DAY}));
    let found = FLAT
        .ladder(&[put], [50.0, 200.0], 151, &PricingOptions::default())
        .unwrap()
        .trades
        .remove(0);
    assert!(
        found.price[90..].iter().chain(&found.delta[90..]).all(|it| it.abs() < 1e-6),
        "{found:?}"
    );
}

#[test]
fn a_cache_follows_a_cash_dividend_as_it_goes_ex() {
    let mut asset = underlying();
    asset.cash_dividends = Dividends::new(&[(0.3 * DAY, 1.5)]).unwrap();
    let mut options = settings(0.05, 256);
    (options.heston, options.mixing, options.engine) = (None, 0.0, CalibrationEngine::Grid);
    let model = calibrate(&Market::Flat(asset, 0.25), &options).unwrap().model;
    let terms = [96, 99].map(|lower| json!({"type": "no_touch", "expiry": 0.04, "lower": lower}));
    let mut cover = CacheOptions::new(96.0, 103.0);
    (cover.skew, cover.smile) = (0.0, 0.0);
    let desk = Desk::new(&model, &terms, &cover, None);
    let prices = [0.1, 0.28, 0.2999, 0.3, 0.5]
        .map(|days| desk.check(&[97.6, 99.0], days, [0.002, 0.0, 0.0])[1][0].0.price);
    assert!(prices[3] > prices[1] + 0.15 && prices[4] > prices[3], "{prices:?}");
    // The valuation's spot falls through the second level, which says nothing of a spot that has risen.
    let statuses = [0.29, 0.3].map(|days| desk.check(&[102.0], days, [0.0; 3])[0][1].0.status);
    assert_eq!(statuses, [CacheStatus::Live, CacheStatus::Stale]);
}

#[test]
fn nothing_outside_the_cover_has_a_figure_and_no_trade_depends_on_the_others() {
    let terms =
        [0.02, 0.2].map(|expiry| json!({"type": "no_touch", "expiry": expiry, "upper": 102}));
    let mut cover = CacheOptions::new(98.0, 104.0);
    (cover.days, cover.vol, cover.skew) = (0.0, 0.0, 0.0);
    let desk = Desk::new(&FLAT, &terms, &cover, None);
    let (cache, inside) = (desk.built.view(), tick(98.0, 0.0, [0.0, 0.0, -cover.smile]));
    let reading = desk.check(&[98.0], 0.0, [0.0, 0.0, -cover.smile])[0][1].0;
    assert!(reading.vega < 0.0 && reading.theta > 0.0, "{reading:?}");
    for outside in [
        tick(98.0_f64.next_down(), 0.0, [0.0; 3]),
        tick(100.0, 1e-9, [0.0; 3]),
        tick(100.0, -1e-9, [0.0; 3]),
        tick(100.0, 0.0, [1e-9, 0.0, 0.0]),
        tick(100.0, 0.0, [0.0, -1e-9, 0.0]),
        tick(100.0, 0.0, [0.0, 0.0, cover.smile.next_up()]),
    ] {
        let reading = cache.read(1, &outside).unwrap();
        assert!(reading.status == CacheStatus::Stale && reading.price.is_nan(), "{outside:?}");
    }
    assert_eq!(cache.read(1, &Tick::new(110.0, 3.0)).unwrap().status, CacheStatus::Hit);

    let alone = Desk::new(&FLAT, &terms[1..], &cover, None).built;
    assert_eq!(alone.view().read(0, &inside), Some(reading));
    let mut options = desk.options.clone();
    (options.machine.threads, options.machine.simd) = (Some(1), Some(InstructionSet::Scalar));
    assert!(
        FLAT.cache(&desk.trades, &cover, &options).unwrap().as_bytes() == desk.built.as_bytes()
    );
    options.machine.on_progress(|_| std::ops::ControlFlow::Break(()));
    assert!(matches!(FLAT.cache(&desk.trades, &cover, &options), Err(Error::Cancelled)));
}

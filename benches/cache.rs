//! A price cache of 500 FX barriers and touches against their ladders, on one thread: the time to
//! build, the bytes, and the time of a reading. Then its readings against fresh prices, and those of
//! a smaller book on SPX.
//!
//! Usage: `cargo bench -p hslv --bench cache -- [ROUNDS]`. It reads `../shared/markets`.

use std::hint::black_box;
use std::time::Instant;

use hslv::*;
use hslv_kernel as kernel;

type Outcome<T> = std::result::Result<T, Box<dyn std::error::Error>>;

const TRADES: usize = 500;
const SPOT: f64 = 3.724;
/// About this market's, to place the levels by.
const VOL: f64 = 0.14;
/// The spots that are covered reach this share to each side: four standard deviations of a day.
const RANGE: f64 = 0.03;
const RUNGS: usize = 65;
const TICKS: usize = 2_000;
/// Readings are checked after this many seeded moves of the time and the smile, each at four spots.
const MOVES: usize = 12;

/// Uniform on (0, 1), by Knuth's linear congruence.
fn uniforms(mut state: u64) -> impl FnMut() -> f64 {
    move || {
        state = state.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        ((state >> 11) as f64 + 0.5) / (1u64 << 53) as f64
    }
}

/// In turn a double no-touch, a one-touch, a no-touch, a knock-out and a knock-in, for the host and for
/// the kernel. The days to expiry are uniform in their logarithm, from the least to a year's.
fn book(
    count: usize,
    [spot, vol, least_days]: [f64; 3],
) -> Outcome<Vec<(Trade, kernel::Trade<'static>)>> {
    let mut uniform = uniforms(1);
    let trade = |index: usize| {
        let days = least_days * (365.0 / least_days).powf(uniform());
        let expiry = if days < 1.0 { days } else { days.round() } / 365.0;
        let mut level = |least: f64, most: f64| {
            spot * ((least + (most - least) * uniform()) * vol * expiry.sqrt()).exp()
        };
        let (lower, upper, strike) = (level(-2.0, -0.3), level(0.3, 2.0), level(-1.0, 1.0));
        let (kind, is_up, is_call) = (index % 5, uniform() < 0.5, uniform() < 0.5);
        let (lower, upper) =
            ((kind == 0 || !is_up).then_some(lower), (kind == 0 || is_up).then_some(upper));
        let corridor =
            kernel::Corridor { lower, upper, monitoring: kernel::Monitoring::Continuous };
        let (knock, way) = if kind % 3 == 1 { (Knock::In, "in") } else { (Knock::Out, "out") };
        let (option, side) =
            if is_call { (OptionType::Call, "call") } else { (OptionType::Put, "put") };
        let european = kernel::European { option, strike, expiry };
        let (mut terms, contract) = match kind {
            0..3 => (
                serde_json::json!({"type": if kind == 1 { "one_touch" } else { "no_touch" }}),
                kernel::Contract::Touch(kernel::Touch { expiry, knock, corridor }),
            ),
            _ => (
                serde_json::json!({"type": "barrier", "knock": way, "option": side, "strike": strike}),
                kernel::Contract::Barrier(kernel::Barrier { european, knock, corridor }),
            ),
        };
        for (name, value) in [("expiry", Some(expiry)), ("lower", lower), ("upper", upper)] {
            value.into_iter().for_each(|value| terms[name] = value.into());
        }
        let text = format!("[{terms}]");
        let own = Trade::parse_all("book", text.as_bytes(), &TradeOptions::default())?.remove(0);
        Ok((own, kernel::Trade::new(contract)))
    };
    (0..count).map(trade).collect()
}

fn model(file: &str, flags: serde_json::Value) -> Outcome<Model> {
    let path = format!("{}/../../shared/markets/{file}", env!("CARGO_MANIFEST_DIR"));
    let market = Market::Quotes(Quotes::read(path, &serde_json::from_value(flags)?)?);
    let mut options = CalibrationOptions::default();
    (options.engine, options.check, options.horizon) = (CalibrationEngine::Grid, false, Some(1.0));
    Ok(calibrate(&market, &options)?.model)
}

/// Prints how far readings are from scenarios, in basis points of each trade's size. The book has
/// trades on their last day, and half of the moves are at corners of the shifts.
fn check(name: &str, model: &Model, count: usize, vol: f64) -> Outcome<()> {
    let (spot, mut uniform) = (model.spot(), uniforms(3));
    let trades = book(count, [spot, vol, 0.25])?;
    let (cover, mut options) =
        (CacheOptions::new(spot * (1.0 - RANGE), spot * (1.0 + RANGE)), PricingOptions::default());
    options.engine = Some(Engine::Grid);
    let (trades, lowered): (Vec<_>, Vec<_>) = trades.into_iter().unzip();
    let built = model.cache(&trades, &cover, &options)?;
    let (cache, mut shares, mut misses, mut errors) =
        (built.view(), Vec::new(), Vec::new(), Vec::new());
    for round in 0..MOVES {
        let (mut tick, mut moves) =
            (Tick::new(spot, cover.days * uniform()), ScenarioOptions::default());
        moves.spots = Vec::from_iter((0..4).map(|_| RANGE * (2.0 * uniform() - 1.0)));
        let share = |it: f64| if round % 2 == 0 { (it - 0.5).signum() } else { 2.0 * it - 1.0 };
        [tick.vol, tick.skew, tick.smile] =
            [cover.vol, cover.skew, cover.smile].map(|it| it * share(uniform()));
        [moves.days, moves.vols, moves.skews, moves.smiles] =
            [tick.days, tick.vol, tick.skew, tick.smile].map(|it| vec![it]);
        for scenario in model.scenarios(&trades, &moves, &options)?.scenarios {
            tick.spot = spot * (1.0 + scenario.spot_shift);
            for (index, (fresh, trade)) in scenario.trades.iter().zip(&lowered).enumerate() {
                let reading = cache.read(index, &tick).filter(|it| it.status == CacheStatus::Live);
                let Some(CacheReading { price, std_error, .. }) = reading else { continue };
                let size =
                    if matches!(trade.contract, kernel::Contract::Touch(_)) { 1.0 } else { spot };
                shares.push((price - fresh.price).abs() / std_error);
                if 365.0 * trade.expiry() - tick.days >= 3.0 {
                    misses.push(1e4 * (price - fresh.price).abs() / size);
                    errors.push(1e4 * std_error / size);
                }
            }
        }
    }
    let (readings, share) = (shares.len(), quantile(&mut shares, 1.0));
    let [miss, error] = [misses, errors]
        .map(|mut it| format!("{:.2}, {:.2}", quantile(&mut it, 0.5), quantile(&mut it, 1.0)));
    println!("| {name} | {count} | {readings} | {share:.2} | {miss} | {error} |");
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

/// The value below which this share of them lie.
fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() as f64 * share) as usize).min(values.len() - 1)]
}

/// Prints the medians of some pairs of times, and their ratio with its range.
fn compare(name: &str, (unit, scale): (&str, f64), pairs: &[[f64; 2]]) {
    let column = |of: fn(&[f64; 2]) -> f64| Vec::from_iter(pairs.iter().map(of));
    let [ladder, cache] =
        [column(|it| it[0]), column(|it| it[1])].map(|mut it| scale * quantile(&mut it, 0.5));
    let [least, ratio, most] =
        [0.0, 0.5, 1.0].map(|it| quantile(&mut column(|it| it[1] / it[0]), it));
    println!(
        "| {name} | {ladder:.3} {unit} | {cache:.3} {unit} | {ratio:.1}× | {least:.1} to {most:.1} |"
    );
}

/// For each tick, the trades that are live at it.
type Day = [(Tick, Vec<usize>)];

/// The mean time of a reading, when one follows another.
fn in_a_row(day: &Day, read: impl Fn(usize, &Tick)) -> f64 {
    let ((), seconds) =
        timed(|| day.iter().for_each(|(tick, live)| live.iter().for_each(|&it| read(it, tick))));
    seconds / day.iter().map(|it| it.1.len()).sum::<usize>() as f64
}

/// The median and the 99.9th percentile of readings that are timed alone, less the clock's own time.
fn alone(day: &Day, read: impl Fn(usize, &Tick)) -> [f64; 2] {
    let each = |read: &dyn Fn(usize, &Tick)| {
        Vec::from_iter(
            day.iter()
                .flat_map(|(tick, live)| live.iter().map(move |&it| timed(|| read(it, tick)).1)),
        )
    };
    let mut clock = each(&|_, _| ());
    let (clock, mut times) = (quantile(&mut clock, 0.5), each(&read));
    [0.5, 0.999].map(|share| quantile(&mut times, share) - clock)
}

fn main() -> Outcome<()> {
    let rounds = std::env::args().skip(1).find(|word| word != "--bench");
    let rounds = rounds.map_or(Ok(3), |word| word.parse::<usize>())?.max(1);
    let flags = serde_json::json!({"date": "2019-01-15", "spot": SPOT, "rate": 0.065,
        "dividend": 0.022, "fx_delta": "spot-premium-included"});
    let fx = model("fx_atm_rr_bf_2019-01-15.csv", flags)?;
    time(&fx, rounds)?;
    println!(
        "\n| Market | Trades | Readings | Largest miss over its error | Miss: median, largest | Error: median, largest |"
    );
    check("FX", &fx, 200, VOL)?;
    check("SPX", &model("cboe_spx_2022-02-05.csv", serde_json::json!({}))?, 50, 0.21)
}

fn time(model: &Model, rounds: usize) -> Outcome<()> {
    let (trades, lowered): (Vec<_>, Vec<_>) = book(TRADES, [SPOT, VOL, 1.0])?.into_iter().unzip();
    let (cover, mut options) =
        (CacheOptions::new(SPOT * (1.0 - RANGE), SPOT * (1.0 + RANGE)), PricingOptions::default());
    options.machine.threads = Some(1);

    let (mut builds, mut built) = (Vec::new(), None);
    for _ in 0..rounds {
        let (ladders, of_ladders) =
            timed(|| model.ladder(&trades, [cover.from, cover.to], 21, &options));
        let (cache, of_cache) = timed(|| model.cache(&trades, &cover, &options));
        built = Some(ladders.and(cache)?);
        builds.push([of_ladders, of_cache]);
    }
    let built = built.ok_or("there was no round")?;
    let (cache, of_verifying) = timed(|| built.view());

    let (view, mut rungs) = (
        kernel::Model::parse(model.as_bytes())?,
        vec![[kernel::Valuation::at(0.0); RUNGS]; TRADES],
    );
    let mut ladders = Vec::new();
    for (trade, rungs) in lowered.iter().zip(&mut rungs) {
        let grid = kernel::Grid::new(view, trade, Default::default())?;
        let workspace = &mut vec![0; grid.workspace_bytes(RUNGS)];
        ladders
            .push(grid.ladder(cover.from..=cover.to, rungs, kernel::Simd::detect(), workspace)?.0);
    }

    // The spot wanders over half a day, and the shifts are anywhere in their ranges.
    let (mut uniform, mut spot) = (uniforms(2), SPOT);
    let day = Vec::from_iter((0..TICKS).map(|tick| {
        let mut signed = |size: f64| size * (2.0 * uniform() - 1.0);
        spot *= 1.0 + signed(VOL * (3.0 * cover.days / 365.0 / TICKS as f64).sqrt());
        let mut tick = Tick::new(spot, cover.days * tick as f64 / TICKS as f64);
        (tick.vol, tick.skew, tick.smile) =
            (signed(cover.vol), signed(cover.skew), signed(cover.smile));
        let is_live =
            |&it: &usize| cache.read(it, &tick).is_some_and(|it| it.status == CacheStatus::Live);
        (tick, Vec::from_iter((0..TRADES).filter(is_live)))
    }));
    let of_ladder = |trade: usize, tick: &Tick| {
        _ = black_box(black_box(&ladders[trade]).at(black_box(tick.spot)))
    };
    let of_cache =
        |trade: usize, tick: &Tick| _ = black_box(black_box(&cache).read(trade, black_box(tick)));
    let (mut hits, mut readings) = (vec![false; TRADES], vec![CacheReading::STALE; TRADES]);
    let (mut rows, mut medians, mut tails, mut books) =
        (Vec::new(), Vec::new(), Vec::new(), Vec::new());
    for _ in 0..3 * rounds {
        rows.push([in_a_row(&day, of_ladder), in_a_row(&day, of_cache)]);
        let (ladder, own) = (alone(&day, of_ladder), alone(&day, of_cache));
        medians.push([ladder[0], own[0]]);
        tails.push([ladder[1], own[1]]);
        let ((), of_ladders) =
            timed(|| day.iter().for_each(|it| (0..TRADES).for_each(|at| of_ladder(at, &it.0))));
        // A new reader for each tick forgets the hits, which would make readings cheaper.
        let (done, of_books) = timed(|| {
            day.iter().try_for_each(|it| {
                CacheReader::new(cache, &mut hits)?.read(&it.0, black_box(&mut readings))
            })
        });
        books.push(done.map(|()| [of_ladders, of_books].map(|it| it / TICKS as f64))?);
    }

    println!("| Measure | Ladders | Cache | Ratio | Range |\n|---|---|---|---|---|");
    compare("Build", ("s", 1.0), &builds);
    compare("A reading, among others", ("ns", 1e9), &rows);
    compare("A reading alone, median", ("ns", 1e9), &medians);
    compare("A reading alone, 99.9th percentile", ("ns", 1e9), &tails);
    compare("The whole book", ("µs", 1e6), &books);
    let mut bytes = Vec::from_iter(built.trades.iter().map(|it| it.bytes as f64 / 1024.0));
    let [median, most] = [0.5, 1.0].map(|share| quantile(&mut bytes, share));
    let mean = built.bytes as f64 / 1024.0 / TRADES as f64;
    println!("\nKiB a trade: mean {mean:.1}, median {median:.1}, most {most:.1}");
    println!(
        "Verified in {:.2} ms, with {}",
        1e3 * of_verifying,
        kernel::Simd::detect().instruction_set().name()
    );
    Ok(())
}

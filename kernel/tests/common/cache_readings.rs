//! Readings of caches whose prices are known.

use crate::cache_writer::*;
use hslv_kernel::CacheStatus::{Hit, Live, Stale};
use hslv_kernel::{Cache, CacheReader, CacheReading, CacheStatus, Error, Tick};

fn read(entry: &Entry, tick: &Tick) -> CacheReading {
    Cache::parse(&write(std::slice::from_ref(entry))).unwrap().read(0, tick).unwrap()
}

/// Ticks that are spread over the spots and the shifts, and over these days.
fn ticks([first, last]: [f64; 2]) -> impl Iterator<Item = Tick> {
    (1..60).map(move |n| {
        let [a, b, c, d, e] = [2, 3, 5, 7, 11].map(|it| (f64::from(it * n * n).sqrt()).fract());
        let mut tick = Tick::new(SPOTS[0] + a * (SPOTS[1] - SPOTS[0]), first + b * (last - first));
        [tick.vol, tick.skew, tick.smile] =
            [(0, c), (1, d), (2, e)].map(|(at, share)| SHIFTS[at] * (2.0 * share - 1.0));
        tick
    })
}

/// The price, delta, gamma, vega and theta of a formula, by differences in double precision.
fn figures(price: impl Fn(&Tick) -> f64, tick: &Tick) -> [f64; 5] {
    let moved = |[spot, vol, days]: [f64; 3]| {
        [1.0, -1.0].map(|side| {
            let mut it = *tick;
            (it.spot, it.vol, it.days) =
                (it.spot + side * spot, it.vol + side * vol, it.days + side * days);
            price(&it)
        })
    };
    let slope = |[up, down]: [f64; 2], step: f64| (up - down) / (2.0 * step);
    let (here, by_spot) = (price(tick), moved([0.01, 0.0, 0.0]));
    [
        here,
        slope(by_spot, 0.01),
        (by_spot[0] + by_spot[1] - 2.0 * here) / 1e-4,
        slope(moved([0.0, 1e-7, 0.0]), 1e-7),
        slope(moved([0.0, 0.0, 1e-6]), 1e-6) * 365.0,
    ]
}

/// `expected` is for a size of 1. Each tolerance is what single precision allows that figure.
#[track_caller]
fn assert_figures(entry: &Entry, tick: &Tick, expected: [f64; 5]) {
    let now = read(entry, tick);
    let found = [now.price, now.delta, now.gamma, now.vega, now.theta];
    for (at, tolerance) in [1e-5, 2e-7, 3e-8, 1e-3, 0.1].into_iter().enumerate() {
        let miss = found[at] / entry.size - expected[at];
        assert!(miss.abs() < tolerance, "figure {at} is off by {miss}: {now:?} at {tick:?}");
    }
}

#[track_caller]
fn assert_error(entry: &Entry, tick: &Tick, expected: f64) {
    let found = read(entry, tick).std_error / entry.size;
    assert!((found / expected - 1.0).abs() < 1e-5, "{found}, not {expected}, at {tick:?}");
}

#[test]
fn a_reading_is_its_polynomial_and_the_derivatives_of_that() {
    let (patch, trade) = (patch(0.0), entry(vec![patch(0.0)]));
    let on_nodes = patch.nodes.iter().flat_map(|it| [0.0, DAYS].map(|days| Tick::new(it.0, days)));
    for tick in ticks([0.0, DAYS]).chain(on_nodes) {
        assert_figures(&trade, &tick, figures(|it| patch.polynomial(it), &tick));
        let left = patch.nodes[..3].iter().rfind(|it| it.0 <= tick.spot).unwrap();
        assert_error(&trade, &tick, left.1[0]);
    }
}

#[test]
fn a_spot_is_read_between_its_own_two_nodes() {
    // One quintic cannot show this, so only the node at 110 is given a value.
    let terms = vec![([0; 4], Quintic::default())];
    let mut file = write(&[entry(vec![Patch { terms, ..patch(0.0) }])]);
    let jet = crate::hostile_cache::ends(&file).unwrap()[4] + 2 * 48;
    file[jet..jet + 4].copy_from_slice(&1_f32.to_le_bytes());
    crate::hostile_cache::repair(&mut file);
    let cache = Cache::parse(&file).unwrap();
    for (spot, share) in [(70.0, 0.0), (85.0, 0.0), (97.5, 0.5), (110.0, 1.0), (130.0, 0.5)] {
        let price = cache.read(0, &Tick::new(spot, 1.0)).unwrap().price;
        assert!((price - 40.0 * share).abs() < 1e-4, "{price} at {spot}");
    }
}

#[test]
fn each_time_has_its_own_patch() {
    let trade = entry(periods());
    for patch in &trade.patches[1..] {
        let [start, end] = patch.fitted;
        for tick in ticks(patch.fitted).chain([start + 1e-9, end].map(|it| Tick::new(95.0, it))) {
            assert_figures(&trade, &tick, figures(|it| patch.polynomial(it), &tick));
        }
    }
}

#[test]
fn the_last_minutes_hold_the_price_and_state_their_own_error() {
    let trade = entry(periods());
    for tick in ticks([1.4, 1.5]).chain([Tick::new(95.0, 1.5)]) {
        let mut held = tick;
        held.days = 1.4;
        assert_figures(&trade, &tick, figures(|it| trade.patches[2].polynomial(it), &held));
        assert_error(&trade, &tick, 10.0 * read(&trade, &held).std_error / trade.size);
    }
}

#[test]
fn an_instant_takes_its_theta_from_the_next_patch_if_there_is_one() {
    let (trade, alone) = (entry(periods()), entry(periods()[..1].to_vec()));
    for tick in ticks([0.0, 0.0]) {
        let [mut own, next] =
            [0, 1].map(|at| figures(|it| trade.patches[at].polynomial(it), &tick));
        own[4] = next[4];
        assert_figures(&trade, &tick, own);
        let now = read(&alone, &tick);
        assert!(now.price == read(&trade, &tick).price && now.theta.is_nan(), "{now:?}");
    }
    assert_eq!(read(&alone, &Tick::new(SPOT, f64::MIN_POSITIVE)).status, Stale);
}

#[test]
fn an_offset_shrinks_with_the_price_and_adds_to_the_error() {
    let offset = Quintic([0.03, -0.02, 0.01, 0.02, -0.01, 0.03]);
    let mut whole = 0;
    for (tick, level) in ticks([0.0, DAYS]).zip([0.3, -0.3, 0.01].into_iter().cycle()) {
        let unmoved = Quintic([level, level / 2.0, 0.0, 0.0, 0.0, 0.0]);
        let (plain, patch) =
            (entry(vec![patch(0.0)]), Patch { offset: Some([offset, unmoved]), ..patch(0.0) });
        let trade = entry(vec![patch.clone()]);
        let share_of = |it: f64| (it / unmoved.at(tick.spot)).abs().min(1.0);
        let share = share_of(patch.polynomial(&tick));
        let price = |it: &Tick| patch.polynomial(it) + share * offset.at(it.spot);
        assert_figures(&trade, &tick, figures(price, &tick));
        let error = read(&plain, &tick).std_error / plain.size;
        assert_error(&trade, &tick, error + share_of(2.0 * error) * offset.at(tick.spot).abs());
        whole += u32::from(share == 1.0);
    }
    assert!((10..50).contains(&whole), "{whole} whole offsets: one side is untested");
}

#[test]
fn a_price_stays_within_its_bounds() {
    let free = entry(vec![patch(0.0)]);
    let bounded = Entry { bounds: [-0.125, 0.25], ..free.clone() };
    let prices = ticks([0.0, DAYS]).map(|it| [&free, &bounded].map(|trade| read(trade, &it).price));
    let prices = Vec::from_iter(prices);
    assert!(prices.iter().all(|&[free, bounded]| bounded == free.clamp(-5.0, 10.0)));
    assert!([-5.0, 10.0].iter().all(|&bound| prices.iter().any(|it| it[1] == bound)));
}

/// The status, after a check that only a live reading has figures.
fn status(entry: &Entry, [spot, days, vol, skew, smile]: [f64; 5]) -> CacheStatus {
    let mut tick = Tick::new(spot, days);
    (tick.vol, tick.skew, tick.smile) = (vol, skew, smile);
    let now = read(entry, &tick);
    for figure in [now.price, now.std_error, now.delta, now.gamma, now.vega, now.theta] {
        assert!(if now.status == Live { figure.is_finite() } else { figure.is_nan() }, "{now:?}");
    }
    now.status
}

#[test]
fn each_range_is_live_at_its_edges_and_stale_beyond() {
    // The patch outlasts the cache's days, so the header's range is what counts.
    let trade = entry(vec![Patch { fitted: [0.0, 2.5], until: 2.5, ..patch(0.0) }]);
    let [vols, skews, smiles] = SHIFTS.map(|most| [-most, most]);
    for (field, [low, high]) in [SPOTS, [0.0, DAYS], vols, skews, smiles].into_iter().enumerate() {
        let at = |value: f64| {
            let mut tick = [SPOT, 1.0, 0.0, 0.0, 0.0];
            tick[field] = value;
            status(&trade, tick)
        };
        assert_eq!([low, high].map(at), [Live; 2], "field {field}");
        let beyond = [low.next_down(), high.next_up(), -1.0, f64::MAX];
        let broken = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
        assert_eq!((beyond.map(at), broken.map(at)), ([Stale; 4], [Stale; 3]), "field {field}");
        assert_eq!([0.0, -0.0].map(at), [if field == 0 { Stale } else { Live }; 2]);
    }
}

#[test]
fn a_trade_is_stale_beyond_its_own_nodes_and_its_last_patch() {
    let nodes = patch(0.0).nodes[1..3].to_vec();
    let (narrow, short) = (entry(vec![Patch { nodes, ..patch(0.0) }]), entry(periods()));
    let spots = [85_f64.next_down(), 85.0, 110.0, 110_f64.next_up()];
    assert_eq!(
        spots.map(|it| status(&narrow, [it, 1.0, 0.0, 0.0, 0.0])),
        [Stale, Live, Live, Stale]
    );
    let days = [1.5, 1.5_f64.next_up()];
    assert_eq!(days.map(|it| status(&short, [SPOT, it, 0.0, 0.0, 0.0])), [Live, Stale]);
    assert_eq!(status(&entry(Vec::new()), [SPOT, 0.0, 0.0, 0.0, 0.0]), Stale);
}

fn watching(levels: [f64; 2]) -> Entry {
    Entry { levels, watched_for: 2.5, ..entry(vec![patch(0.0)]) }
}

#[test]
fn a_level_is_hit_while_it_is_watched_whatever_is_covered() {
    let trade = watching([80.0, 120.0]);
    let at = |spot, days, vol| status(&trade, [spot, days, vol, 0.0, 0.0]);
    assert_eq!([80_f64.next_up(), 120_f64.next_down()].map(|it| at(it, 1.0, 0.0)), [Live; 2]);
    for spot in [f64::MIN_POSITIVE, 80.0, 120.0, f64::MAX] {
        let watched = [at(spot, 0.0, 0.0), at(spot, 2.5, 0.0), at(spot, 1.0, f64::NAN)];
        assert_eq!(watched, [Hit; 3], "{spot}");
        let days = [2.5_f64.next_up(), f64::INFINITY, f64::NAN];
        assert_eq!(days.map(|it| at(spot, it, 0.0)), [Stale; 3], "{spot}");
    }
    let broken = [0.0, -0.0, -80.0, f64::NAN, f64::INFINITY, f64::NEG_INFINITY];
    assert_eq!(broken.map(|it| at(it, 1.0, 0.0)), [Stale; 6]);
}

#[test]
fn a_reader_remembers_each_hit_until_the_next_reader() {
    let file = write(&[[80.0, f64::INFINITY], [0.0, 120.0], [60.0, 140.0]].map(watching));
    let (cache, mut hits) = (Cache::parse(&file).unwrap(), [true; 4]);
    for _ in 0..2 {
        let mut reader = CacheReader::new(cache, &mut hits).unwrap();
        for (spot, days, expected) in [
            (100.0, 0.1, [Live, Live, Live]),
            (0.0, 0.2, [Stale, Stale, Stale]),
            (80.0, 0.3, [Hit, Live, Live]),
            (100.0, 0.4, [Hit, Live, Live]),
            (f64::NAN, 0.5, [Hit, Stale, Stale]),
            (130.0, 2.2, [Hit, Hit, Stale]),
            (100.0, 9.0, [Hit, Hit, Stale]),
            (100.0, 0.6, [Hit, Hit, Live]),
        ] {
            let (tick, mut readings) = (Tick::new(spot, days), [CacheReading::STALE; 3]);
            reader.read(&tick, &mut readings).unwrap();
            assert_eq!(readings.map(|it| it.status), expected, "{tick:?}");
            for (trade, now) in readings.into_iter().enumerate() {
                let is_alone = cache.read(trade, &tick) == Some(now);
                assert!(if now.status == Live { is_alone } else { now.price.is_nan() }, "{now:?}");
            }
        }
    }
    assert_eq!(hits, [true, true, false, true]);
}

#[test]
fn a_reader_needs_a_place_for_each_trade() {
    let file = write(&[watching([80.0, 120.0]), entry(Vec::new())]);
    let (cache, tick, mut hits) = (Cache::parse(&file).unwrap(), Tick::new(SPOT, 0.0), [false; 2]);
    assert_eq!(cache.read(2, &tick), None);
    assert_eq!(CacheReader::new(cache, &mut hits[..1]).err(), Some(Error::BufferTooSmall));
    let mut reader = CacheReader::new(cache, &mut hits).unwrap();
    assert_eq!(reader.read(&tick, &mut [CacheReading::STALE]), Err(Error::BufferTooSmall));
}

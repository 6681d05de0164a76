//! Writes price caches byte by byte from known polynomials, as `docs/cache-format.md` says.

use hslv_kernel::Tick;

pub const SPOT: f64 = 100.0;
pub const SPOTS: [f64; 2] = [50.0, 150.0];
pub const DAYS: f64 = 2.0;
pub const SHIFTS: [f64; 3] = [0.02, 0.004, 0.001];
/// One is more than its shift, so that the two cannot be confused.
const UNITS: [f64; 3] = [0.025, 0.004, 0.001];
pub const DIGEST: [u8; 32] = *b"the thirty-two bytes of a digest";

/// The coefficients of 1, u, … u⁵, where u is S / `SPOT` − 1. Any nodes give it exactly.
#[derive(Clone, Copy, Default)]
pub struct Quintic(pub [f64; 6]);

impl Quintic {
    pub fn at(self, spot: f64) -> f64 {
        self.0.iter().rfold(0.0, |sum, coefficient| sum * (spot / SPOT - 1.0) + coefficient)
    }

    fn slope(self) -> Self {
        Self(std::array::from_fn(|n| self.0.get(n + 1).map_or(0.0, |it| it * (n + 1) as f64)))
    }
}

#[derive(Clone)]
pub struct Patch {
    pub fitted: [f64; 2],
    pub until: f64,
    pub date: f64,
    /// Each has powers of time and of the three shifts.
    pub terms: Vec<([u8; 4], Quintic)>,
    /// Each spot, with its errors within the fitted times and after them.
    pub nodes: Vec<(f64, [f64; 2])>,
    /// The offset, and the price at which it is whole.
    pub offset: Option<[Quintic; 2]>,
}

impl Patch {
    fn root(&self, days: f64) -> f64 {
        (self.date - days).sqrt()
    }

    fn rate(&self) -> f64 {
        let [start, end] = self.fitted;
        if start == end { 0.0 } else { 1.0 / (self.root(start) - self.root(end)) }
    }

    /// The sum of the terms, with no offset and no holding of the time.
    pub fn polynomial(&self, tick: &Tick) -> f64 {
        let time = 2.0 * self.rate() * (self.root(self.fitted[0]) - self.root(tick.days)) - 1.0;
        let variables = [time, tick.vol / UNITS[0], tick.skew / UNITS[1], tick.smile / UNITS[2]];
        let term = |(powers, quintic): &([u8; 4], Quintic)| {
            let factors = variables.iter().zip(powers).map(|(it, &power)| it.powi(power.into()));
            quintic.at(tick.spot) * factors.product::<f64>()
        };
        self.terms.iter().map(term).sum()
    }

    /// Each row's powers, and its four terms.
    fn rows(&self) -> std::collections::BTreeMap<[u8; 4], [Quintic; 4]> {
        let mut rows = std::collections::BTreeMap::<_, [Quintic; 4]>::new();
        for &([time, vol, skew, smile], quintic) in &self.terms {
            rows.entry([time, vol / 4 * 4, skew, smile]).or_default()[usize::from(vol % 4)] =
                quintic;
        }
        rows
    }
}

#[derive(Clone)]
pub struct Entry {
    pub id: Option<&'static str>,
    pub levels: [f64; 2],
    pub watched_for: f64,
    pub size: f64,
    pub bounds: [f64; 2],
    pub patches: Vec<Patch>,
}

#[derive(Default)]
struct Bytes(Vec<u8>);

impl Bytes {
    fn counts(&mut self, all: &[usize]) -> &mut Self {
        self.0.extend(all.iter().flat_map(|&it| (it as u32).to_le_bytes()));
        self
    }

    fn singles(&mut self, all: &[f64]) -> &mut Self {
        self.0.extend(all.iter().flat_map(|&it| (it as f32).to_le_bytes()));
        self
    }

    fn doubles(&mut self, all: &[f64]) -> &mut Self {
        self.0.extend(all.iter().flat_map(|it| it.to_le_bytes()));
        self
    }

    fn jet(&mut self, mut lanes: [Quintic; 4], spot: f64) {
        for _ in 0..3 {
            self.singles(&lanes.map(|it| it.at(spot)));
            lanes = lanes.map(Quintic::slope);
        }
    }
}

pub fn write(book: &[Entry]) -> Vec<u8> {
    let [mut file, mut entries, mut patches, mut rows, mut nodes, mut jets, mut ids]: [Bytes; 7] =
        Default::default();
    for entry in book {
        entries.doubles(&entry.levels).doubles(&[entry.watched_for, entry.size]);
        entries.singles(&entry.bounds).counts(&[patches.0.len() / 64, entry.patches.len()]);
        entries.counts(&[ids.0.len(), entry.id.map_or(0xffff_ffff, str::len)]);
        ids.0.extend(entry.id.unwrap_or_default().bytes());
        for patch in &entry.patches {
            let own = patch.rows();
            patches.doubles(&[patch.until]).doubles(&patch.fitted).doubles(&[patch.date]);
            patches.singles(&[patch.root(patch.fitted[0]), patch.rate()]);
            patches.counts(&[rows.0.len() / 4, own.len(), nodes.0.len() / 16, patch.nodes.len()]);
            patches.counts(&[jets.0.len() / 48, patch.offset.is_some().into()]);
            rows.0.extend(own.keys().flatten());
            let offset = patch.offset.map(|[a, b]| [a, b, Quintic::default(), Quintic::default()]);
            for &(spot, errors) in &patch.nodes {
                nodes.doubles(&[spot]).singles(&errors);
                own.values().chain(&offset).for_each(|&lanes| jets.jet(lanes, spot));
            }
        }
    }
    let attachment = Bytes(b"hello".to_vec());
    let sections = [
        (entries, 56),
        (patches, 64),
        (rows, 4),
        (nodes, 16),
        (jets, 48),
        (ids, 1),
        (attachment, 1),
    ];
    file.0.extend(b"HSLC");
    file.counts(&[1]).counts(&sections.each_ref().map(|(bytes, size)| bytes.0.len() / size));
    file.0.extend(DIGEST);
    file.doubles(&[SPOT]).doubles(&SPOTS).doubles(&[DAYS]).doubles(&SHIFTS).doubles(&UNITS);
    file.0.extend(sections.iter().flat_map(|it| &it.0.0));
    file.counts(&[0]);
    crate::hostile_cache::repair(&mut file.0).unwrap();
    file.0
}

/// A patch whose coefficients are all different, with every power of every variable. It is fitted for
/// all the days, over all the spots.
pub fn patch(seed: f64) -> Patch {
    let mixed =
        [[0, 0, 0, 0], [1, 1, 0, 0], [2, 5, 1, 0], [1, 2, 1, 2], [3, 7, 0, 1], [0, 3, 2, 0]];
    let alone = (1..8).flat_map(|n| [[n, 0, 0, 0], [0, n, 0, 0], [0, 0, n, 0], [0, 0, 0, n]]);
    let quintic = |term: usize| {
        Quintic(std::array::from_fn(|n| (seed + ((6 * term + n) as f64).powi(2)).sin() / 4.0))
    };
    let terms = mixed.into_iter().chain(alone).enumerate().map(|(at, it)| (it, quintic(at)));
    let nodes = [50.0, 85.0, 110.0, 150.0].map(|spot| (spot, [spot / 1e4, spot / 1e3])).to_vec();
    Patch {
        fitted: [0.0, DAYS],
        until: DAYS,
        date: 3.0,
        terms: terms.collect(),
        nodes,
        offset: None,
    }
}

/// A trade with no level and no bound.
pub fn entry(patches: Vec<Patch>) -> Entry {
    let (levels, bounds) = ([0.0, f64::INFINITY], [f64::NEG_INFINITY, f64::INFINITY]);
    Entry { id: None, levels, watched_for: f64::INFINITY, size: 40.0, bounds, patches }
}

/// Three patches: the instant of a fixing, a day, and one that is held from 1.4 days to 1.5.
pub fn periods() -> Vec<Patch> {
    vec![
        Patch { fitted: [0.0, 0.0], until: 0.0, date: 1.0, ..patch(1.0) },
        Patch { fitted: [0.0, 1.0], until: 1.0, date: 1.501, ..patch(2.0) },
        Patch { fitted: [1.0, 1.4], until: 1.5, date: 1.501, ..patch(3.0) },
    ]
}

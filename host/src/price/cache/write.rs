//! Writes the bytes of a price cache, as `docs/cache-format.md` describes them.

use bytemuck::{bytes_of, cast_slice};
use hslv_kernel::CACHE_VERSION;
use hslv_kernel::internals::cache::{self as format, Count, Entry, Header, Jet, NO_ID, Row};
use hslv_kernel::limits::MAX_CACHE_BYTES;

use super::options::CacheOptions;
use super::patch::{Node, Patch};
use super::trade::Plan;
use crate::failure::{Failure, Result};
use crate::remedy::{Remedy, Setting};

/// A coefficient below this share of the price is written as 0. Products of far smaller ones would be
/// subnormal, on which some processors are a hundred times slower.
const TINY: f64 = 1e-15;

pub(super) struct Writer {
    spot: f64,
    entries: Vec<Entry>,
    patches: Vec<format::Patch>,
    rows: Vec<Row>,
    nodes: Vec<format::Node>,
    jets: Vec<Jet>,
    ids: Vec<u8>,
}

/// The limit on the file's length keeps each count within 32 bits.
fn count(number: usize) -> Count {
    (number as u32).to_le_bytes()
}

fn single(number: f64) -> [u8; 4] {
    (number as f32).to_le_bytes()
}

impl Writer {
    pub fn new(spot: f64) -> Self {
        let (entries, patches, rows, nodes, jets, ids) = Default::default();
        Self { spot, entries, patches, rows, nodes, jets, ids }
    }

    fn sections(&self) -> [&[u8]; 6] {
        let Self { entries, patches, rows, nodes, jets, ids, .. } = self;
        [
            cast_slice(entries),
            cast_slice(patches),
            cast_slice(rows),
            cast_slice(nodes),
            cast_slice(jets),
            ids,
        ]
    }

    fn bytes(&self) -> usize {
        self.sections().iter().map(|section| section.len()).sum()
    }

    /// Adds a trade, and gives the bytes that it took. One without a plan is always stale.
    pub fn add(&mut self, id: Option<&str>, plan: Option<&Plan>, patches: &[Patch]) -> usize {
        let before = self.bytes();
        let (levels, watched_for, size, sign) = plan
            .map_or(([0.0, f64::INFINITY], 0.0, 1.0, 0.0), |it| {
                (it.levels, it.watched_for, it.size, it.sign)
            });
        // A script may pay far more than its notional, and single precision must hold that.
        let values = patches.iter().flat_map(|it| &it.nodes).map(|node| node.jets[0][0][0].abs());
        let size = values.fold(size, f64::max);
        let bound = |side: f64| if sign == -side { 0.0 } else { side * f64::INFINITY };
        self.entries.push(Entry {
            levels: levels.map(f64::to_le_bytes),
            watched_for: watched_for.to_le_bytes(),
            size: size.to_le_bytes(),
            bounds: [-1.0, 1.0].map(|side| single(bound(side))),
            patches: [self.patches.len(), patches.len()].map(count),
            id: [count(self.ids.len()), id.map_or(NO_ID.to_le_bytes(), |id| count(id.len()))],
        });
        self.ids.extend(id.unwrap_or_default().bytes());
        patches.iter().for_each(|patch| self.add_patch(patch, size));
        self.bytes() - before
    }

    fn add_patch(&mut self, Patch { period, rows, has_offset, nodes }: &Patch, size: f64) {
        let [root, rate] = period.root_and_rate().map(single);
        self.patches.push(format::Patch {
            until: period.until.to_le_bytes(),
            fitted: [period.start, period.end].map(f64::to_le_bytes),
            date: period.date.to_le_bytes(),
            root,
            rate,
            rows: [self.rows.len(), rows.len()].map(count),
            nodes: [self.nodes.len(), nodes.len()].map(count),
            jets: count(self.jets.len()),
            has_offset: count(usize::from(*has_offset)),
        });
        self.rows.extend(rows);
        let units = [1.0, self.spot, self.spot * self.spot];
        for Node { spot, errors, jets } in nodes {
            let errors = errors.map(|error| single(error / size));
            self.nodes.push(format::Node { spot: spot.to_le_bytes(), errors });
            self.jets.extend(jets.iter().map(|lanes| {
                let scaled = |order: usize| lanes.map(|jet| jet[order] * units[order] / size);
                [0, 1, 2]
                    .map(|it| scaled(it).map(|it| single(if it.abs() < TINY { 0.0 } else { it })))
            }));
        }
    }

    pub fn finish(
        self,
        cover: &CacheOptions,
        digest: [u8; 32],
        attachment: &[u8],
    ) -> Result<Vec<u8>> {
        let Self { entries, patches, rows, nodes, jets, ids, spot } = &self;
        check_length(size_of::<Header>() + self.bytes() + attachment.len())?;
        let counts = [
            entries.len(),
            patches.len(),
            rows.len(),
            nodes.len(),
            jets.len(),
            ids.len(),
            attachment.len(),
        ];
        let header = Header {
            magic: format::MAGIC,
            version: CACHE_VERSION.to_le_bytes(),
            counts: counts.map(count),
            model_digest: digest,
            spot: spot.to_le_bytes(),
            spots: [cover.from, cover.to].map(f64::to_le_bytes),
            days: cover.days.to_le_bytes(),
            shifts: cover.shifts().map(f64::to_le_bytes),
            units: cover.units().map(f64::to_le_bytes),
        };
        let mut file =
            [&[bytes_of(&header)], &self.sections()[..], &[attachment]].concat().concat();
        file.extend(format::checksum(&file));
        Ok(file)
    }
}

pub(super) fn check_length(bytes: usize) -> Result<()> {
    if bytes < MAX_CACHE_BYTES {
        return Ok(());
    }
    Err(Failure::input("the cache would take more than 1 GiB")
        .remedy(Setting::Days.lower())
        .remedy(Remedy::words("build the book in parts")))
}

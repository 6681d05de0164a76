//! A user's golden file: the settings and the exact results of pricing a book.

use std::collections::{BTreeMap, VecDeque};
use std::path::Path;

use crc::{CRC_64_XZ, Crc};
use hslv_kernel::Sampling;
use serde::{Deserialize, Serialize};

use super::{Verdict, terminal};
use crate::failure::{Failure, Place, Result};
use crate::input::table;
use crate::model::Model;
use crate::price::{Engine, Price, Pricing, PricingOptions, Sticky};
use crate::text::quoted;

/// A file has the first version that can hold its settings. So a release that knows no sticky rule
/// refuses a file that has one, and still opens the others.
const FIRST_VERSION: u32 = 1;
const STICKY_VERSION: u32 = 2;
const MARKET_VERSION: u32 = 3;

/// JSON numbers are written with the digits that give back their bits.
#[derive(Serialize, Deserialize)]
pub(super) struct Golden {
    hslv_golden: u32,
    release: String,
    model_checksum: String,
    settings: Settings,
    trades: Vec<Values>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct Settings {
    /// With a target error, the most paths.
    paths: u64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    target_error: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    engine: Option<Engine>,
    seed: u64,
    #[serde(default = "released_sampling")]
    sampling: Sampling,
    spot: Option<f64>,
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    asset_spots: BTreeMap<String, f64>,
    greeks: bool,
    variance_reduction: bool,
    /// `None` for the default.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    sticky: Option<Sticky>,
}

/// Releases 0.1 and 0.2 had no other.
fn released_sampling() -> Sampling {
    Sampling::Random
}

/// Each quantity is a value and its standard error.
#[derive(Serialize, Deserialize)]
struct Values {
    id: Option<String>,
    price: (f64, f64),
    delta: Option<(f64, f64)>,
    gamma: Option<(f64, f64)>,
    vega: Option<(f64, f64)>,
    /// Of a trade on `underlyings`, each one's name with its delta, gamma and vega.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    assets: Vec<(String, [Option<[f64; 2]>; 3])>,
}

impl Golden {
    pub fn new(model: &Model, options: &PricingOptions, pricing: &Pricing) -> Self {
        let PricingOptions { engine, target_error, seed, spot, greeks, variance_reduction, .. } =
            *options;
        let values = |p: &Price| Values {
            id: p.id.clone(),
            price: (p.price, p.std_error),
            delta: p.delta.zip(p.delta_std_error),
            gamma: p.gamma.zip(p.gamma_std_error),
            vega: p.vega.zip(p.vega_std_error),
            assets: p
                .joint
                .iter()
                .flat_map(|it| &it.assets)
                .map(|it| (it.name.clone(), it.greeks()))
                .collect(),
        };
        let paths = options.most_paths().unwrap_or(pricing.paths);
        let crc = Crc::<u64>::new(&CRC_64_XZ);
        let mut digest = crc.digest();
        model.digest_parts(&mut |part| digest.update(part));
        let checksum = digest.finalize();
        let sticky = Some(options.sticky).filter(|&rule| rule != Sticky::default());
        Self {
            hslv_golden: match sticky {
                _ if model.joint.is_some() || !options.asset_spots.is_empty() => MARKET_VERSION,
                Some(_) => STICKY_VERSION,
                None => FIRST_VERSION,
            },
            release: env!("CARGO_PKG_VERSION").into(),
            model_checksum: format!("{checksum:016x}"),
            settings: Settings {
                paths,
                engine,
                target_error,
                seed,
                sampling: options.sampling,
                spot,
                asset_spots: options.asset_spots.clone(),
                greeks,
                variance_reduction,
                sticky,
            },
            trades: pricing.trades.iter().map(values).collect(),
        }
    }

    pub fn load(path: &Path) -> Result<Self> {
        let refusal = match serde_json::from_slice::<Self>(&table::load(path)?) {
            Ok(golden) if (FIRST_VERSION..=MARKET_VERSION).contains(&golden.hslv_golden) => {
                return Ok(golden);
            }
            Ok(_) => "a later release wrote this golden file; upgrade hslv".into(),
            Err(cause) => format!("not a golden file ({cause}); make one with --save-golden"),
        };
        Err(Failure::input(refusal).in_file(path.display()))
    }

    pub fn options(&self) -> PricingOptions {
        let Settings {
            paths,
            engine,
            target_error,
            seed,
            sampling,
            spot,
            ref asset_spots,
            greeks,
            variance_reduction,
            sticky,
        } = self.settings;
        let paths = Some(paths);
        PricingOptions {
            paths,
            engine,
            target_error,
            seed,
            sampling,
            spot,
            asset_spots: asset_spots.clone(),
            greeks,
            variance_reduction,
            sticky: sticky.unwrap_or_default(),
            ..Default::default()
        }
    }

    /// Names each trade that moved, and what else differs that could be the cause.
    pub fn check(&self, now: &Self) -> Verdict {
        let moves = self.moves(now);
        if moves.is_empty() {
            terminal::note("golden", "no trade moved");
            return Verdict::Done;
        }
        moves.iter().for_each(|text| terminal::note("moved", text));
        if self.model_checksum != now.model_checksum {
            terminal::note("note", "the golden file was saved with another model file or market");
        }
        if self.settings != now.settings {
            terminal::note("note", &format!("the golden file has other {:?}", self.settings));
        }
        if self.release != now.release {
            let note = format!(
                "release {} saved the golden file, and this is {}. Results can change between \
                 releases, as the changelog says; look over the moves, then renew the file with \
                 --save-golden",
                quoted(&self.release),
                now.release
            );
            terminal::note("note", &note);
        }
        Verdict::Missed
    }

    /// Trades are paired by id, and in order where ids repeat or are missing.
    fn moves(&self, now: &Self) -> Vec<String> {
        let mut saved: BTreeMap<_, VecDeque<_>> = BTreeMap::new();
        for (index, values) in self.trades.iter().enumerate() {
            saved.entry(&values.id).or_default().push_back((index, values));
        }
        let mut moves = Vec::new();
        for (index, new) in now.trades.iter().enumerate() {
            let change = match saved.get_mut(&new.id).and_then(VecDeque::pop_front) {
                Some((_, old)) => old.change(new),
                None => Some("is not in the golden file".into()),
            };
            moves.extend(change.map(|change| format!("{} {change}", new.name(index))));
        }
        let gone = saved.into_values().flatten();
        moves.extend(
            gone.map(|(index, old)| format!("{} is no longer in the book", old.name(index))),
        );
        moves
    }
}

impl Values {
    fn name(&self, index: usize) -> String {
        Place::Trade(index, self.id.clone()).to_string()
    }

    /// Each figure by its name.
    fn figures(&self) -> Vec<(String, Option<(f64, f64)>)> {
        let own = [
            ("price", Some(self.price)),
            ("delta", self.delta),
            ("gamma", self.gamma),
            ("vega", self.vega),
        ];
        let of_assets = self.assets.iter().flat_map(|(asset, greeks)| {
            let named = ["delta", "gamma", "vega"].into_iter().zip(*greeks);
            named
                .map(move |(name, it)| (format!("{name} in {}", quoted(asset)), it.map(Into::into)))
        });
        own.into_iter().map(|(name, it)| (name.into(), it)).chain(of_assets).collect()
    }

    fn change(&self, new: &Self) -> Option<String> {
        let [before, after] = [self, new].map(Self::figures);
        let find = |all: &[(String, _)], name: &str| {
            all.iter().find(|it| it.0 == name).and_then(|it| it.1)
        };
        let names = before.iter().chain(&after).map(|it| &it.0);
        let mut quantities = names.map(|name| (name, find(&before, name), find(&after, name)));
        // Vega recalibrates from the surface, whose last bits depend on the platform.
        let holds = |(old, new): ((f64, f64), (f64, f64))| (old.0 - new.0).abs() <= old.1;
        let (name, old, new) = quantities.find(|(name, old, new)| {
            old != new && !(name.starts_with("vega") && old.zip(*new).is_some_and(holds))
        })?;
        let show = |estimate: Option<(f64, f64)>| {
            let estimate = estimate.filter(|(value, _)| !value.is_nan());
            estimate.map_or("nothing".into(), |(value, error)| format!("{value} ± {error}"))
        };
        Some(format!("{name}: from {} to {}", show(old), show(new)))
    }
}

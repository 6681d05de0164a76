//! A trade's figures in a golden file, each under a name.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use crate::price::Price;
use crate::run::spelt;

/// A value and its standard error.
pub(super) type Estimate = [f64; 2];

const GREEKS: [&str; 3] = ["delta", "gamma", "vega"];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Figures {
    price: Estimate,
    delta: Option<Estimate>,
    gamma: Option<Estimate>,
    vega: Option<Estimate>,
    /// Of a trade on `underlyings`, each one's name with its delta, gamma and vega.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    assets: Vec<(String, [Option<Estimate>; 3])>,
    /// All the others.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    risk: BTreeMap<String, Estimate>,
}

impl Figures {
    pub fn of(price: &Price) -> Self {
        let known = |estimate: &Estimate| estimate.iter().all(|it| it.is_finite());
        let greek = |value: Option<f64>, error| value.zip(error).map(Estimate::from).filter(known);
        let assets = price.joint.iter().flat_map(|it| &it.assets);
        let mut figures = Self {
            price: [price.price, price.std_error],
            delta: greek(price.delta, price.delta_std_error),
            gamma: greek(price.gamma, price.gamma_std_error),
            vega: greek(price.vega, price.vega_std_error),
            assets: assets
                .map(|it| (it.name.clone(), it.greeks().map(|it| it.filter(known))))
                .collect(),
            risk: BTreeMap::new(),
        };
        // Taking them from the JSON leaves out no figure that a user sees.
        let mut risk = BTreeMap::new();
        gather("", &json!(price.risk), &mut risk);
        gather("", &json!(price.joint), &mut risk);
        figures.named().iter().for_each(|(name, _)| _ = risk.remove(name));
        figures.risk = risk;
        figures
    }

    /// Those that there are, the price first. A trade that was refused has none.
    pub fn named(&self) -> Vec<(String, Estimate)> {
        let greeks = |owner: String, greeks: [Option<Estimate>; 3]| {
            let named = GREEKS.into_iter().zip(greeks);
            named.filter_map(move |(name, it)| Some((format!("{owner}{name}"), it?)))
        };
        let price = Some(("price".into(), self.price)).filter(|_| !self.price[0].is_nan());
        let own = greeks(String::new(), [self.delta, self.gamma, self.vega]);
        let assets =
            self.assets.iter().flat_map(|(name, it)| greeks(format!("assets[{name}]."), *it));
        price.into_iter().chain(own).chain(assets).chain(self.risk.clone()).collect()
    }
}

/// Whether a figure comes from a model that is calibrated again from the stored surface, whose last
/// bits depend on the platform. Under a sticky rule, one is for each spot.
pub(super) fn recalibrates(name: &str, is_sticky: bool, moves_spot: bool) -> bool {
    match name.rsplit('.').next() {
        Some("price") => is_sticky && moves_spot,
        Some("delta" | "gamma") => is_sticky,
        _ => true,
    }
}

/// Each number in an object that has an error beside it, named as in `buckets[0.25].vega`.
fn gather(owner: &str, object: &Value, found: &mut BTreeMap<String, Estimate>) {
    for (name, value) in object.as_object().into_iter().flatten() {
        let error = object.get(format!("{name}_std_error")).and_then(Value::as_f64);
        found.extend(value.as_f64().zip(error).map(|it| (format!("{owner}{name}"), it.into())));
        for item in value.as_array().into_iter().flatten() {
            let label =
                ["name", "pair", "expiry", "strike"].into_iter().find_map(|it| item.get(it));
            label.inspect(|it| gather(&format!("{owner}{name}[{}].", short(it)), item, found));
        }
    }
}

/// A number keeps seven digits, which tell a day's two expiries apart.
fn short(label: &Value) -> String {
    let rounded = label.as_f64().and_then(|it| format!("{it:.6e}").parse::<f64>().ok());
    rounded.map_or_else(|| spelt(label), |it| it.to_string())
}

//! A trade's terms that are neither dates nor levels, as `hslv trades` shows them.

use hslv_kernel::{Knock, OptionType, Paid};
use serde_json::{Map, Value, json};

use super::native::{Kind, Vanilla};
use super::terms::{Product, Terms};

impl Terms {
    /// Each by its field, with the defaults of those that were left out.
    pub fn parameters(&self) -> Map<String, Value> {
        let all = match &self.product {
            Product::Script(script) => script.plain_parameters(self.start),
            Product::Native(native) => of_native(native.kind),
            Product::Custom(_) => Vec::new(),
        };
        all.into_iter().map(|(name, value)| (name.into(), value)).collect()
    }
}

fn of_native(kind: Kind) -> Vec<(&'static str, Value)> {
    let option =
        |it: Vanilla| ("option", json!(if it.option == OptionType::Call { "call" } else { "put" }));
    let when = |paid| json!(if paid == Paid::AtHit { "at_hit" } else { "at_expiry" });
    match kind {
        Kind::European(vanilla) | Kind::Digital(vanilla) | Kind::American(vanilla) => {
            vec![option(vanilla)]
        }
        Kind::Step { vanilla, decay } => vec![option(vanilla), ("decay", json!(decay))],
        Kind::Barrier { vanilla, knock, rebate, rebate_paid } => {
            let side = if knock == Knock::In { "in" } else { "out" };
            let mut all = vec![option(vanilla), ("knock", json!(side))];
            if rebate != 0.0 {
                all.push(("rebate", json!(rebate)));
                all.extend((knock == Knock::Out).then(|| ("rebate_paid", when(rebate_paid))));
            }
            all
        }
        Kind::Touch { knock: Knock::In, paid } => vec![("paid", when(paid))],
        Kind::Touch { .. } => Vec::new(),
    }
}

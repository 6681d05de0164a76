//! A book's totals, and the last touches to its risk.

use super::buckets::nodes::Nodes;
use super::results::{Risk, Totals, add};
use crate::price::options::PricingOptions;
use crate::price::results::{Price, Pricing};

pub(super) fn finish(pricing: &mut Pricing, nodes: &Nodes, _: &PricingOptions) {
    pricing.total = Some(totals(&pricing.trades, nodes));
}

fn totals(prices: &[Price], nodes: &Nodes) -> Totals {
    let mut sum = Totals { risk: Risk::zero(nodes), ..Totals::default() };
    for price in prices {
        let known = |value: Option<f64>, error| {
            <[_; 2]>::from(value.zip(error).expect("risk has every Greek"))
        };
        add([[&mut sum.price, &mut sum.std_error]], [[price.price, price.std_error]]);
        add(
            [[&mut sum.delta, &mut sum.delta_std_error]],
            [known(price.delta, price.delta_std_error)],
        );
        add(
            [[&mut sum.gamma, &mut sum.gamma_std_error]],
            [known(price.gamma, price.gamma_std_error)],
        );
        add([[&mut sum.vega, &mut sum.vega_std_error]], [known(price.vega, price.vega_std_error)]);
        let Some(risk) = &price.risk else { continue };
        add(sum.risk.places(), risk.estimates());
        for (sum, bucket) in sum.risk.buckets.iter_mut().zip(&risk.buckets) {
            add(sum.places(), bucket.estimates());
        }
    }
    sum
}

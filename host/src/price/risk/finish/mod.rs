//! A book's totals, and the last touches to its risk.

pub(super) mod warnings;

use super::buckets::nodes::Nodes;
use super::field::RiskField;
use super::results::{Risk, add};
use super::totals::Totals;
use crate::price::options::PricingOptions;
use crate::price::results::{Price, Pricing};

pub(super) fn finish(pricing: &mut Pricing, nodes: &Nodes, options: &PricingOptions) {
    if options.wants(RiskField::Buckets) {
        pricing.warnings.extend(warnings::of_sums(&pricing.trades, nodes));
    }
    let mut total = Totals { risk: Risk::zero(nodes), ..Totals::default() };
    total.risk.keep_only(|it| options.wants(it));
    for price in &mut pricing.trades {
        blank(price, options);
        add_to(&mut total, price);
    }
    pricing.total = Some(total);
    pricing.warnings.extend(warnings::of_noise(&pricing.trades, nodes, options));
}

/// Takes out the figures that `only` leaves out.
fn blank(price: &mut Price, options: &PricingOptions) {
    for (field, value, error) in [
        (RiskField::Delta, &mut price.delta, &mut price.delta_std_error),
        (RiskField::Gamma, &mut price.gamma, &mut price.gamma_std_error),
        (RiskField::Vega, &mut price.vega, &mut price.vega_std_error),
    ] {
        if !options.wants(field) {
            (*value, *error) = (None, None);
        }
    }
    price.risk.iter_mut().for_each(|risk| risk.keep_only(|it| options.wants(it)));
}

fn add_to(sum: &mut Totals, price: &Price) {
    let known = |figures: [Option<f64>; 2]| figures.map(|it| it.unwrap_or(f64::NAN));
    add(
        [
            [&mut sum.price, &mut sum.std_error],
            [&mut sum.delta, &mut sum.delta_std_error],
            [&mut sum.gamma, &mut sum.gamma_std_error],
            [&mut sum.vega, &mut sum.vega_std_error],
        ],
        [
            [price.price, price.std_error],
            known([price.delta, price.delta_std_error]),
            known([price.gamma, price.gamma_std_error]),
            known([price.vega, price.vega_std_error]),
        ],
    );
    let Some(risk) = &price.risk else { return };
    add(sum.risk.places(), risk.estimates());
    for bucket in 0..risk.buckets.len() {
        sum.risk.add_to_bucket(bucket, risk.bucket_estimates(bucket));
    }
}

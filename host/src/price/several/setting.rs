//! A trade on a basket in one state of the market, as the kernel takes it.

use hslv_kernel::internals::{Cases, Moved};
use hslv_kernel::{self as kernel, BasketPricer};

use crate::failure::{Failure, Result};
use crate::model::Model;
use crate::model::assets::place;
use crate::price::book::Book;
use crate::price::options::PricingOptions;
use crate::remedy::Setting as Flag;
use crate::trade::basket::Underlyings;
use crate::trade::resolved::Resolved;
use crate::trade::time::precedes;

/// All that the variances' paths depend on. Values in one setting share those paths.
#[derive(Clone)]
pub(in crate::price) struct Setting<'a> {
    pub resolved: &'a Resolved,
    pub underlyings: &'a Underlyings,
    pub trade: kernel::Trade<'a>,
    /// For each underlying.
    pub models: Vec<&'a Model>,
    pub lowered: Vec<kernel::Underlying<'a>>,
    /// The correlations of the assets, and of their variances.
    pub matrices: [Vec<f64>; 2],
    /// As in [`Cases::times`].
    pub times: Option<(Vec<f64>, usize)>,
    pub options: kernel::PricingOptions<'a>,
}

impl<'a> Setting<'a> {
    /// In a `market` whose assets are at these `spots`. A trade that has choices still needs its rules.
    pub fn new(
        market: &'a Model,
        spots: &[f64],
        resolved: &'a Resolved,
        options: &PricingOptions,
    ) -> Result<Self> {
        let (joint, expiry) = (market.several()?, resolved.expiry());
        let underlyings = resolved.underlyings.as_ref().expect("the trade is on a basket");
        let models = Vec::from_iter(underlyings.assets.iter().map(|&at| &joint.assets[at].model));
        if let Some(at) = models.iter().position(|model| precedes(model.horizon(), expiry)) {
            let (name, horizon) = (place(&underlyings.names[at]), models[at].horizon());
            let finding =
                format!("ends at {expiry} years, past the horizon of {name}, which is {horizon}");
            return Err(Failure::about(resolved.place(), finding).remedy(Flag::Horizon.raise()));
        }
        let lowered = |(at, (&model, &asset)): (usize, (&&'a Model, &usize))| {
            underlyings.lowered(at, model, spots[asset])
        };
        let mut settings = options.for_kernel();
        (settings.spot, settings.greeks) = (None, false);
        Ok(Self {
            resolved,
            underlyings,
            trade: resolved.on_paths(),
            lowered: models.iter().zip(&underlyings.assets).enumerate().map(lowered).collect(),
            models,
            matrices: [&joint.correlation, &joint.variance_correlation]
                .map(|it| underlyings.among(it)),
            times: None,
            options: settings,
        })
    }

    /// If the trade has choices, its script with rules for them.
    pub fn rules(&self, options: &PricingOptions) -> Result<Option<Vec<u8>>> {
        let (basket, first) = (self.basket(), &self.lowered[0]);
        self.with_pricer(|_| Ok(()))?;
        let rules =
            self.resolved.with_rules(first.model, first.spot, Some(basket), &options.machine);
        rules.map_err(|error| error.at(self.resolved.place()))
    }

    /// The same with the trade's contract in these bytes, if there are any.
    pub fn with_script(mut self, bytes: Option<&'a [u8]>) -> Result<Self> {
        if let Some(bytes) = bytes {
            self.trade.contract = kernel::Contract::Script(kernel::Script::parse(bytes)?);
        }
        Ok(self)
    }

    /// The same with another model for one underlying.
    pub fn with_model(mut self, position: usize, model: &'a Model) -> Self {
        (self.models[position], self.lowered[position].model) = (model, model.view());
        self
    }

    pub fn basket(&self) -> kernel::Basket<'_> {
        self.underlyings.basket(&self.lowered, &self.matrices)
    }

    /// The trade's size, as [`Resolved::size`] has it.
    pub fn size(&self) -> f64 {
        self.resolved.size_among(self.lowered.iter().map(|it| it.spot))
    }

    /// A pricer of some cases, in a `plan` that it fills.
    pub fn pricer<'p>(
        &'p self,
        (moved, tracks): (&'p [Moved<'p>], &'p [u16]),
        plan: &'p mut Vec<u8>,
    ) -> Result<BasketPricer<'p>> {
        let times = self.times.as_ref().map(|(times, skipped)| (&times[..], *skipped));
        let (cases, basket) = (Cases { moved, tracks, times }, self.basket());
        plan.resize(cases.plan_bytes(&basket), 0);
        cases.pricer(basket, self.trade, self.options, plan).map_err(|error| match error {
            kernel::Error::Parameter { .. } => Failure::from(error).at(self.resolved.place()),
            _ => Book::on_paths([self.resolved]).explain(error),
        })
    }

    pub fn with_pricer<T>(&self, work: impl FnOnce(&BasketPricer<'_>) -> Result<T>) -> Result<T> {
        work(&self.pricer((&[], &[]), &mut Vec::new())?)
    }

    /// The ends of its steps.
    pub fn steps(&self) -> Result<Vec<f64>> {
        self.with_pricer(|pricer| Ok(Cases::times(pricer).collect()))
    }
}

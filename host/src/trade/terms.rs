//! A public [`Trade`], read once: checked, with its times snapped and its levels in the asset's
//! units, and as one of three kinds of product.

use hslv_kernel::limits::MAX_HORIZON;
use hslv_kernel::{self as kernel, Knock, Paid};

use super::basket::Underlyings;
use super::calendar::BusinessLag;
use super::contract::{Contract, Custom, Initial, Trade};
use super::initial::{Standing, share_of};
use super::monitoring::Monitoring;
use super::native::{Kind, Native, Vanilla};
use super::past::{Past, is_daily};
use super::released::{self, FAST_PATHS};
use super::script::Script;
use super::script::shares::FutureInitial;
use super::time::{precedes, snapped};
use crate::failure::{Failure, Place, Result};
use crate::remedy::{Remedy, Setting};

/// Twice this many dates leave room for the model's own among its 50,000 steps.
const MOST_DATES: usize = 10_000;

#[derive(Clone)]
pub(crate) struct Terms {
    /// Its position in the book.
    pub index: usize,
    pub id: Option<String>,
    /// Its `type` in a trade file.
    pub name: &'static str,
    pub notional: f64,
    pub start: f64,
    /// For every cash flow. A script adds its `business_lag` to each.
    pub payment_lag: f64,
    pub funding_spread: f64,
    pub(super) business_lag: Option<BusinessLag>,
    pub(super) touched: Option<bool>,
    pub initial: Option<f64>,
    /// In its place, if each path fixes it. The product's levels in those fields are then shares.
    pub future_initial: Option<FutureInitial>,
    /// Whether it was struck on a past date, and yet does not say when it began.
    pub(super) lacks_start: bool,
    /// Every level that is in the asset's units, by its field.
    pub levels: Vec<(String, Vec<f64>)>,
    pub(super) product: Product,
    /// The position in the market of its asset, or of the first of its `underlyings`.
    pub asset: usize,
    pub underlyings: Option<Underlyings>,
    /// See [`Origin`](super::contract::Origin).
    pub at_closes: bool,
    pub warnings: Vec<String>,
}

#[derive(Clone)]
pub(super) enum Product {
    Native(Native),
    Script(Script),
    Custom(Custom),
}

pub(super) fn refuse<T>(field: &str, rule: impl Into<String>) -> Result<T> {
    Err(Failure::about(Place::Field(field.into()), rule.into()))
}

pub(crate) fn needs_initial() -> Failure {
    Failure::input("a percentage needs the trade's `initial` level")
        .remedy(Remedy::words("give `initial`, or write the level in the asset's units"))
}

impl Trade {
    /// Its last date, which needs no model. A script that does not compile has none.
    pub(crate) fn last_date(&self) -> Option<f64> {
        match self.product(&mut |_, _| {}).ok()?.1 {
            Product::Native(native) => Some(native.expiry),
            Product::Script(script) => script.last_date(self.start),
            Product::Custom(custom) => {
                Some(kernel::Trade::new(kernel::Contract::Custom(custom.payoff())).expiry())
            }
        }
    }

    /// Its type and its product. `fix` sees, and may change, the levels of each field.
    fn product(&self, fix: &mut dyn FnMut(&str, &mut [f64])) -> Result<(&'static str, Product)> {
        if let Some(mut script) = released::script(&self.contract)? {
            script.levels().into_iter().for_each(|(field, levels)| fix(field, levels));
            return Ok((script.product_name().unwrap_or("script"), Product::Script(script)));
        }
        let mut level = |field, mut level| {
            fix(field, std::slice::from_mut(&mut level));
            level
        };
        let mut vanilla = |option, strike| Vanilla { option, strike: level("strike", strike) };
        let touch = |knock| Kind::Touch { knock, paid: self.paid.unwrap_or(Paid::AtExpiry) };
        let always = &Monitoring::Continuous;
        let (name, kind, expiry, [lower, upper], monitoring) = match self.contract {
            Contract::European { option, strike, expiry } => {
                ("european", Kind::European(vanilla(option, strike)), expiry, [None; 2], always)
            }
            Contract::Digital { option, strike, expiry } => {
                ("digital", Kind::Digital(vanilla(option, strike)), expiry, [None; 2], always)
            }
            Contract::American { option, strike, expiry, ref exercise } => {
                ("american", Kind::American(vanilla(option, strike)), expiry, [None; 2], exercise)
            }
            Contract::Step { option, strike, expiry, decay, lower, upper } => {
                let kind = Kind::Step { vanilla: vanilla(option, strike), decay };
                ("step", kind, expiry, [lower, upper], always)
            }
            Contract::Barrier { option, strike, expiry, knock, lower, upper, ref monitoring } => {
                let (rebate, rebate_paid) = (self.rebate, self.rebate_paid.unwrap_or(Paid::AtHit));
                let kind =
                    Kind::Barrier { vanilla: vanilla(option, strike), knock, rebate, rebate_paid };
                ("barrier", kind, expiry, [lower, upper], monitoring)
            }
            Contract::NoTouch { expiry, lower, upper, ref monitoring } => {
                ("no_touch", touch(Knock::Out), expiry, [lower, upper], monitoring)
            }
            Contract::OneTouch { expiry, lower, upper, ref monitoring } => {
                ("one_touch", touch(Knock::In), expiry, [lower, upper], monitoring)
            }
            Contract::Custom(ref custom) => return Ok(("custom", Product::Custom(custom.clone()))),
            _ => unreachable!("every other contract has a script"),
        };
        let fixed = [("lower", lower), ("upper", upper)].map(|(name, it)| Some(level(name, it?)));
        let ([lower, upper], monitoring) = (fixed, monitoring.clone());
        let native = Native { kind, expiry, lower, upper, monitoring, window: self.window };
        let dates = [snapped(expiry, &[]), snapped(self.start, &[expiry])];
        Ok((name, Product::Native(native.retimed(|time| snapped(time, &dates)))))
    }

    /// Refuses a field that is out of range, or that is for another type.
    fn check(&self, name: &str, product: &Product) -> Result<()> {
        let rule = |holds, field, rule| if holds { Ok(()) } else { refuse(field, rule) };
        rule(self.notional.abs() <= 1e18, "notional", "must be finite, and at most 1e18 in size")?;
        let (lag, days) = (self.payment_lag, self.business_lag.as_ref().map_or(0, |lag| lag.days));
        rule((0.0..=MAX_HORIZON).contains(&lag), "payment_lag", "must be 0 to 100 years")?;
        rule(days <= 365, "payment_lag", "must be at most 365 business days")?;
        let as_a_rate = "must be a rate from -0.5 to 0.5; write 80 basis points as 0.008 or 0.8%";
        rule(self.funding_spread.abs() <= 0.5, "funding_spread", as_a_rate)?;
        rule(self.start.abs() < MAX_HORIZON - 1.0, "start", "must be less than 99 years away")?;
        let watches = ["barrier", "no_touch", "one_touch"].contains(&name);
        let may_touch = watches || matches!(product, Product::Script(_)) || self.touched.is_none();
        rule(may_touch, "touched", "is for a barrier, a touch or a knock-in")?;
        rule(watches || self.window.is_none(), "window", "is for a barrier or a touch")?;
        let has_rebate = self.rebate != 0.0 || self.rebate_paid.is_some();
        rule(name == "barrier" || !has_rebate, "rebate", "is for a barrier")?;
        rule(name == "one_touch" || self.paid.is_none(), "paid", "is for a one-touch")?;
        let knocks_in = matches!(self.contract, Contract::Barrier { knock: Knock::In, .. });
        let at_expiry = "must be at_expiry: a knock-in pays its rebate if there is no hit";
        rule(!knocks_in || self.rebate_paid != Some(Paid::AtHit), "rebate_paid", at_expiry)
    }
}

impl Terms {
    /// The trade at a position of a book, on some of a market's `assets`. Each of those has a past,
    /// and its model's spot.
    pub fn read(
        trade: &Trade,
        index: usize,
        assets: Vec<usize>,
        known: &[(&Past<'_>, f64)],
    ) -> Result<Self> {
        let (asset, (past, spot)) = (assets[0], known[0]);
        if trade.underlyings.is_empty() {
            return Ok(Self { asset, ..Self::on_one(trade, index, past, spot)? });
        }
        let mut own = trade.clone();
        let underlyings = Underlyings::read(trade, assets, known, &mut own.origin.warnings)?;
        let has_start = trade.start != 0.0 || trade.origin.has_start || trade.window.is_some();
        own.start = underlyings.struck_in.filter(|_| !has_start).unwrap_or(trade.start);
        own.initial = Some(Initial::Level(1.0));
        let mut terms = Self::on_one(&own, index, past, 1.0)?;
        let is_script = terms.name == "script";
        if underlyings.basket.is_none() && (!is_script || !trade.relative.is_empty()) {
            let remedy = Remedy::words("give worst_of, best_of or a list of weights");
            return Err(Failure::input("missing").remedy(remedy).in_field("basket"));
        } else if terms.touched == Some(true) && underlyings.struck_in.is_some() {
            return refuse("touched", "must not be true of a trade that is yet to be struck");
        }
        terms.warnings.extend(underlyings.caveats(trade));
        // The kernel's options have positive strikes, and a script's need not.
        if let Product::Native(
            it @ Native { kind: Kind::European(vanilla) | Kind::Digital(vanilla), .. },
        ) = &terms.product
            && (-1e18..=0.0).contains(&vanilla.strike)
            && underlyings.is_spread()
        {
            terms.product = Product::Script(it.restated()?);
        }
        terms.lacks_start =
            !has_start && matches!(trade.initial, Some(Initial::Time(time)) if precedes(time, 0.0));
        Ok(Self { asset, underlyings: Some(underlyings), ..terms })
    }

    /// The positions of its assets in the market.
    pub fn assets(&self) -> &[usize] {
        self.underlyings.as_ref().map_or(std::slice::from_ref(&self.asset), |it| &it.assets)
    }

    /// The fields whose dates come so many times a year.
    pub(super) fn periodic_fields(&self) -> Vec<&str> {
        let rows = self.underlyings.iter().flat_map(|_| self.timetable());
        rows.filter(|it| matches!(it.1, Monitoring::PerYear(_))).map(|it| it.0).collect()
    }

    fn on_one(trade: &Trade, index: usize, past: &Past<'_>, spot: f64) -> Result<Self> {
        trade.origin.check()?;
        let mut warnings = trade.origin.warnings.clone();
        let standing = trade.initial.map(|initial| initial.standing(past, spot, &mut warnings));
        let standing = standing.transpose().map_err(|error| error.of_field("initial"))?;
        let (mut levels, mut shares) = (Vec::<(String, _)>::new(), Vec::new());
        let (name, product) = trade.product(&mut |field, values| {
            match standing.filter(|_| trade.relative.iter().any(|it| it == field)) {
                Some(Standing::FixedOn(_)) => return shares.push((field.into(), values.to_vec())),
                Some(Standing::Known(initial)) => {
                    values.iter_mut().for_each(|share| *share = share_of(initial, *share));
                }
                None => {}
            }
            levels.push((field.into(), values.to_vec()));
        })?;
        for field in &trade.relative {
            standing.ok_or_else(|| needs_initial().in_field(field))?;
            if !levels.iter().chain(&shares).any(|(level, _)| level == field) {
                return refuse(field, "is no level of this trade");
            }
        }
        trade.check(name, &product)?;
        if trade.business_lag.is_some() && past.clock.is_none() {
            let refusal = Failure::input("business days need a valuation date");
            return Err(refusal.remedy(Setting::ModelDate.give()).in_field("payment_lag"));
        }
        let expiry = if let Product::Native(native) = &product { native.expiry } else { 0.0 };
        let has_start = trade.start != 0.0 || trade.origin.has_start || trade.window.is_some();
        let mut terms = Self {
            index,
            id: trade.id.clone(),
            name,
            notional: trade.notional,
            start: snapped(trade.start, &[expiry]),
            payment_lag: trade.payment_lag,
            funding_spread: trade.funding_spread,
            business_lag: trade.business_lag.clone(),
            touched: trade.touched,
            initial: if let Some(Standing::Known(level)) = standing { Some(level) } else { None },
            future_initial: None,
            lacks_start: !has_start
                && matches!(trade.initial, Some(Initial::Time(time)) if precedes(time, 0.0)),
            levels,
            product,
            asset: 0,
            underlyings: None,
            at_closes: trade.origin.at_closes,
            warnings,
        };
        if let Some(Standing::FixedOn(time)) = standing {
            terms.fix_on_paths(FutureInitial { time, shares }, has_start, past)?;
        }
        // Only the script machine can give each cash flow its own lag.
        let has_one_lag =
            !matches!(terms.product, Product::Script(_)) || FAST_PATHS.contains(&name);
        if let Some(last) =
            (terms.business_lag.is_some() && has_one_lag).then(|| trade.last_date()).flatten()
        {
            let is_open = name == "american" || trade.paid == Some(Paid::AtHit);
            terms.payment_lag = terms.lag(if is_open { terms.start } else { last }, last, past);
            terms.business_lag = None;
        }
        Ok(terms)
    }

    /// Leaves the initial level to each path. The trade then begins on that date, unless it says when.
    fn fix_on_paths(
        &mut self,
        mut initial: FutureInitial,
        has_start: bool,
        past: &Past<'_>,
    ) -> Result<()> {
        if initial.shares.is_empty() {
            let warning = "initial: no level is a percentage of it, so its date plays no part";
            self.warnings.push(warning.into());
            return Ok(());
        }
        let start = if has_start { self.start } else { initial.time };
        let last = match &self.product {
            Product::Script(script) => script.struck_on(&initial).last_date(start),
            Product::Native(native) => Some(native.expiry),
            Product::Custom(_) => None,
        };
        initial.time = snapped(initial.time, last.as_slice());
        if let Some(last) = last.filter(|&last| last < initial.time) {
            let (time, last) = (past.name(initial.time), past.name(last));
            let rule = format!("must not be after the last date, but {time} is after {last}");
            return refuse("initial", rule);
        }
        self.start = snapped(start, &[initial.time]);
        if self.touched == Some(true) && self.start > 0.0 {
            return refuse("touched", "must not be true of a trade that is yet to be struck");
        }
        if let Product::Script(script) = &mut self.product {
            *script = script.struck_on(&initial);
        }
        self.future_initial = Some(initial);
        Ok(())
    }

    pub fn place(&self) -> Place {
        Place::Trade(self.index, self.id.clone())
    }

    /// The years that its lag in business days adds, as [`BusinessLag::years`] gives them.
    pub fn lag(&self, from: f64, to: f64, past: &Past<'_>) -> f64 {
        let lag = self.business_lag.as_ref().zip(past.clock.as_ref());
        lag.map_or(0.0, |(lag, clock)| lag.years(from, to, clock))
    }

    /// The years until it next looks at the asset, which is 0 while it always does.
    pub fn next_look(&self) -> f64 {
        let rows = self.timetable();
        let opens = |(field, when): &(&str, Monitoring)| match when {
            Monitoring::Dates(dates) if ["start", "window"].contains(field) => dates[0],
            _ => 0.0,
        };
        let begins = rows.iter().map(opens).fold(0.0, f64::max);
        let next = |(field, when): &(&str, Monitoring)| match when {
            Monitoring::Continuous => Some(begins),
            Monitoring::PerYear(count) => Some(begins.max(1.0 / f64::from(*count))),
            Monitoring::Dates(dates) if *field == "watch" && dates[1] > 0.0 => {
                Some(dates[0].max(0.0))
            }
            Monitoring::Dates(dates) => dates.iter().copied().find(|&date| date > 0.0),
            Monitoring::AtExpiry => None,
        };
        rows.iter().filter_map(next).reduce(f64::min).unwrap_or(0.0)
    }

    /// In order, the dates up to a `horizon` that it has either today or once `years` have passed, and
    /// not at both: those that pass, and those of a daily monitoring, which counts from either day.
    pub fn unshared_dates(&self, years: f64, horizon: f64) -> Vec<f64> {
        let mut all = Vec::new();
        for (_, when) in self.timetable() {
            match when {
                Monitoring::Dates(dates) => {
                    all.extend(
                        dates.into_iter().filter(|&it| precedes(0.0, it) && precedes(it, years)),
                    );
                }
                Monitoring::PerYear(count) if is_daily(&when) && self.start < years => {
                    let gaps = (1..).map(|step| f64::from(step) / f64::from(count));
                    let gaps = gaps.take_while(|&gap| gap < horizon);
                    all.extend(
                        gaps.take(MOST_DATES)
                            .flat_map(|gap| [self.start.max(0.0) + gap, years + gap]),
                    );
                }
                _ => {}
            }
        }
        all.sort_by(f64::total_cmp);
        all.dedup_by(|later, kept| !precedes(*kept, *later));
        all
    }

    /// When things happen to it, by the field that says so.
    pub fn timetable(&self) -> Vec<(&str, Monitoring)> {
        let on = |field, dates: &[f64]| (field, Monitoring::Dates(dates.into()));
        let mut all = Vec::from_iter((self.start != 0.0).then(|| on("start", &[self.start])));
        let struck_in = self.underlyings.as_ref().and_then(|it| it.struck_in);
        let struck_in = struck_in.or(self.future_initial.as_ref().map(|initial| initial.time));
        all.extend(struck_in.map(|time| on("initial", &[time])));
        match &self.product {
            Product::Script(script) => {
                all.extend(script.timetable(self.start).into_iter().flatten())
            }
            Product::Custom(_) => {}
            Product::Native(native) => {
                all.push(on("expiry", &[native.expiry]));
                all.extend(native.monitoring_field().zip(Some(native.monitoring.clone())));
                all.extend(native.window.map(|window| on("window", &window)));
            }
        }
        all
    }
}

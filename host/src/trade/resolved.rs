//! A trade as the engines take it: what its past has left, in a form that the kernel can borrow.

use std::sync::OnceLock;

use hslv_kernel::{self as kernel, European, Opening};

use super::basket::Underlyings;
use super::choices::{Bound, Choices};
use super::contract::Custom;
use super::native::{Kind, Native, Vanilla};
use super::released::FastPath;
use super::script::graph::Variable;
use super::script::plan;
use super::script::regression::Pilot;
use crate::failure::{Place, Result};
use crate::machine::Machine;

#[derive(Debug)]
pub(crate) struct Resolved {
    /// Its position in the book.
    pub index: usize,
    pub id: Option<String>,
    pub notional: f64,
    pub payment_lag: f64,
    pub funding_spread: f64,
    /// The position in the market of its asset, or of the first of its `underlyings`.
    pub asset: usize,
    pub underlyings: Option<Underlyings>,
    pub(super) form: Form,
}

#[derive(Debug)]
pub(super) enum Form {
    /// As if it began today.
    Native(Native),
    Script(Box<Compiled>),
    /// Once days have passed, with their length in years and the state that they have left.
    Custom(Custom, Option<(f64, Vec<f64>)>),
}

/// A script's program, with the state that it has today.
#[derive(Debug)]
pub(super) struct Compiled {
    pub bytes: Verified,
    /// The years from the program's time 0 to the valuation date.
    pub age: f64,
    /// Whether the state holds today's fixings.
    pub includes_today: bool,
    /// As a [`kernel::Opening`] has it. What is owed is 0 here, as it is certain.
    pub state: Vec<f64>,
    /// The present value of what one unit owes.
    pub owed: f64,
    /// Each with its value today as its first.
    pub variables: Vec<Variable>,
    /// The fixed levels that it still compares the asset with.
    pub levels: Vec<f64>,
    /// The bytes with a plan for the grid, or why there is none. Paths need none, so it waits until asked for.
    pub planned: OnceLock<std::result::Result<Verified, String>>,
    pub fast_path: Option<FastPath>,
    pub choices: Option<Choices>,
}

type View<'a> = kernel::Script<'a>;

self_cell::self_cell!(
    /// A script's bytes, verified once.
    pub(super) struct Verified {
        owner: Vec<u8>,
        #[covariant]
        dependent: View,
    }
    impl {Debug}
);

impl Verified {
    pub(super) fn parse(bytes: Vec<u8>) -> Result<Self> {
        Ok(Self::try_new(bytes, |bytes| View::parse(bytes))?)
    }

    pub(super) fn bytes(&self) -> Vec<u8> {
        self.borrow_owner().clone()
    }
}

impl Compiled {
    pub fn has_begun(&self) -> bool {
        self.age > 0.0 || self.includes_today
    }

    fn opening<'a>(&self, state: &'a [f64]) -> Opening<'a> {
        let mut opening = Opening::new(self.age, state);
        opening.includes_today = self.includes_today;
        opening
    }

    /// Some bytes of this script, with a plan from today on.
    fn plan(&self, bytes: &Verified) -> std::result::Result<Vec<u8>, String> {
        plan::planned(*bytes.borrow_dependent(), self.opening(&self.state), &self.variables)
    }

    /// The same for a device, which keeps them. So the plan is for the whole life if the grid can take
    /// that, and there is none if it cannot take even the rest.
    pub fn portable(&self, bytes: &Verified, model: &kernel::Model<'_>) -> Vec<u8> {
        let holds_today = |bytes: &Vec<u8>| {
            let trade =
                View::parse(bytes).map(|it| kernel::Trade::new(kernel::Contract::Script(it)));
            let trade = trade.map(|trade| trade.with_opening(self.opening(&self.state)));
            trade
                .and_then(|it| kernel::Grid::new(*model, &it, Default::default()).map(drop))
                .is_ok()
        };
        let for_life =
            plan::for_life(*bytes.borrow_dependent(), &self.variables).ok().filter(holds_today);
        for_life.or_else(|| self.plan(bytes).ok()).unwrap_or_else(|| bytes.bytes())
    }

    fn planned(&self) -> &std::result::Result<Verified, String> {
        let verified = |bytes| Verified::parse(bytes).map_err(|error| error.to_string());
        self.planned.get_or_init(|| self.plan(&self.bytes).and_then(verified))
    }
}

impl From<European> for Resolved {
    fn from(European { option, strike, expiry }: European) -> Self {
        let form = Form::Native(Native::new(Kind::European(Vanilla { option, strike }), expiry));
        Self {
            index: 0,
            id: None,
            notional: 1.0,
            payment_lag: 0.0,
            funding_spread: 0.0,
            asset: 0,
            underlyings: None,
            form,
        }
    }
}

impl Resolved {
    pub fn place(&self) -> Place {
        Place::Trade(self.index, self.id.clone())
    }

    /// As Monte Carlo takes it, which refuses it if it [needs the grid](Self::needs_grid).
    /// Its choices are never taken: to price those it needs [its rules](Self::with_rules).
    pub fn on_paths(&self) -> kernel::Trade<'_> {
        let script = match &self.form {
            Form::Native(native) => return self.sized(native.contract()),
            Form::Custom(custom, begun) => {
                let trade = self.sized(kernel::Contract::Custom(custom.payoff()));
                let Some((age, state)) = begun else { return trade };
                let mut opening = Opening::new(*age, state);
                opening.includes_today = true;
                return trade.with_opening(opening);
            }
            Form::Script(script) => script,
        };
        let fast = script.fast_path.as_ref().and_then(|it| Some((it.contract()?, &it.state)));
        let (contract, state) = fast
            .unwrap_or((kernel::Contract::Script(*script.bytes.borrow_dependent()), &script.state));
        self.begun(contract, script, state)
    }

    /// If it is a native contract, the bytes of a script that pays the same.
    pub fn restated(&self) -> Option<Vec<u8>> {
        if let Form::Native(native) = &self.form { native.compiled() } else { None }
    }

    /// As a script, whichever way Monte Carlo prices it. A native contract needs its `restated` bytes.
    pub fn as_script<'a>(&'a self, restated: Option<&'a [u8]>) -> Option<kernel::Trade<'a>> {
        let contract = kernel::Contract::Script;
        match &self.form {
            Form::Script(it) => {
                Some(self.begun(contract(*it.bytes.borrow_dependent()), it, &it.state))
            }
            _ => Some(self.sized(contract(View::parse(restated?).ok()?))),
        }
    }

    fn begun<'a>(
        &self,
        contract: kernel::Contract<'a>,
        script: &Compiled,
        state: &'a [f64],
    ) -> kernel::Trade<'a> {
        let trade = self.sized(contract);
        if script.has_begun() { trade.with_opening(script.opening(state)) } else { trade }
    }

    /// As the grid takes it, or why it cannot.
    pub fn on_grid(&self) -> std::result::Result<kernel::Trade<'_>, &str> {
        match &self.form {
            _ if self.underlyings.is_some() => {
                Err("it is on `underlyings`, and the grid has one asset")
            }
            Form::Native(native) => Ok(self.sized(native.contract())),
            Form::Script(script) => {
                let bytes = script.planned().as_ref().map_err(String::as_str)?.borrow_dependent();
                Ok(self.begun(kernel::Contract::Script(*bytes), script, &script.state))
            }
            Form::Custom(..) => Err("a payoff in Rust runs only on paths"),
        }
    }

    fn sized<'a>(&self, contract: kernel::Contract<'a>) -> kernel::Trade<'a> {
        let trade = kernel::Trade::new(contract).with_notional(self.notional);
        trade.with_payment_lag(self.payment_lag).with_funding_spread(self.funding_spread)
    }

    pub fn needs_grid(&self) -> bool {
        matches!(self.form, Form::Native(Native { kind: Kind::American(_), .. }))
    }

    /// Whether one unit of it can only receive.
    pub fn never_pays(&self) -> bool {
        let Form::Native(Native { kind, .. }) = self.form else { return false };
        !matches!(kind, Kind::Barrier { rebate, .. } if rebate < 0.0)
    }

    pub fn expiry(&self) -> f64 {
        self.on_paths().expiry()
    }

    /// Its notional, times the spot if it pays in the asset's units.
    pub fn size(&self, spot: f64) -> f64 {
        let pays_in_spot = kernel::internals::pays_in_spot(&self.on_paths());
        self.notional.abs() * if pays_in_spot { spot } else { 1.0 }
    }

    /// The same for a trade on a basket, which has no units unless it reads its assets' own `spots`.
    pub fn size_among(&self, spots: impl Iterator<Item = f64>) -> f64 {
        let reads = matches!(self.on_paths().contract, kernel::Contract::Script(it) if it.underlyings() > 0);
        self.size(if reads { spots.fold(0.0, f64::max) } else { 1.0 })
    }

    /// The levels, other than a strike, that it still compares the asset with.
    pub fn watched_levels(&self) -> Vec<f64> {
        match &self.form {
            Form::Native(native) => native.lower.into_iter().chain(native.upper).collect(),
            Form::Script(script) => script.levels.clone(),
            Form::Custom(..) => Vec::new(),
        }
    }

    /// What its simulated price is of the exact one, if it has choices.
    pub fn bound(&self) -> Option<Bound> {
        let Form::Script(script) = &self.form else { return None };
        script.choices.as_ref().map(|choices| choices.bound(self.notional))
    }

    /// If it has choices, its script with rules that make them under a model, from a spot, or else
    /// on a `basket` that the model discounts.
    pub fn with_rules(
        &self,
        model: kernel::Model<'_>,
        spot: f64,
        basket: Option<kernel::Basket<'_>>,
        machine: &Machine,
    ) -> Result<Option<Vec<u8>>> {
        let Form::Script(script) = &self.form else { return Ok(None) };
        let opening = (&script.state[..], script.includes_today);
        let has_level = self.underlyings.as_ref().is_some_and(|it| it.basket.is_some());
        let (spot, basket) =
            (basket.map_or(spot, |it| it.level()), basket.map(|it| (it, has_level)));
        let pilot =
            &Pilot { model, trade: self.on_paths(), spot, simd: machine.backend()?, basket };
        let fit = |it: &Choices| it.with_rules(pilot, opening, machine);
        script.choices.as_ref().map(fit).transpose()
    }

    /// A script's variables, each with its value today.
    pub fn variables(&self) -> impl Iterator<Item = (String, f64)> {
        let all = if let Form::Script(script) = &self.form { &script.variables[..] } else { &[] };
        all.iter().map(|variable| (variable.name.clone(), variable.first))
    }
}

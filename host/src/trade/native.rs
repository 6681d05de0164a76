//! The contracts that need no script: options on one date, and those that only watch a level.

use hslv_kernel::{self as kernel, Corridor, European, Knock, OptionType, Paid, Rebated};

use super::monitoring::Monitoring;

#[derive(Clone, Copy, Debug)]
pub(super) struct Vanilla {
    pub option: OptionType,
    pub strike: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    European(Vanilla),
    Digital(Vanilla),
    American(Vanilla),
    Step { vanilla: Vanilla, decay: f64 },
    Barrier { vanilla: Vanilla, knock: Knock, rebate: f64, rebate_paid: Paid },
    Touch { knock: Knock, paid: Paid },
}

#[derive(Clone, Debug)]
pub(super) struct Native {
    pub kind: Kind,
    pub expiry: f64,
    pub lower: Option<f64>,
    pub upper: Option<f64>,
    /// When its levels are watched, or when it can be exercised,
    pub monitoring: Monitoring,
    /// and between which times, if not all its life.
    pub window: Option<[f64; 2]>,
}

impl Native {
    pub fn new(kind: Kind, expiry: f64) -> Self {
        Self {
            kind,
            expiry,
            lower: None,
            upper: None,
            monitoring: Monitoring::Continuous,
            window: None,
        }
    }

    /// The field that gives its `monitoring`, if one does.
    pub fn monitoring_field(&self) -> Option<&'static str> {
        match self.kind {
            Kind::American(_) => Some("exercise"),
            Kind::Barrier { .. } | Kind::Touch { .. } => Some("monitoring"),
            _ => None,
        }
    }

    pub fn dates(&self) -> &[f64] {
        if let Monitoring::Dates(dates) = &self.monitoring { dates } else { &[] }
    }

    /// The same contract with each of its times changed.
    pub fn retimed(&self, change: impl Fn(f64) -> f64) -> Self {
        let monitoring = match &self.monitoring {
            Monitoring::Dates(dates) => {
                Monitoring::Dates(dates.iter().copied().map(&change).collect())
            }
            other => other.clone(),
        };
        let window = self.window.map(|window| window.map(&change));
        Self { expiry: change(self.expiry), monitoring, window, ..*self }
    }

    /// As the kernel takes it.
    pub fn contract(&self) -> kernel::Contract<'_> {
        use kernel::Contract as K;
        let Self { expiry, lower, upper, window, .. } = *self;
        let european = |Vanilla { option, strike }| European { option, strike, expiry };
        let monitoring = match &self.monitoring {
            Monitoring::AtExpiry => kernel::Monitoring::Dates(std::slice::from_ref(&self.expiry)),
            Monitoring::Continuous => kernel::Monitoring::Continuous,
            Monitoring::Dates(dates) => kernel::Monitoring::Dates(dates),
            Monitoring::PerYear(count) => kernel::Monitoring::PerYear(*count),
        };
        let corridor = Corridor { lower, upper, monitoring };
        let mut rebated = match self.kind {
            Kind::European(vanilla) => return K::European(european(vanilla)),
            Kind::Digital(Vanilla { option, strike }) => {
                return K::Digital(kernel::Digital { option, strike, expiry });
            }
            Kind::American(vanilla) => {
                let mut american = kernel::American::new(european(vanilla), monitoring);
                american.exercisable_from = window.map_or(0.0, |[from, _]| from);
                return K::American(american);
            }
            Kind::Step { vanilla, decay } => {
                return K::Step(kernel::StepOption {
                    european: european(vanilla),
                    decay,
                    lower,
                    upper,
                });
            }
            Kind::Barrier { vanilla, knock, rebate, rebate_paid } => {
                let barrier = kernel::Barrier { european: european(vanilla), knock, corridor };
                if window.is_none() && rebate == 0.0 {
                    return K::Barrier(barrier);
                }
                let mut rebated = Rebated::barrier(barrier);
                (rebated.rebate, rebated.rebate_paid) = (rebate, rebate_paid);
                rebated
            }
            Kind::Touch { paid: Paid::AtHit, .. } => Rebated::paid_at_hit(expiry, corridor),
            Kind::Touch { knock, .. } => {
                match (kernel::Touch { expiry, knock, corridor }, window) {
                    (touch, None) => return K::Touch(touch),
                    (touch, Some(_)) => Rebated::touch(touch),
                }
            }
        };
        rebated.window = window.unwrap_or(rebated.window);
        K::Rebated(rebated)
    }
}

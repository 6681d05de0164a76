//! When one trade ends and what it pays, as an engine finds it. All that a user sees is made from this.

/// A value and its standard error, or the grid's estimate of its error.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Figure {
    pub value: f64,
    pub error: f64,
}

/// The future of a trade that lives. What it already owes is no part of it.
#[derive(Debug, Default)]
pub(crate) struct Flows {
    /// In order. On the last, whatever still lives ends.
    pub dates: Vec<FlowDate>,
    /// The mean years until it ends. Without it, what ends between two dates counts halfway.
    pub life: Option<Figure>,
}

#[derive(Debug, Default)]
pub(crate) struct FlowDate {
    /// Years from the valuation date.
    pub time: f64,
    /// The probability that it lives until just before this date.
    pub alive: Figure,
    /// What happens on the date.
    pub on: Outcome,
    /// What watches and early exercise did since the date before, or since today.
    pub since: Outcome,
}

/// The default is that nothing can happen, which makes no row.
#[derive(Debug, Default)]
pub(crate) struct Outcome {
    /// The probability that it ends, if it can.
    pub ends: Option<Figure>,
    /// One for each delay after which it can pay.
    pub payments: Vec<Payment>,
}

/// An expected payment, notional included.
#[derive(Debug)]
pub(crate) struct Payment {
    /// The years until it is paid, before the trade's own `payment_lag`.
    pub delay: f64,
    pub present_value: Figure,
    /// Before discounting. Without it, that follows from the time of its row.
    pub amount: Option<Figure>,
}

impl Figure {
    pub const fn exact(value: f64) -> Self {
        Self { value, error: 0.0 }
    }

    pub fn times(self, factor: f64) -> Self {
        // Adding 0 turns −0 into 0.
        Self { value: self.value * factor + 0.0, error: self.error * factor.abs() }
    }

    /// The two are not independent, so the errors add as they are, which bounds that of the sum.
    pub fn plus(self, other: Self) -> Self {
        Self { value: self.value + other.value, error: self.error + other.error }
    }
}

impl Flows {
    /// Of a trade that is sure to end at this time, and as yet pays nothing.
    pub fn ending_at(time: f64) -> Self {
        let (sure, life) = (Figure::exact(1.0), Some(Figure::exact(time)));
        let on = Outcome { ends: Some(sure), payments: Vec::new() };
        Self { dates: vec![FlowDate { time, alive: sure, on, ..FlowDate::default() }], life }
    }

    /// Pays, this long after the last date, what the payments so far leave of the `price`.
    pub fn paying_the_rest(mut self, price: Figure, delay: f64) -> Self {
        let present_value = price.plus(self.present_value().times(-1.0));
        let payment = Payment { delay, present_value, amount: None };
        self.dates.last_mut().expect("a trade has a last date").on.payments.push(payment);
        self
    }

    pub fn present_value(&self) -> Figure {
        let payments =
            self.dates.iter().flat_map(|it| it.since.payments.iter().chain(&it.on.payments));
        payments.fold(Figure::default(), |sum, payment| sum.plus(payment.present_value))
    }

    /// Makes the endings add up to 1, and the payments to the `price`. On the price's own paths
    /// that removes only rounding; otherwise each payment moves by a share of its error.
    pub(super) fn balance(&mut self, price: f64) {
        let gap = price - self.present_value().value;
        let outcomes = self.dates.iter_mut().flat_map(|it| [&mut it.since, &mut it.on]);
        let (endings, payments): (Vec<_>, Vec<_>) =
            outcomes.map(|it| (&mut it.ends, &mut it.payments)).unzip();

        // Extrapolation, or a control variate, can take a probability near 0 just below it.
        let mut endings = Vec::from_iter(endings.into_iter().flatten().map(|it| &mut it.value));
        let total: f64 = endings.iter().map(|ends| ends.max(0.0)).sum();
        endings.iter_mut().for_each(|ends| **ends = ends.max(0.0) / total);

        let payments = Vec::from_iter(payments.into_iter().flatten());
        let weights: [fn(Figure) -> f64; 3] =
            [|it| it.error.min(it.value.abs()), |it| it.value.abs(), |_| 1.0];
        let total =
            |weight: fn(Figure) -> f64| payments.iter().map(|it| weight(it.present_value)).sum();
        let mut totals = weights.into_iter().map(|weight| (weight, total(weight)));
        let Some((weight, total)) = totals.find(|&(_, total): &(_, f64)| total > 0.0) else {
            return;
        };
        for payment in payments {
            let before = payment.present_value.value;
            let after = before + gap * (weight(payment.present_value) / total);
            payment.present_value.value = after;
            payment.amount = payment.amount.filter(|_| before != 0.0);
            payment.amount.iter_mut().for_each(|amount| amount.value *= after / before);
        }
    }
}

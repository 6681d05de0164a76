//! A native contract as a script: for when its levels are shares of a level that each path fixes, and
//! for the adjoint of its paths.

use hslv_kernel::internals::dates;
use hslv_kernel::{self as kernel, Knock, OptionType, Paid};

use super::monitoring::Monitoring;
use super::native::{Kind, Native, Vanilla};
use super::past::Past;
use super::script::Script;
use crate::failure::{Failure, Result};
use crate::remedy::Remedy;

/// A step option looks at the asset this often while its payoff loses a factor of e. The bias
/// falls as this to the power 1.5, and `tests/model/initial.rs` holds it within the noise.
const LOOKS_PER_DECAY: f64 = 32.0;
/// And at least daily, as a watch does.
const LOOKS_A_YEAR: f64 = 250.0;
/// This leaves room under a script's 50,000 dates.
const MOST_LOOKS: f64 = 40_000.0;

const PARAMETERS: &str = "
    param strike: level = 0; param lower: level = 0; param upper: level = 0; param expiry: date
    param rebate = 0; param decay = 0; param opens: date = 0; param closes: date = 0
    param monitoring: monitoring = continuous; param exercise: schedule = []";

impl Native {
    /// The bytes of its script, as it stands today. `None` if that would pass a script's limits.
    pub fn compiled(&self) -> Option<Vec<u8>> {
        let mut whole = self.clone();
        if self.monitoring != Monitoring::Continuous {
            whole.monitoring =
                Monitoring::Dates(dates(&kernel::Trade::new(self.contract())).collect());
        }
        let program =
            whole.restated().ok()?.compile(0.0, None, &Past::default(), None, &|_, _| 0.0);
        Some(program.ok()?.bytes())
    }

    /// Its `window` must be given, and its monitoring be continuous or a list of dates.
    pub fn restated(&self) -> Result<Script> {
        let [opens, closes] = self.window.unwrap_or([0.0, self.expiry]);
        let sides = [self.lower.and(Some("low <= lower")), self.upper.and(Some("high >= upper"))];
        let beyond = Vec::from_iter(sides.into_iter().flatten()).join(" or ");
        let watch = match self.monitoring {
            Monitoring::Continuous => "watch from opens to closes",
            _ => "on monitoring",
        };
        let flagged = |flag: &str, touched: &str, untouched: &str| {
            format!(
                "var {flag} = false
                 {watch} {{ if {beyond} {{ {flag} = true }} }}
                 on expiry {{ pay if {flag} then {touched} else {untouched} }}"
            )
        };
        let ending = |hit: &str, payoff: &str| {
            format!(
                "{watch} {{ if {beyond} {{ pay {hit}; end }} }} \n on expiry {{ pay {payoff} }}"
            )
        };
        let gain = match self.vanilla() {
            Some(Vanilla { option: OptionType::Put, .. }) => "strike - S",
            _ => "S - strike",
        };
        let payoff = &format!("max({gain}, 0)");

        let mut numbers = vec![("expiry", self.expiry), ("opens", opens), ("closes", closes)];
        let mut dates = ("monitoring", self.dates().to_vec());
        let blocks = match self.kind {
            Kind::European(_) => format!("on expiry {{ pay {payoff} }}"),
            Kind::Digital(_) => format!("on expiry {{ if {gain} > 0 {{ pay 1 }} }}"),
            Kind::American(_) if self.dates().is_empty() => {
                let cause = "an option that can be exercised at any time needs a strike that is known today";
                let remedy = r#"give `exercise` some dates, such as {"per_year": 52}"#;
                return Err(Failure::input(cause)
                    .remedy(Remedy::words(remedy))
                    .in_field("initial"));
            }
            Kind::American(_) => {
                dates.0 = "exercise";
                dates.1.retain(|&date| date < self.expiry);
                format!(
                    "on exercise {{ if {gain} > 0 {{ holder may {{ pay {gain}; end }} }} }}
                     on expiry {{ pay {payoff} }}"
                )
            }
            Kind::Step { decay, .. } => {
                dates.1 = looks([opens, closes], decay)?;
                numbers.push(("decay", decay * (closes - opens) / dates.1.len() as f64));
                format!(
                    "var looks = 0
                     on monitoring {{ if {beyond} {{ looks += 1 }} }}
                     on expiry {{ pay {payoff} * exp(-decay * looks) }}"
                )
            }
            Kind::Barrier { knock, rebate, rebate_paid, .. } => {
                numbers.push(("rebate", rebate));
                match knock {
                    Knock::In => flagged("knocked_in", payoff, "rebate"),
                    _ if rebate == 0.0 || rebate_paid == Paid::AtHit => ending("rebate", payoff),
                    _ => flagged("touched", "rebate", payoff),
                }
            }
            Kind::Touch { paid: Paid::AtHit, .. } => ending("1", "0"),
            Kind::Touch { knock: Knock::In, .. } => flagged("touched", "1", "0"),
            Kind::Touch { .. } => ending("0", "1"),
        };
        let strike = self.vanilla().map(|vanilla| vanilla.strike);
        let levels = [("strike", strike), ("lower", self.lower), ("upper", self.upper)];
        numbers.extend(levels.into_iter().filter_map(|(name, level)| Some((name, level?))));
        let script = Script::own(&format!("{PARAMETERS}\n{blocks}"))?;
        let script = numbers.into_iter().fold(script, |it, (name, value)| it.with(name, value));
        Ok(if dates.1.is_empty() { script } else { script.with(dates.0, dates.1) })
    }

    fn vanilla(&self) -> Option<Vanilla> {
        match self.kind {
            Kind::European(vanilla)
            | Kind::Digital(vanilla)
            | Kind::American(vanilla)
            | Kind::Step { vanilla, .. }
            | Kind::Barrier { vanilla, .. } => Some(vanilla),
            Kind::Touch { .. } => None,
        }
    }
}

/// A watch cannot add up time, so a step option counts the middles of equal periods.
fn looks([from, to]: [f64; 2], decay: f64) -> Result<Vec<f64>> {
    let count = ((to - from) * (decay * LOOKS_PER_DECAY).max(LOOKS_A_YEAR)).ceil().max(1.0);
    if count > MOST_LOOKS {
        let most = MOST_LOOKS / LOOKS_PER_DECAY;
        let cause = format!(
            "times the years since the start, it is at most {most} with a future `initial`"
        );
        let remedy = Remedy::words("book so fast a decay as a barrier");
        return Err(Failure::input(cause).remedy(remedy).in_field("decay"));
    }
    let middle = |at: u32| from + (to - from) * (f64::from(at) + 0.5) / count;
    Ok((0..count as u32).map(middle).collect())
}

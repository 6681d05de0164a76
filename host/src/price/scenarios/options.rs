//! The shifts that scenarios combine, and their limits.

use serde::{Deserialize, Serialize};

use crate::failure::{Failure, Result};
use crate::remedy::{Remedy, Setting};

/// A list has at most the first count of shifts, and all their combinations number at most the second.
const MAX_SHIFTS: usize = 201;
const MAX_SCENARIOS: usize = 10_000;
/// The most scenarios × trades.
const MAX_VALUES: usize = 10_000_000;

/// The shifts of [`Model::scenarios`](crate::Model::scenarios), which prices every combination.
/// Each list has 1 to 201 numbers, and is 0 alone by default.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ScenarioOptions {
    /// Jumps of the spot, as shares of it, from −0.9 to 4.
    pub spots: Vec<f64>,
    /// Shifts of every implied volatility, from −1 to 1.
    pub vols: Vec<f64>,
    /// The same, times z: ln(K / F) in at-the-money standard deviations, which levels off from 2 to 3.
    pub skews: Vec<f64>,
    /// The same, times z².
    pub smiles: Vec<f64>,
    /// The days that pass first, from 0 to 3,650. They may be fractions.
    pub days: Vec<f64>,
}

impl Default for ScenarioOptions {
    fn default() -> Self {
        let [spots, vols, skews, smiles, days] = [(); 5].map(|()| vec![0.0]);
        Self { spots, vols, skews, smiles, days }
    }
}

impl ScenarioOptions {
    /// Refuses what is out of range, for a book of so many `trades`.
    pub(crate) fn check(&self, trades: usize) -> Result<()> {
        let as_points = "write 5 volatility points as 0.05";
        let lists = [
            (Setting::Spots, &self.spots, [-0.9, 4.0], "write a fall of 5% as -0.05"),
            (Setting::Vols, &self.vols, [-1.0, 1.0], as_points),
            (Setting::Skews, &self.skews, [-1.0, 1.0], as_points),
            (Setting::Smiles, &self.smiles, [-1.0, 1.0], as_points),
            (Setting::Days, &self.days, [0.0, 3650.0], "count calendar days from today"),
        ];
        for (setting, list, [least, most], advice) in lists {
            if !(1..=MAX_SHIFTS).contains(&list.len()) {
                let finding = format!("{setting} has {} numbers, and takes 1 to 201", list.len());
                let remedy = if list.is_empty() { setting.leave_out() } else { setting.lower() };
                return Err(Failure::input(finding).remedy(remedy));
            }
            if let Some(shift) = list.iter().find(|shift| !(least..=most).contains(*shift)) {
                let finding = format!("{setting} has {shift}, and takes {least} to {most}");
                return Err(Failure::input(finding).remedy(Remedy::words(advice)));
            }
        }
        let count: u64 = lists.iter().map(|list| list.1.len() as u64).product();
        let finding = match count {
            _ if count > MAX_SCENARIOS as u64 => {
                format!("the lists make {count} scenarios, and the most is 10,000")
            }
            _ if count * trades as u64 > MAX_VALUES as u64 => {
                format!("{count} scenarios × {trades} trades is more than 10,000,000")
            }
            _ => return Ok(()),
        };
        Err(Failure::input(finding).remedy(Remedy::words("shorten a list, or run it in parts")))
    }
}

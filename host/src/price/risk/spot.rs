//! Delta, gamma and vanna when the leverage moves with the spot, as a sticky rule makes it.
//!
//! Each bumped spot has a model of its own. A trade's bump suits its dates and levels, and is the
//! widest bump halved some times, so that trades can share the models.

use std::collections::BTreeMap;

use super::Priced;
use super::difference::{BEND, Bumps, Difference, NARROWER, SLOPE, Stencil, Term};
use super::field::RiskField;
use crate::failure::Result;
use crate::model::Model;
use crate::trade::resolved::Resolved;

/// The widest bump as a share of the spot, over the volatility: 2% at 20%. A fixed 2% left the
/// leverage's interpolation as 10% of a gamma on Bitcoin. Then how often it may be halved, before
/// the leverage's rounding shows.
const WIDEST: f64 = 0.1;
const MOST_HALVINGS: i32 = 7;
/// A bump is at most this many standard deviations, which biases Black's gamma by about 0.5%.
const DEVIATIONS: f64 = 0.25;
/// The spot and the volatility move together. This is the second derivative along that diagonal,
/// but for its middle, which the other diagonal cancels.
const DIAGONAL: Stencil = Stencil { points: &[(1.0, 0.25), (-1.0, 0.25)], order: 2 };

impl Priced<'_> {
    /// Each live trade's position, with its delta, gamma and vanna and their errors.
    pub(super) fn sticky_greeks(&self) -> Result<Vec<(usize, [[f64; 2]; 3])>> {
        let (model, options) = (self.model, self.options);
        let (recipe, machine, spot) =
            (model.market("a sticky rule")?, &options.machine, model.spot());
        let widest = WIDEST
            * (recipe.surface.atm_deviation(model.horizon()) / model.horizon().sqrt()).min(1.0);
        let mut groups = BTreeMap::<_, Vec<_>>::new();
        for trade in self.book.live() {
            let room = self.room(trade, &|time| recipe.surface.atm_deviation(time));
            let halvings = ((widest / room).log2().ceil() as i32).clamp(0, MOST_HALVINGS);
            groups.entry(halvings).or_default().push(trade);
        }
        let base = &match model.keeps_leverage(options.sticky) || groups.is_empty() {
            true => model.clone(),
            false => model.unmoved(machine)?,
        };
        let term = |from: &Model, bump: f64| -> Result<Term> {
            let moved = spot * (1.0 + bump);
            let model = from.at_spot(moved, options.sticky, machine)?.measured_from(spot)?;
            Ok(Term { spot: Some(moved), ..Term::like(base, model) })
        };
        let wants_slopes = options.wants(RiskField::Delta) || options.wants(RiskField::Gamma);
        // A ladder gives no errors for its Greeks, so takes only the half bumps.
        let measured = options.risk || !options.skips_vega;
        let mut found = Vec::new();
        for (halvings, trades) in groups {
            let bump = widest / 2.0_f64.powi(halvings + i32::from(!measured));
            let nothing = || Difference::around(base, []);
            let mut differences = [nothing(), nothing(), nothing()];
            if wants_slopes {
                let at = |gap: f64| term(base, gap / spot);
                let bumps =
                    Bumps::new(&[SLOPE, BEND], bump * spot, NARROWER.filter(|_| measured), at)?;
                differences[0] = bumps.difference(base, SLOPE);
                differences[1] = bumps.difference(base, BEND);
            }
            if options.risk && options.wants(RiskField::Vanna) {
                let shift = model.vega_shift(recipe);
                for side in [1.0, -1.0] {
                    let at = |count: f64| {
                        term(
                            &base.with_smile([side * count * shift, 0.0, 0.0], machine)?,
                            count * bump,
                        )
                    };
                    let along =
                        Bumps::new(&[DIAGONAL], 1.0, NARROWER, at)?.difference(base, DIAGONAL);
                    let unit = side / (bump * spot * shift);
                    let scaled = |it: Term| Term { weight: it.weight * unit, ..it };
                    differences[2].terms.extend(along.terms.into_iter().map(scaled));
                    differences[2].bias.extend(along.bias.into_iter().map(scaled));
                }
            }
            let sums = self.evaluate(&trades, &differences)?;
            found.extend(sums.into_iter().map(|(index, sums)| (index, sums.map(|it| it.price))));
        }
        Ok(found)
    }

    /// How far the spot may move, as a share of it, while a trade's value stays smooth. A level
    /// rounds the value over the `deviation` up to its next date, and a bump must not cross one
    /// that is always watched.
    fn room(&self, trade: &Resolved, deviation: &dyn Fn(f64) -> f64) -> f64 {
        let near = deviation(self.book.trades[trade.index].0.next_look());
        let beside = |level: f64| {
            let clearance = (level / self.book.spot - 1.0).abs() - 3.0 * near;
            (clearance / 2.0).max(DEVIATIONS * near)
        };
        let levels = trade.watched_levels().into_iter();
        levels.map(beside).fold(DEVIATIONS * deviation(trade.expiry()), f64::min)
    }
}

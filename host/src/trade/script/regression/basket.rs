//! What a choice on several assets is regressed on, and the pilot's paths of those assets.

use hslv_kernel::internals::script::Op;
use hslv_kernel::internals::{BasketSnapshot, basket_trace_bytes, trace_basket};
use hslv_kernel::{self as kernel, BLOCK, BasketKind, BasketPricer};

use super::basis::Kind;
use super::pilot::{BATCH, Column, FIRST_PATH, Fixings, Pilot, SEED, Stop, start};
use crate::failure::Result;
use crate::trade::script::fold::Builder;
use crate::trade::script::graph::{Term, constant};
use crate::trade::time::precedes;

/// The regressors, the one that matters most first. Beside the basket they are the performances that
/// are nearest to taking its place. A script that has no basket gives its own, as its `cash`.
pub fn regressors(
    (basket, has_level): (&kernel::Basket<'_>, bool),
    cash: Term,
    graph: &mut Builder,
) -> Vec<(Term, Kind)> {
    let performance = |(position, underlying): (u32, &kernel::Underlying<'_>)| {
        let level = graph.node(Op::Level, &[constant(position.into())]);
        graph.binary(Op::Multiply, level, constant(1.0 / underlying.initial))
    };
    let all = Vec::from_iter((1..).zip(basket.underlyings).map(performance));
    let [lowest, highest] =
        [[Op::Min, Op::Max], [Op::Max, Op::Min]].map(|it| leaders(&all, it, graph));
    let others = match basket.kind {
        BasketKind::WorstOf => lowest[1..].to_vec(),
        BasketKind::BestOf => highest[1..].to_vec(),
        _ if all.len() <= 2 => [&highest[..1], &all].concat(),
        _ if has_level => vec![lowest[0], highest[0]],
        _ => [&highest, &lowest[..1]].concat(),
    };
    let first = if has_level || cash.value().is_some() { graph.node(Op::Spot, &[]) } else { cash };
    let others = others.into_iter().map(|term| (term, Kind::Amount));
    [(first, Kind::Level)].into_iter().chain(others).collect()
}

/// The first three of some terms, in the order in which `better` prefers them.
fn leaders(terms: &[Term], [better, worse]: [Op; 2], graph: &mut Builder) -> Vec<Term> {
    let mut leaders = Vec::new();
    for mut term in terms.iter().copied() {
        for leader in &mut leaders {
            (*leader, term) =
                (graph.binary(better, *leader, term), graph.binary(worse, *leader, term));
        }
        leaders.extend((leaders.len() < 3).then_some(term));
    }
    leaders
}

/// As [`Pilot::batch`].
pub fn batch(
    pilot: &Pilot<'_>,
    basket: &kernel::Basket<'_>,
    number: usize,
    stops: &[Stop],
) -> Result<Vec<Fixings>> {
    let mut fixings = vec![Fixings::default(); stops.len()];
    let mut options = kernel::PricingOptions::default();
    options.seed = SEED;
    for block in (number * BATCH / BLOCK..).take(BATCH / BLOCK) {
        let mut underlyings = basket.underlyings.to_vec();
        for (position, it) in underlyings.iter_mut().enumerate() {
            it.spot = start(&it.model, it.spot, pilot.trade.expiry(), block * (position + 1));
        }
        let mut moved = *basket;
        moved.underlyings = &underlyings;
        let plan = &mut vec![0; BasketPricer::plan_bytes(&moved)];
        let pricer = BasketPricer::new(moved, pilot.trade, options, plan)?;
        let (block, scratch) =
            (FIRST_PATH / BLOCK as u64 + block as u64, &mut vec![0; basket_trace_bytes(&pricer)]);
        trace_basket(&pricer, block, pilot.simd, scratch, &mut recorder(stops, &mut fixings))?;
    }
    Ok(fixings)
}

fn recorder(stops: &[Stop], fixings: &mut [Fixings]) -> impl FnMut(&BasketSnapshot<'_>) {
    const UNSEEN: [[f64; BLOCK]; 2] = [[f32::MAX as f64; BLOCK], [f32::MIN as f64; BLOCK]];
    let keep =
        |column: &mut Column, values: &[f64]| column.extend(values.iter().map(|&it| it as f32));
    let (mut next, mut extremes) = (0, UNSEEN);
    move |now| {
        if now.time > 0.0 {
            let sides = extremes.iter_mut().zip(now.extremes).zip([f64::min, f64::max]);
            for ((so_far, step), pick) in sides {
                so_far.iter_mut().zip(step).for_each(|(it, &new)| *it = pick(*it, new));
            }
        }
        let Some(seen) = &now.fixings else { return };
        while let Some(stop) = stops.get(next).filter(|stop| !precedes(now.time, stop.time)) {
            let kept = &mut fixings[next];
            keep(&mut kept.spots, seen.basket);
            kept.gains.extend(seen.gains);
            kept.levels.resize(stop.levels, Column::new());
            kept.levels.iter_mut().zip(seen.levels).for_each(|(to, from)| keep(to, from));
            kept.variances.extend(seen.variances.iter().filter(|_| stop.has_choice));
            let sides = kept.extremes.iter_mut().zip(std::mem::replace(&mut extremes, UNSEEN));
            sides.filter(|_| stop.is_watched).for_each(|(to, from)| keep(to, &from));
            next += 1;
        }
    }
}

//! Finds the states that a script can be in, and writes them into its bytes as a plan for the grid.
//!
//! `days` reads the bytes back as graphs. `relevance` goes from the last date to today, and finds
//! what matters of each variable. `states` goes forward, and lists what can be reached. `docs/grid.md`
//! describes the result.

mod days;
mod paths;
mod relevance;
mod states;

use std::collections::HashMap;

use hslv_kernel::internals::script::{Header, Range, Sections, Stage};
use hslv_kernel::limits::{MAX_GRID_CHOICES, MAX_PLAN_RANGES};
use hslv_kernel::{self as kernel, Opening};

use super::graph::{FIRST_VARIABLE, Variable};
use super::program::sealed;
use states::{Obstacle, Search};

/// [`planned`] from the script's first day.
pub(crate) fn for_life(
    script: kernel::Script<'_>,
    variables: &[Variable],
) -> Result<Vec<u8>, String> {
    let firsts = kernel::internals::script_sections(&script)
        .constants
        .iter()
        .copied()
        .map(f64::from_le_bytes);
    let variables = Vec::from_iter(
        variables.iter().zip(firsts).map(|(it, first)| Variable { first, ..it.clone() }),
    );
    let state = Vec::from_iter([0.0; 2].into_iter().chain(variables.iter().map(|it| it.first)));
    planned(script, Opening::new(0.0, &state), &variables)
}

/// The bytes of a script with its plan from the opening on, or why the grid cannot take it. The
/// variables are the script's, with their values today.
pub(crate) fn planned(
    script: kernel::Script<'_>,
    opening: Opening<'_>,
    variables: &[Variable],
) -> Result<Vec<u8>, String> {
    let sections = kernel::internals::script_sections(&script);
    let days = days::from(&sections, opening);
    if days.iter().any(|day| day.choices() > MAX_GRID_CHOICES) {
        return Err("it has more than 4 choices on one date".into());
    }
    let name = |at: usize| format!("`{}`", variables[at].name);
    let explain = |obstacle| match obstacle {
        Obstacle::Amounts(a, b) => format!(
            "{} and {} are both running amounts, and the grid has an axis for only one",
            name(a),
            name(b)
        ),
        Obstacle::Watched(at) => format!(
            "{} is a running amount that a watch changes, and on the grid only dates may change one",
            name(at)
        ),
        Obstacle::HiddenJumps(at) => format!(
            "{} is a running amount, and the grid cannot find each of its values at which the trade jumps; compare it with a few fixed numbers",
            name(at)
        ),
        Obstacle::Many(Some(at)) => format!(
            "{} takes too many values: the grid takes 512 states at a time, of which one with a running amount counts as 8",
            name(at)
        ),
        Obstacle::Many(None) => "its conditions can turn out in too many ways to follow".into(),
    };

    let stage = |until: f64, first: usize, states: usize| Stage {
        until: until.to_le_bytes(),
        first: (first as u32).to_le_bytes(),
        states: (states as u32).to_le_bytes(),
    };
    // The first stage has no states, so the plan cannot be used for an earlier day.
    let (mut stages, mut ranges) = (vec![stage(opening.age, 0, 0)], Vec::<Range>::new());
    let (mut search, mut starts, mut size) = (Search::new(variables), HashMap::new(), 0);
    let relevant = relevance::after_each(&days, variables);
    for (pair, relevant) in days.windows(2).zip(relevant) {
        let (count, table) = search.pass(&pair[0], &relevant).map_err(explain)?;
        let first = *starts.entry(table).or_insert_with_key(|table| {
            ranges.extend(table);
            ranges.len() - table.len()
        });
        let new = stage(pair[1].time, first, count);
        match &mut stages[..] {
            [_, .., last] if (last.first, last.states) == (new.first, new.states) => *last = new,
            _ => {
                size += count * variables.len().max(1);
                stages.push(new);
            }
        }
        if size > MAX_PLAN_RANGES {
            return Err(explain(search.too_many()));
        }
    }

    let header = &Header {
        stages: (stages.len() as u16).to_le_bytes(),
        ranges: (ranges.len() as u32).to_le_bytes(),
        ..*sections.header
    };
    let bytes = sealed(Sections { header, stages: &stages, ranges: &ranges, ..sections });
    let script = kernel::Script::parse(&bytes).map_err(|error| error.to_string())?;
    if kernel::Grid::takes(
        &kernel::Trade::new(kernel::Contract::Script(script)).with_opening(opening),
    ) {
        return Ok(bytes);
    }
    let set = days.iter().flat_map(|day| &day.watches).flat_map(|watch| watch.changes());
    let first = set.filter_map(|(register, _)| register.checked_sub(FIRST_VARIABLE)).min();
    let watch =
        first.map_or("a watch".into(), |at| format!("the watch that sets {}", name(at.into())));
    Err(format!(
        "{watch} is no barrier: on the grid a watch acts only below one level and above another, and does not undo that as the asset turns back"
    ))
}

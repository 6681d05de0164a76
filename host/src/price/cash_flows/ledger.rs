//! From the kernel's postings to [`Flows`]. Each figure is a sum of postings, kept in a *cell*, so
//! that an engine can give it an error of its own.

use hslv_kernel::internals::{Event, Posting};

use super::flows::{Figure, FlowDate, Flows, Outcome, Payment};
use crate::trade::time::precedes;

/// No period between two dates is longer than the trade's life over this: months, for a year.
const PERIODS: f64 = 12.0;
/// The cell of the expected life.
const LIFE: usize = 0;

pub(crate) struct Ledger {
    /// The trade's dates, and the ends of the periods in which it is watched.
    times: Vec<f64>,
    /// For each time: since the one before, and on it.
    outcomes: Vec<[Cells; 2]>,
    cells: usize,
    /// Amounts are kept in this unit, so that they are near 1.
    unit: f64,
}

#[derive(Default)]
struct Cells {
    ends: Option<usize>,
    /// Each delay, with the cell of its present value. The next holds its amount.
    payments: Vec<(f64, usize)>,
}

fn has_length([from, to]: [f64; 2]) -> bool {
    precedes(from, to)
}

/// The dates of the postings, with the stretches in which something is watched cut into periods.
fn times(postings: &[Posting]) -> Vec<f64> {
    let (mut windows, dates): (Vec<_>, Vec<_>) =
        postings.iter().map(|posting| posting.span).partition(|&span| has_length(span));
    windows.sort_by(|a, b| a[0].total_cmp(&b[0]));
    windows.dedup_by(|next, window| {
        let joins = !precedes(window[1], next[0]);
        window[1] = if joins { window[1].max(next[1]) } else { window[1] };
        joins
    });
    let mut dates =
        Vec::from_iter(dates.iter().map(|[_, date]| date).chain(windows.as_flattened()).copied());
    dates.sort_by(f64::total_cmp);
    dates.dedup_by(|later, kept| !precedes(*kept, *later));

    let longest = dates.last().map_or(0.0, |life| life / PERIODS);
    let mut times = Vec::new();
    for (&to, &from) in dates.iter().zip([0.0].iter().chain(&dates)) {
        let middle = (from + to) / 2.0;
        if windows.iter().any(|&[opens, closes]| opens < middle && middle < closes) {
            // A stretch that is too long by rounding alone stays whole.
            let count = ((to - from) / longest - 1e-6).ceil();
            times.extend((1..count as u32).map(|at| from + (to - from) * f64::from(at) / count));
        }
        times.push(to);
    }
    times
}

impl Ledger {
    /// With room for each of the `postings`.
    pub fn new(postings: &[Posting], unit: f64) -> Self {
        let times = times(postings);
        let mut outcomes = Vec::from_iter(times.iter().map(|_| <[Cells; 2]>::default()));
        // After the life comes the probability of living until each time.
        let mut ledger = Self { cells: 1 + times.len(), times, outcomes: Vec::new(), unit };
        let mut cells = ledger.cells;
        let mut take = |count| {
            cells += count;
            cells - count
        };
        for posting in postings {
            for (date, side, _) in ledger.shares(posting.span) {
                let Cells { ends, payments } = &mut outcomes[date][side];
                match posting.event {
                    Event::Ends => *ends = ends.or_else(|| Some(take(1))),
                    Event::Pays { delay, .. } if payments.iter().all(|it| it.0 != delay) => {
                        payments.push((delay, take(2)));
                    }
                    Event::Pays { .. } => {}
                }
            }
        }
        (ledger.outcomes, ledger.cells) = (outcomes, cells);
        ledger
    }

    pub fn times(&self) -> &[f64] {
        &self.times
    }

    pub fn cells(&self) -> usize {
        self.cells
    }

    /// Where a posting goes, and what share of it. A step across two periods is divided by its time in each.
    fn shares(&self, span @ [from, to]: [f64; 2]) -> impl Iterator<Item = (usize, usize, f64)> {
        let last = self.times.partition_point(|&time| precedes(time, to));
        let first = self.times.partition_point(|&time| !precedes(from, time)).min(last);
        (first..=last).map(move |date| {
            let start = if date == first { from } else { self.times[date - 1] };
            let end = if date == last { to } else { self.times[date] };
            if has_length(span) { (date, 0, (end - start) / (to - from)) } else { (date, 1, 1.0) }
        })
    }

    /// Adds a posting to the `sums`, which have N numbers for each cell.
    pub fn post<const N: usize>(&self, posting: Posting, values: [f64; N], sums: &mut [[f64; N]]) {
        let mut add = |cell: usize, weight: f64| {
            sums[cell].iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        };
        for (date, side, share) in self.shares(posting.span) {
            let Cells { ends, payments } = &self.outcomes[date][side];
            match posting.event {
                Event::Ends => {
                    add(ends.expect("every posting has a cell"), share);
                    add(LIFE, share * (posting.span[0] + posting.span[1]) / 2.0);
                }
                Event::Pays { delay, discount } => {
                    let cell = payments.iter().find(|it| it.0 == delay);
                    let &(_, cell) = cell.expect("every posting has a cell");
                    add(cell, share / self.unit);
                    add(cell + 1, share / self.unit / discount);
                }
            }
        }
    }

    /// Works out what lives until each date, once all is posted.
    pub fn close<const N: usize>(&self, sums: &mut [[f64; N]]) {
        let mut later = [0.0; N];
        for (date, [since, on]) in self.outcomes.iter().enumerate().rev() {
            let mut add = |ends: Option<usize>, sums: &[[f64; N]]| {
                let ends = ends.map_or([0.0; N], |cell| sums[cell]);
                later.iter_mut().zip(ends).for_each(|(sum, ends)| *sum += ends);
                later
            };
            sums[1 + date] = add(on.ends, sums);
            add(since.ends, sums);
        }
    }

    /// From a figure for each cell.
    pub fn flows(&self, figures: &[Figure], notional: f64) -> Flows {
        let money = |cell: usize| figures[cell].times(self.unit * notional);
        let payment = |&(delay, cell): &(f64, usize)| Payment {
            delay,
            present_value: money(cell),
            amount: Some(money(cell + 1)),
        };
        let outcome = |cells: &Cells| Outcome {
            ends: cells.ends.map(|cell| figures[cell]),
            payments: cells.payments.iter().map(payment).collect(),
        };
        let dates = self.times.iter().zip(&self.outcomes).zip(&figures[1..]);
        let dates = dates.map(|((&time, [since, on]), &alive)| FlowDate {
            time,
            alive,
            on: outcome(on),
            since: outcome(since),
        });
        Flows { dates: dates.collect(), life: Some(figures[LIFE]) }
    }
}

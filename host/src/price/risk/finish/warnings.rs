//! Where the figures of risk may not mean what they seem to.

use std::collections::BTreeMap;

use crate::failure::Place;
use crate::price::book::names;
use crate::price::noise::{ERRORS, NEGLIGIBLE, POINT, is_noise};
use crate::price::options::{Engine, PricingOptions};
use crate::price::results::Price;
use crate::price::risk::buckets::nodes::Nodes;
use crate::price::risk::results::{Bucket, Risk};
use crate::remedy::{Message, Remedy, Setting};

/// Beside a [`POINT`], the moves that a desk would call one step.
const DAY: f64 = 1.0 / 365.0;
const MIXING: f64 = 0.05;
/// A bucket's shifts by 1, z and z² each reach a point at two standard deviations.
const BUCKET_MOVES: [f64; 3] = [POINT, POINT / 2.0, POINT / 4.0];

/// Beyond [`ERRORS`] errors, the buckets' vegas may miss vega by this share of their sizes unremarked.
const MOST_GAP: f64 = 0.03;

fn shift_the_surface() -> Remedy {
    Remedy::words("list the buckets' expiries, to shift the surface itself")
}

fn named(prices: &[Price], positions: &[usize]) -> String {
    names(positions.iter().map(|&at| Place::Trade(at, prices[at].id.clone()))).unwrap_or_default()
}

/// One warning for the trades of each engine that have the same noisy figures, and one for those
/// with noisy buckets. Monte Carlo warns of its own delta and gamma.
pub(in crate::price::risk) fn of_noise(
    prices: &[Price],
    nodes: &Nodes,
    options: &PricingOptions,
) -> Vec<String> {
    let (mut figures, mut buckets) =
        (BTreeMap::<_, Vec<_>>::new(), BTreeMap::<_, (_, Vec<_>)>::new());
    for (at, price) in prices.iter().enumerate() {
        let Some(risk) = &price.risk else { continue };
        let is_solved = price.engine == Engine::Grid;
        let noisy = noisy_figures(price, risk, options.spot.unwrap_or(nodes.spot));
        if !noisy.is_empty() {
            figures.entry((is_solved, noisy)).or_default().push(at);
        }
        if let Some(example) = noisiest_bucket(risk, price.size) {
            buckets.entry(is_solved).or_insert((example, Vec::new())).1.push(at);
        }
    }
    let finer = |message: Message, is_solved: bool| {
        if is_solved {
            return message.remedy(Setting::TargetError.lower());
        }
        let grid = Setting::PricingEngine.to("grid").saying("pass {} if the grid takes the trade");
        let is_asked = options.engine.is_some_and(|engine| engine != Engine::MonteCarlo);
        message.remedy(Setting::PricingPaths.raise()).remedy((!is_asked).then_some(grid))
    };
    let of_figures = figures.into_iter().map(|((is_solved, noisy), trades)| {
        let subject = match &noisy[..] {
            [rest @ .., last] if !rest.is_empty() => format!("{} and {last} are", rest.join(", ")),
            _ => format!("{} is", noisy.concat()),
        };
        let finding =
            format!("{}: {subject} mostly noise, within three errors of 0", named(prices, &trades));
        finer(Message::new(finding), is_solved)
    });
    let of_buckets = buckets.into_iter().map(|(is_solved, (example, trades))| {
        let whose = if trades.len() > 1 { "the first trade's" } else { "its" };
        let finding = format!(
            "{}: some buckets are mostly noise, such as {whose} {example}",
            named(prices, &trades)
        );
        // On the grid, most of a default bucket's error is doubt about the fit.
        if is_solved && nodes.moves_quotes {
            return Message::new(finding).remedy(shift_the_surface());
        }
        let lists = if options.strikes.is_some() { "buckets or strikes" } else { "buckets" };
        finer(Message::new(finding), is_solved)
            .remedy(Remedy::words(format!("list coarser {lists}")))
    });
    of_figures.chain(of_buckets).map(String::from).collect()
}

fn noisy_figures(price: &Price, risk: &Risk, spot: f64) -> Vec<&'static str> {
    let vega = [price.vega, price.vega_std_error].map(|it| it.unwrap_or(f64::NAN));
    let steps = [DAY, DAY, POINT, POINT, POINT * spot * POINT, POINT * POINT, MIXING];
    let others =
        Risk::FIELDS.iter().map(|it| it.name()).zip(risk.estimates().into_iter().zip(steps));
    let figures = [("vega", (vega, POINT))].into_iter().chain(others);
    figures.filter(|&(_, (it, step))| is_noise(it, step, price.size)).map(|it| it.0).collect()
}

/// In words, the noisy figure of the buckets whose error matters most.
fn noisiest_bucket(risk: &Risk, size: f64) -> Option<String> {
    let step = |shape: usize| BUCKET_MOVES.get(shape).copied().unwrap_or(POINT);
    let figures = (0..risk.buckets.len()).flat_map(|bucket| {
        risk.bucket_estimates(bucket).enumerate().map(move |(shape, it)| (bucket, shape, it))
    });
    let noisy = figures.filter(|&(_, shape, it)| is_noise(it, step(shape), size));
    let (bucket, shape, [value, error]) =
        noisy.max_by(|a, b| (a.2[1] * step(a.1)).total_cmp(&(b.2[1] * step(b.1))))?;
    let name = match shape.checked_sub(Bucket::NAMES.len()) {
        Some(at) => format!("vega for the strike {}", risk.strikes[bucket][at].strike as f32),
        None => Bucket::NAMES[shape].into(),
    };
    let decimals = (1.0 - error.log10().floor()).max(0.0) as usize;
    Some(format!(
        "{name} at {}, {value:.decimals$} ± {error:.decimals$}",
        risk.buckets[bucket].label()
    ))
}

/// Names the trades whose buckets do not add up to their vega.
pub(in crate::price::risk) fn of_sums(prices: &[Price], nodes: &Nodes) -> Option<String> {
    let gap = |price: &Price| {
        let (vega, error) = price.vega.zip(price.vega_std_error)?;
        let buckets = &price.risk.as_ref()?.buckets;
        let sum = |term: fn(&Bucket) -> f64| buckets.iter().map(term).sum::<f64>();
        let errors = ERRORS * error.hypot(sum(|it| it.vega_std_error.powi(2)).sqrt());
        let allowed = errors + MOST_GAP * sum(|it| it.vega.abs()) + NEGLIGIBLE / POINT * price.size;
        Some([sum(|it| it.vega), vega]).filter(|[sum, vega]| (sum - vega).abs() > allowed)
    };
    let trades = Vec::from_iter((0..prices.len()).filter(|&at| gap(&prices[at]).is_some()));
    let [sum, vega] =
        gap(&prices[*trades.first()?])?.map(|it| format!("{it:.3e}").parse().unwrap_or(it));
    let whose = if trades.len() > 1 { " for the first" } else { "" };
    let finding = format!(
        "{}: the buckets add up to {sum}{whose}, and vega is {vega}",
        named(prices, &trades)
    );
    Some(if nodes.moves_quotes {
        let cause =
            "as a parallel move of the quotes is not one of the surface between and beyond them";
        Message::new(format!("{finding}, {cause}")).remedy(shift_the_surface()).into()
    } else {
        format!("{finding}, so trust them no further than that gap")
    })
}

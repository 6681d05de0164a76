//! Seeded random scripts of the class that the grid takes, on which the two engines must agree.

use serde_json::{Value, json};

use super::grid::on_grid;
use super::past::knowing;
use super::real_markets::{self, uniforms};
use super::*;

/// Noise alone fails one price in 16,000.
const ERRORS: f64 = 4.0;
/// About the standard error of the paths.
const TARGET: f64 = 1e-3;

struct Writer<U> {
    uniform: U,
    /// The standard deviation of ln S at the expiry.
    deviation: f64,
    lines: Vec<String>,
}

impl<U: FnMut() -> f64> Writer<U> {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        ((low + (high - low) * (self.uniform)()) * 1e5).round() / 1e5
    }

    fn pick(&mut self, count: u32) -> u32 {
        ((self.uniform)() * f64::from(count)) as u32
    }

    /// A share of the spot, some standard deviations from it.
    fn level(&mut self, low: f64, high: f64) -> f64 {
        (self.between(low, high) * self.deviation).exp()
    }

    /// A flag, or the two classes of a running extreme. Returns a condition on it.
    fn monitoring(&mut self, [first, last]: [f64; 2]) -> String {
        let (down, up, further) =
            (self.level(-1.3, -0.3), self.level(0.4, 1.5), self.level(-1.8, -1.3));
        let [from, to] =
            [self.between(0.0, 0.4), self.between(0.6, 1.0)].map(|it| first + it * (last - first));
        let when = match self.pick(4) {
            0 => "on weekly".into(),
            1 => format!("watch from {from} to {to}"),
            _ => "watch from start to last(dates)".into(),
        };
        let (variable, body, condition) = match self.pick(4) {
            0 => ("hit = false", format!("if low <= {down} * unit {{ hit = true }}"), "hit".into()),
            1 => (
                "hit = false",
                format!(
                    "if low <= {down} * unit {{ hit = true }}\nif high >= {up} * unit and not hit {{ pay 0.2; end }}"
                ),
                "hit".into(),
            ),
            2 => (
                "hit = false",
                format!(
                    "if low <= {down} * unit {{ hit = true }} else if high >= {up} * unit {{ hit = false }}"
                ),
                "hit".into(),
            ),
            _ => (
                "lowest = inf",
                "lowest = min(lowest, low / unit)".into(),
                format!("(lowest < {down} and lowest > {further})"),
            ),
        };
        self.lines.push(format!("var {variable}\n{when} {{\n{body}\n}}"));
        condition
    }

    /// Something that is done on each date, and something that is paid on the last.
    fn feature(&mut self, kind: u32, hit: &str) -> [String; 2] {
        let (low, middle, high) =
            (self.level(-1.0, -0.2), self.level(-0.3, 0.3), self.level(0.2, 1.2));
        let (coupon, target) = (self.between(0.01, 0.1), self.between(0.5, 2.0) * self.deviation);
        let (variable, each, last) = match kind {
            0 => (
                "",
                format!(
                    "if x >= {high} - {coupon} * i / 10 and not {hit} {{ pay 0.1 * i on t + 0.05; end }}"
                ),
                "0".into(),
            ),
            1 => (
                "missed = 0",
                format!(
                    "if x > {low} {{ pay {coupon} + missed; missed = 0 }} else {{ missed += {coupon} }}"
                ),
                "missed / 2".into(),
            ),
            2 => (
                "wins = 0",
                format!(
                    "if x >= {low} and x < {high} {{ wins += 1 }}\nif wins >= {} {{ pay 0.3; end }}",
                    2 + self.pick(3)
                ),
                format!("{coupon} * wins ^ {}", 1 + self.pick(2)),
            ),
            3 => {
                ("logs = 0", "logs += ln(x) / 4".into(), format!("if {hit} then logs else sqrt(x)"))
            }
            4 => (
                "total = 0",
                format!(
                    "let gain = max(x - {middle}, 0)\nif total + gain >= {target} {{ pay {}; end }}\npay gain - max({low} - x, 0)\ntotal += gain",
                    ["0", "gain", &format!("{target} - total")][self.pick(3) as usize]
                ),
                "0".into(),
            ),
            5 => (
                "total = 0",
                "total += x / count(dates)".into(),
                format!(
                    "max({} * (total - {}), 0)",
                    [1, -1][self.pick(2) as usize],
                    ["x", &middle.to_string()][self.pick(2) as usize]
                ),
            ),
            6 => ("total = 0", "total = max(total, x)".into(), format!("min(total, {high}) - x")),
            7 => (
                "total = 1",
                format!("if i == 1 {{ total = x }} else if x > {high} * total {{ pay 0.2; end }}"),
                format!("max({middle} - x / total, 0)"),
            ),
            _ => (
                "total = 0",
                format!("total += max({middle} - x, 0)"),
                format!("if total > {target} then 0.3 else -total / 2"),
            ),
        };
        self.lines.extend((!variable.is_empty()).then(|| format!("var {variable}")));
        [each, last]
    }
}

/// A trade of size 1 on an asset at `spot`, and a history for it.
pub fn case(seed: u64, spot: f64, vol: f64) -> (Value, String) {
    let mut uniform = uniforms(seed.wrapping_mul(0x9e37_79b9_7f4a_7c15));
    let expiry = 0.2 + 0.75 * uniform();
    let lines = vec!["param dates: schedule\nparam unit: level\nparam weekly: monitoring".into()];
    let mut writer = Writer { uniform, deviation: vol * f64::sqrt(expiry), lines };
    // A third have a past, and a sixth a date today.
    let (kind, count) = (writer.pick(6), 2 + writer.pick(5));
    let start = if kind < 2 { -0.125 } else { 0.0 };
    let mut dates = Vec::from_iter([-0.0625, -0.0625, 0.0].get(kind as usize).copied());
    dates.extend(
        (1..=count)
            .map(|at| expiry * (f64::from(at) - writer.between(0.0, 0.6)) / f64::from(count)),
    );

    let hit = match writer.pick(4) {
        0 => "false".into(),
        _ => writer.monitoring([start, dates[dates.len() - 1]]),
    };
    let mut kinds = Vec::from_iter((0..4).filter(|_| writer.pick(3) == 0));
    kinds.extend(Some(4 + writer.pick(8)).filter(|&kind| kind < 9));
    let (each, last): (Vec<_>, Vec<_>) =
        kinds.iter().map(|&kind| writer.feature(kind, &hit).into()).unzip();
    let strike = writer.level(-0.5, 0.3);
    let last = last.iter().map(|amount| format!("pay {amount}\n")).collect::<String>();
    writer.lines.push(format!("on dates {{\nlet x = S / unit\n{}\n}}", each.join("\n")));
    writer.lines.push(format!("on last(dates) {{\nlet x = S / unit\n{last}if {hit} {{ pay min(x - {strike}, 0) }} else {{ pay 0.1 * max(x, {strike}) }}\n}}"));

    let rows = (1..=32)
        .rev()
        .map(|days| format!("{},{}\n", -f64::from(days) / 256.0, spot * writer.level(-0.45, 0.3)));
    let history = format!("time,close\n{}", rows.collect::<String>());
    let weekly = Vec::from_iter(
        (1..)
            .map(|at| start + f64::from(at) / 32.0)
            .take_while(|&time| time < dates[dates.len() - 1]),
    );
    let parameters = json!({"dates": dates, "unit": spot, "weekly": weekly});
    (
        json!({"type": "script", "script": writer.lines.join("\n"), "start": start, "parameters": parameters}),
        history,
    )
}

fn check(model: &Model, vol: f64, seeds: std::ops::Range<u64>) {
    let mut faults = Vec::new();
    for seed in seeds {
        let (terms, history) = case(seed, model.spot(), vol);
        let price = |options: PricingOptions| {
            let mut options = options;
            options.history = knowing(&history).history;
            let pricing = model.price(&[trade(terms.clone())], &options);
            pricing.unwrap_or_else(|error| panic!("{seed}: {error}\n{terms}")).trades.remove(0)
        };
        let mut options = on_grid();
        options.target_error = Some(TARGET);
        let (solved, simulated) = (price(options), price(on_paths(1 << 15)));
        let allowed = ERRORS * simulated.std_error + solved.std_error;
        let is_solved = solved.engine == Engine::Grid && solved.std_error <= TARGET;
        if (solved.price - simulated.price).abs() > allowed
            || !(is_solved || solved.status == Status::Ended)
        {
            faults.push(format!(
                "{seed}: {solved:?}\n{simulated:?}\n{}",
                terms["script"].as_str().unwrap()
            ));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n\n"));
}

pub fn on_the_grid(market: &Market, heston: Option<Heston>) -> Model {
    let mut options = settings(1.0, 64);
    (options.engine, options.heston) = (CalibrationEngine::Grid, heston);
    calibrate(market, &options).unwrap().model
}

#[test]
fn the_engines_agree_with_cash_dividends() {
    let mut asset = underlying();
    asset.cash_dividends = Dividends::new(&[(0.11, 1.5), (0.47, 3.0)]).unwrap();
    check(&on_the_grid(&Market::Heston(asset, MARKET), Some(MODEL)), 0.3, 0..20);
}

#[test]
fn the_engines_agree_on_real_markets() {
    for (name, first) in [("DAX", 100), ("SPX 2022", 200), ("FX", 300)] {
        let Some(quotes) = real_markets::read(name) else { return };
        let vol = real_markets::near_the_money(&quotes, 0.5).market_vol;
        check(&on_the_grid(&Market::Quotes(quotes), None), vol, first..first + 6);
    }
}

//! `hslv calibrate`

use std::convert::Infallible;
use std::path::PathBuf;

use serde_json::json;

use super::flags::{HESTON, MachineArgs, Numerics};
use super::market::MarketArgs;
use super::{Verdict, flags, terminal};
use crate::calibrate::{Calibration, CalibrationOptions, Misses};
use crate::failure::{Failure, Result};
use crate::input::quotes::Rates;
use crate::input::trades::TradeOptions;
use crate::market::Market;
use crate::market::quote::{Dropped, Quotes};
use crate::model::recipe::CalibrationEngine;
use crate::output::Staged;
use crate::report;
use crate::trade::contract::Trade;
use hslv_kernel::Heston;

/// Calibrate a model to a market, and save it
#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
#[command(group = clap::ArgGroup::new("source").required(true))]
#[command(after_help = "Examples:
  hslv calibrate quotes.csv --spot 100 --rate 0.03 --output model.hslv --report fit.html
  hslv calibrate --market-vol 0.2 --spot 100 --horizon 2 \\
      --heston v0=0.04,kappa=1.5,theta=0.04,gamma=0.5,rho=-0.7 --output flat.hslv")]
pub(super) struct Args {
    /// A file of option quotes; the plainest has the columns expiry,strike,iv
    #[arg(group = "source")]
    quotes: Option<PathBuf>,
    /// In place of quotes, the prices of a Heston model
    #[arg(long, group = "source", value_name = HESTON, value_parser = flags::heston)]
    market_heston: Option<Heston>,
    /// In place of quotes, one volatility at every strike and expiry
    #[arg(long, group = "source", value_name = "VOL")]
    market_vol: Option<f64>,
    /// The model file to write
    #[arg(long, short, value_name = "MODEL")]
    output: PathBuf,
    /// Also write a page that shows the fit
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Print one JSON document in place of the tables
    #[arg(long)]
    json: bool,
    /// Skip repricing the quotes
    #[arg(long)]
    no_check: bool,
    /// The last date to price, in years [default: the last expiry, or 5 without quotes]
    #[arg(long, value_name = "YEARS", help_heading = "Model")]
    horizon: Option<f64>,
    /// The variance process [default: fitted to the market]
    #[arg(long, value_name = HESTON, value_parser = flags::heston, help_heading = "Model")]
    heston: Option<Heston>,
    /// Multiplies gamma: 1 is Heston as given, 0 is pure local volatility. Or a file with the
    /// columns expiry,mixing
    #[arg(long, default_value = "1", value_parser = mixing, help_heading = "Model")]
    mixing: Mixing,
    /// Trades with a market_price, such as touches: one mixing is fitted for each of their expiries
    #[arg(long, value_name = "TRADES", help_heading = "Model")]
    fit_mixing: Option<PathBuf>,
    #[command(flatten)]
    market: MarketArgs,
    #[command(flatten)]
    numerics: Numerics,
    #[command(flatten)]
    machine: MachineArgs,
}

#[derive(Clone)]
enum Mixing {
    Flat(f64),
    File(PathBuf),
}

fn mixing(text: &str) -> Result<Mixing, Infallible> {
    Ok(text.parse().map_or_else(|_| Mixing::File(text.into()), Mixing::Flat))
}

pub(super) fn run(args: &Args) -> Result<Verdict> {
    let flags = args.market.options()?;
    let [rate, dividend] = [&flags.rate, &flags.dividend].map(|rates| match rates {
        Some(Rates::File(path)) => Some(path.as_path()),
        _ => None,
    });
    let cash = args.market.cash_dividends.as_deref();
    let mixing = if let Mixing::File(path) = &args.mixing { Some(path.as_path()) } else { None };
    let stage = |path, other| {
        flags::stage(
            path,
            &[
                args.quotes.as_deref(),
                rate,
                dividend,
                cash,
                mixing,
                args.fit_mixing.as_deref(),
                other,
            ],
        )
    };
    let output = stage(&args.output, None)?;
    let page = args.report.as_deref().map(|path| stage(path, Some(&args.output))).transpose()?;
    let mut assumed = Vec::new();
    let mut asset = || {
        let (asset, notes) = flags.underlying_with_notes()?;
        assumed = notes;
        Ok::<_, crate::error::Error>(asset)
    };
    let market = match (&args.quotes, args.market_heston) {
        (Some(path), _) => Market::Quotes(Quotes::read(path, &flags)?),
        (None, Some(heston)) => Market::Heston(asset()?, heston),
        (None, None) => Market::Flat(asset()?, args.market_vol.unwrap_or(f64::NAN)),
    };
    let mut options = args.numerics.options();
    (options.horizon, options.heston) = (args.horizon, args.heston);
    match &args.mixing {
        Mixing::Flat(mixing) => options.mixing = *mixing,
        Mixing::File(path) => options.read_mixing(path, market.underlying().date, &flags)?,
    }
    if let Some(path) = &args.fit_mixing {
        let (date, date_order, decimal) =
            (market.underlying().date, flags.date_order, flags.decimal);
        let (reading, clock) = (
            TradeOptions { date, date_order, decimal, keep_going: false },
            market.underlying().clock(),
        );
        options.fit_mixing =
            Trade::read_all_at(path, &reading, &Default::default(), clock.as_ref())?;
        super::flags::spare_scripts(
            &options.fit_mixing,
            &[Some(&args.output), args.report.as_deref()],
        )?;
    }
    options.check = !args.no_check;
    let calibration = terminal::with_progress(args.machine.machine(), |machine| {
        crate::calibrate::calibrate(&market, &CalibrationOptions { machine, ..options.clone() })
    });
    let calibration =
        calibration.map_err(|error| match (Failure::from(error), &args.fit_mixing) {
            (error, Some(path)) if error.trade().is_some() => error.in_file(path.display()),
            (error, _) => error,
        })?;
    let output = output.write(calibration.model.as_bytes())?;
    let write_page =
        |page: Staged| page.write(report::html(&args.source(), &market, &calibration)?.as_bytes());
    let page = page.map(write_page).transpose()?;

    let (dropped, notes): (&[Dropped], &[String]) = match &market {
        Market::Quotes(quotes) => (&quotes.dropped, &quotes.notes),
        _ => (&[], &assumed),
    };
    notes.iter().for_each(|note| terminal::note("note", note));
    if let Some(Dropped { line, reason }) = dropped.first() {
        let count = dropped.len();
        let text = format!("{count} dropped, first line {line}: {reason}; `hslv quotes` lists all");
        terminal::note("note", &text);
    }
    terminal::print(&match args.json {
        true => terminal::json(&document(&calibration, &options, dropped, notes))?,
        false => summary(&calibration),
    })?;
    terminal::warn(&calibration.warnings);
    page.into_iter().chain([output]).try_for_each(Staged::commit)?;
    Ok(Verdict::Done)
}

impl Args {
    /// The market in words. A file's folder is left out, as the report may be passed on.
    fn source(&self) -> String {
        match (&self.quotes, self.market_heston) {
            (Some(path), _) => path.file_name().unwrap_or_default().display().to_string(),
            (None, Some(heston)) => format!("a Heston market with {}", report::parameters(&heston)),
            (None, None) => format!("a flat volatility of {}", self.market_vol.unwrap_or_default()),
        }
    }
}

fn document(
    calibration: &Calibration,
    options: &CalibrationOptions,
    dropped: &[Dropped],
    notes: &[String],
) -> serde_json::Value {
    let (model, dynamics) = (&calibration.model, calibration.model.dynamics());
    json!({
        "spot": model.spot(),
        "date": model.date(),
        "horizon": model.horizon(),
        "heston": dynamics.heston,
        "heston_rms_error": calibration.heston_rms_error,
        "mixing": dynamics.mixing,
        "mixing_curve": model.mixing_curve(),
        "fitted_trades": calibration.fitted_trades,
        "engine": options.engine,
        "scheme": dynamics.scheme,
        "solver": dynamics.solver,
        "as_printed": dynamics.as_printed,
        "simd": calibration.simd,
        "precision": dynamics.precision,
        "paths": if options.engine == CalibrationEngine::Grid { 0 } else { options.paths },
        "steps": model.times().len(),
        "newton_fallbacks": calibration.newton_fallbacks,
        "calibration_seconds": calibration.seconds,
        "misses_bp": Misses::of(&calibration.quotes),
        "touch_miss": calibration.touch_miss,
        "forward_miss": calibration.forward_miss,
        "forward_miss_std_error": calibration.forward_miss_std_error,
        "warnings": calibration.warnings,
        "notes": notes,
        "quotes": calibration.quotes,
        "dropped": dropped,
        "run": calibration.run,
    })
}

fn summary(calibration: &Calibration) -> String {
    let (model, dynamics) = (&calibration.model, calibration.model.dynamics());
    let Heston { v0, kappa, theta, gamma, rho } = dynamics.heston;
    let fitted = calibration.heston_rms_error.map_or(String::new(), |error| {
        format!(", fitted to {:.0} bp root mean square", error * 1e4)
    });
    let fallbacks = match calibration.newton_fallbacks {
        0 => String::new(),
        count => format!("; Newton fell back {count} times"),
    };
    let mixing = match model.mixing_curve()[..] {
        [(_, mixing)] => mixing.to_string(),
        _ => format!("{:.3} on average", dynamics.mixing),
    };
    let drift = calibration.forward_miss.zip(calibration.forward_miss_std_error);
    let drift = drift.map_or(String::new(), |(miss, error)| {
        format!("The plain forward misses by {:+.1} ± {:.1} bp\n", miss * 1e4, error * 1e4)
    });
    let touches = calibration.touch_miss.map_or(String::new(), |miss| {
        format!("Double no-touches are within {:.1} bp of the grid's\n", miss * 1e4)
    });
    let trades = match calibration.fitted_trades[..] {
        [] => String::new(),
        _ => format!("\n\n{}", terminal::show(report::mixing::trades(calibration))),
    };
    format!(
        "Heston v0={v0:.4},kappa={kappa:.3},theta={theta:.4},gamma={gamma:.3},rho={rho:.3}{fitted}; \
         mixing {mixing}\n{} × {} steps, {}, {}, {}: {:.2} s{fallbacks}\n{drift}{touches}\n\
         Mean miss in bp of volatility, over the quotes near the money (2.5 standard deviations):\n{}{trades}",
        model.recipe.as_ref().map(|it| it.breadth(&model.dynamics())).unwrap_or_default(),
        model.times().len(),
        dynamics.scheme.name(),
        dynamics.precision.name(),
        calibration.simd.name(),
        calibration.seconds,
        terminal::show(report::misses(&calibration.quotes)),
    )
}

"""Times hslv against QuantLib and stochastic-rs in one run, and prints the table of ratios.

    pip install --pre QuantLib stochastic-rs numpy
    cargo build --release && python benches/peers.py

Run it on an idle machine. Every peer gets one thread. The two sides of a ratio take turns, so that
a busy moment slows both, and the table gives the median and the range of the rounds.
"""

import json
import math
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

# stochastic-rs reads this when it starts its pool.
os.environ["RAYON_NUM_THREADS"] = "1"

import numpy as np  # noqa: E402
import QuantLib as ql  # noqa: E402
import stochastic_rs  # noqa: E402

ROOT = Path(__file__).resolve().parent.parent
HSLV = ROOT / "target" / "release" / "hslv"

# Cai and Li's case.
MARKET = {"v0": 0.0945, "kappa": 1.05, "theta": 0.0855, "gamma": 0.95, "rho": -0.315}
MODEL = {"v0": 0.118125, "kappa": 1.3125, "theta": 0.064125, "gamma": 0.7125, "rho": -0.39375}
YEARS, PATHS, STEPS, BINS, FLAT_VOL = 5, 65_536, 160, 64, 0.25
TODAY = ql.Date(1, 1, 2021)

# Does a job once, and returns its seconds.
Timer = Callable[[], float]


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def hslv(*args: object) -> Any:
    # Unless told otherwise, hslv takes every core, as it does for a user.
    env = {name: value for name, value in os.environ.items() if name != "RAYON_NUM_THREADS"}
    command = [str(HSLV), *map(str, args), "--json"]
    return json.loads(subprocess.run(command, env=env, check=True, capture_output=True).stdout)


def flag(heston: dict[str, float]) -> str:
    return ",".join(f"{name}={value}" for name, value in heston.items())


def calibrate(model: Path, *args: object) -> Any:
    common = ["--spot", 100, "--heston", flag(MODEL), "--horizon", YEARS, "--no-check"]
    return hslv("calibrate", *common, "--output", model, *args)


def our_calibration(
    model: Path, paths: int = PATHS, steps: int = STEPS, threads: int = 1, precision: str = "f64"
) -> float:
    flags = ["--paths", paths, "--steps", steps, "--threads", threads, "--precision", precision]
    return float(calibrate(model, "--market-vol", FLAT_VOL, *flags)["calibration_seconds"])


def our_pricing(model: Path, paths: int = PATHS, threads: int = 1) -> float:
    trades = model.with_suffix(".json")
    call = {"type": "european", "option": "call", "strike": 100, "expiry": YEARS}
    trades.write_text(json.dumps({"trades": [call]}))
    flags = ["--paths", paths, "--threads", threads]
    return float(hslv("price", model, trades, *flags)["pricing_seconds"])


def quantlib_heston(heston: dict[str, float]) -> Any:
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, ql.Actual365Fixed()))
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    return ql.HestonModel(ql.HestonProcess(curve, curve, spot, *heston.values()))


def quantlib_calibration(local_vol: Any, *sizes: int) -> float:
    generator = ql.MTBrownianGeneratorFactory(1)
    model = ql.HestonSLVMCModel(
        local_vol, quantlib_heston(MODEL), generator, TODAY + 365 * YEARS, *sizes
    )
    return seconds(model.leverageFunction)


def quantlib_market_local_vol() -> Any:
    """The Heston market's Dupire volatility on a grid, which is not timed.

    A table is the cheapest form in which QuantLib can be given that market.
    """
    market = quantlib_heston(MARKET)
    process = market.process()
    surface = ql.BlackVolTermStructureHandle(ql.HestonBlackVolSurface(ql.HestonModelHandle(market)))
    dupire = ql.NoExceptLocalVolSurface(
        surface, process.riskFreeRate(), process.dividendYield(), process.s0(), 0.3
    )
    times = list(np.linspace(0.02, YEARS + 0.02, 40))
    strikes = list(100 * np.exp(np.linspace(-2, 2, 41)))
    vols = ql.Matrix([[dupire.localVol(t, strike, True) for t in times] for strike in strikes])
    table = ql.FixedLocalVolSurface(TODAY, times, strikes, vols, ql.Actual365Fixed())
    table.enableExtrapolation()
    return table


def stochastic_rs_timers() -> tuple[Timer, Timer]:
    """The particle calibration and the pricing of one call."""
    strikes = [100 * math.exp(k / 4) for k in range(-8, 9)]
    expiries = [float(year) for year in range(1, YEARS + 1)]
    calls = [
        [ql.blackFormula(ql.Option.Call, k, 100.0, FLAT_VOL * math.sqrt(t)) for k in strikes]
        for t in expiries
    ]
    calibrator = stochastic_rs.HestonSlvCalibrator(
        100.0,
        0.0,
        0.0,
        strikes,
        expiries,
        np.array(calls),
        heston=tuple(MODEL.values()),
        local_vol=np.full((len(expiries), len(strikes)), FLAT_VOL),
        n_particles=PATHS,
        steps_per_year=STEPS // YEARS,
    )
    pricer = calibrator.calibrate_to_model(n_paths=PATHS, steps_per_year=STEPS // YEARS)
    return (
        partial(seconds, calibrator.calibrate),
        partial(seconds, lambda: pricer.price_call(100.0, 100.0, 0.0, 0.0, YEARS)),
    )


def row(measure: str, slow: Timer, fast: Timer, rounds: int = 9) -> None:
    """In each round the fast side runs three times before the slow one, and three times after."""
    slows, fasts = [], []
    for _ in range(rounds):
        before = [fast() for _ in range(3)]
        slows.append(slow())
        fasts.append(statistics.median(before + [fast() for _ in range(3)]))
    ratios = [theirs / ours for theirs, ours in zip(slows, fasts, strict=True)]
    times = f"{statistics.median(slows):.3g} s | {statistics.median(fasts):.3g} s"
    spread = f"{min(ratios):.3g} to {max(ratios):.3g}"
    print(f"| {measure} | {times} | {statistics.median(ratios):.3g}× | {spread} |", flush=True)


def compare(model: Path) -> None:
    print("| Measure | Peer | hslv | Ratio | Range |\n|---|---|---|---|---|")
    flat = ql.LocalConstantVol(TODAY, FLAT_VOL, ql.Actual365Fixed())
    quantlib = partial(quantlib_calibration, flat, STEPS // YEARS, BINS, PATHS)
    double = partial(our_calibration, model)
    row("Calibration in f64, against QuantLib", quantlib, double)
    row("Calibration in f32, against QuantLib", quantlib, partial(double, precision="f32"))
    particles, pricer = stochastic_rs_timers()
    row("Calibration in f64, against stochastic-rs", particles, double)
    row("Pricing in f64, against stochastic-rs", pricer, partial(our_pricing, model))
    theirs = partial(quantlib_calibration, quantlib_market_local_vol())
    ours = partial(seconds, lambda: calibrate(model, "--market-heston", flag(MARKET)))
    row("The whole default command, against QuantLib's defaults", theirs, ours, rounds=3)


def scale(model: Path) -> None:
    print("\n| Scaling | Slower | Faster | Ratio | Range |\n|---|---|---|---|---|")
    base = partial(our_calibration, model)
    many = partial(base, paths=10 * PATHS)
    row("Calibration, ten times the paths", many, base)
    row("Calibration, ten times the steps", partial(base, steps=10 * STEPS), base)
    row("Calibration, one thread against two", base, partial(base, threads=2))
    row("The same at ten times the paths", many, partial(many, threads=2))
    many = partial(our_pricing, model, 10 * PATHS)
    row("Pricing, ten times the paths", many, partial(our_pricing, model))
    row("Pricing, one thread against two", many, partial(many, threads=2))


def main() -> None:
    if not HSLV.exists():
        sys.exit("build hslv first: cargo build --release")
    ql.Settings.instance().evaluationDate = TODAY
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.hslv"
        compare(model)
        scale(model)


if __name__ == "__main__":
    main()

"""Times hslv against QuantLib and stochastic-rs in one run, and prints the table of ratios.

    pip install --pre QuantLib stochastic-rs numpy
    cargo build --release && python benches/peers.py

Run it on an idle machine. Each time is the median of several, and every peer gets one thread.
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


def median(runs: int, measure: Callable[[], float]) -> float:
    return statistics.median(measure() for _ in range(runs))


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
    return median(
        9, lambda: calibrate(model, "--market-vol", FLAT_VOL, *flags)["calibration_seconds"]
    )


def our_pricing(model: Path, paths: int = PATHS, threads: int = 1) -> float:
    trades = model.with_suffix(".json")
    call = {"type": "european", "option": "call", "strike": 100, "expiry": YEARS}
    trades.write_text(json.dumps({"trades": [call]}))
    flags = ["--paths", paths, "--threads", threads]
    return median(9, lambda: hslv("price", model, trades, *flags)["pricing_seconds"])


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


def stochastic_rs_times() -> tuple[float, float]:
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
        median(3, lambda: seconds(calibrator.calibrate)),
        median(3, lambda: seconds(lambda: pricer.price_call(100.0, 100.0, 0.0, 0.0, YEARS))),
    )


def row(measure: str, slow: float, fast: float) -> None:
    print(f"| {measure} | {slow:.3g} s | {fast:.3g} s | {slow / fast:.3g}× |", flush=True)


def compare(model: Path) -> None:
    print("| Measure | Peer | hslv | Ratio |\n|---|---|---|---|")
    flat = ql.LocalConstantVol(TODAY, FLAT_VOL, ql.Actual365Fixed())
    quantlib = median(3, lambda: quantlib_calibration(flat, STEPS // YEARS, BINS, PATHS))
    single, double = our_calibration(model, precision="f32"), our_calibration(model)
    row("Calibration in f64, against QuantLib", quantlib, double)
    row("Calibration in f32, against QuantLib", quantlib, single)
    particles, pricer = stochastic_rs_times()
    row("Calibration in f64, against stochastic-rs", particles, double)
    row("Pricing in f64, against stochastic-rs", pricer, our_pricing(model))
    theirs = quantlib_calibration(quantlib_market_local_vol())
    ours = median(9, lambda: seconds(lambda: calibrate(model, "--market-heston", flag(MARKET))))
    row("The whole default command, against QuantLib's defaults", theirs, ours)


def scale(model: Path) -> None:
    print("\n| Scaling | Slower | Faster | Ratio |\n|---|---|---|---|")
    base, many = our_calibration(model), our_calibration(model, paths=10 * PATHS)
    row("Calibration, ten times the paths", many, base)
    row("Calibration, ten times the steps", our_calibration(model, steps=10 * STEPS), base)
    row("Calibration, one thread against two", base, our_calibration(model, threads=2))
    threaded = our_calibration(model, paths=10 * PATHS, threads=2)
    row("The same at ten times the paths", many, threaded)
    many = our_pricing(model, 10 * PATHS)
    row("Pricing, ten times the paths", many, our_pricing(model))
    row("Pricing, one thread against two", many, our_pricing(model, 10 * PATHS, threads=2))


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

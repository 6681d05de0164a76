"""Times hslv against QuantLib and stochastic-rs in one run, and prints the table of ratios.

    pip install --pre QuantLib stochastic-rs numpy
    cargo build --release && python benches/peers.py

Run it on an idle machine. Every peer gets one thread. The two sides of a ratio take turns, so that
a busy moment slows both, and the table gives the median and the range of the rounds.
"""

import argparse
import json
import math
import os
import sys
import tempfile
from functools import partial
from pathlib import Path

# stochastic-rs reads this when it starts its pool.
os.environ["RAYON_NUM_THREADS"] = "1"

import grid_peers
import numpy as np
import QuantLib as ql
import stochastic_rs
from timing import (
    HSLV,
    MARKET,
    MODEL,
    TODAY,
    YEARS,
    Timer,
    calibrate,
    flag,
    hslv,
    quantlib_calibration,
    quantlib_market_local_vol,
    row,
    seconds,
)

PATHS, STEPS, BINS, FLAT_VOL = 65_536, 160, 64, 0.25


def our_calibration(
    model: Path,
    paths: int = PATHS,
    steps: int = STEPS,
    threads: int = 1,
    precision: str = "f64",
    simd: str = "auto",
) -> float:
    flags = ["--paths", paths, "--steps", steps, "--threads", threads, "--precision", precision]
    flags += ["--simd", simd]
    return float(calibrate(model, "--market-vol", FLAT_VOL, *flags)["calibration_seconds"])


def our_pricing(model: Path, paths: int = PATHS, threads: int = 1) -> float:
    trades = model.with_suffix(".json")
    call = {"type": "european", "option": "call", "strike": 100, "expiry": YEARS}
    trades.write_text(json.dumps({"trades": [call]}))
    flags = ["--paths", paths, "--threads", threads]
    return float(hslv("price", model, trades, *flags)["pricing_seconds"])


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


def compare(model: Path) -> None:
    print("| Measure | Peer | hslv | Ratio | Range |\n|---|---|---|---|---|")
    flat = ql.LocalConstantVol(TODAY, FLAT_VOL, ql.Actual365Fixed())
    quantlib = partial(quantlib_calibration, flat, STEPS // YEARS, BINS, PATHS)
    double = partial(our_calibration, model)
    best = calibrate(model, "--market-vol", FLAT_VOL, "--paths", 256)["simd"]
    for simd in ["avx2", best] if best == "avx512" else [best]:
        for precision in ("f64", "f32"):
            ours = partial(double, precision=precision, simd=simd)
            row(f"Calibration in {precision} with {simd}, against QuantLib", quantlib, ours)
    particles, pricer = stochastic_rs_timers()
    row("Calibration in f64, against stochastic-rs", particles, double)
    row("Pricing in f64, against stochastic-rs", pricer, partial(our_pricing, model))
    theirs = partial(quantlib_calibration, quantlib_market_local_vol())
    ours = partial(seconds, lambda: calibrate(model, "--market-heston", flag(MARKET)))
    row("The whole default command, against QuantLib's defaults", theirs, ours, rounds=3)
    ours = partial(seconds, lambda: grid_peers.calibrate_on_grid(model))
    row("The same with `--engine grid`", theirs, ours, rounds=3)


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
    parts = {"paths": compare, "scaling": scale, "grid": grid_peers.compare}
    parts["search"] = grid_peers.search
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", help=f"of {', '.join(parts)}; by default all but search"
    )
    chosen = parser.parse_args().parts or ["paths", "grid", "scaling"]
    if not HSLV.exists():
        sys.exit("build hslv first: cargo build --release")
    ql.Settings.instance().evaluationDate = TODAY
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.hslv"
        for part in chosen:
            parts[part](model)


if __name__ == "__main__":
    main()

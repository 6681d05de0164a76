"""What the comparisons with peers share: the case, both sides' set-up, and a row of the table."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql

ROOT = Path(__file__).resolve().parent.parent
HSLV = ROOT / "target" / "release" / "hslv"
RELEASE = "e30ba2e"

# Cai and Li's case.
MARKET = {"v0": 0.0945, "kappa": 1.05, "theta": 0.0855, "gamma": 0.95, "rho": -0.315}
MODEL = {"v0": 0.118125, "kappa": 1.3125, "theta": 0.064125, "gamma": 0.7125, "rho": -0.39375}
YEARS = 5
TODAY = ql.Date(1, 1, 2021)

# Does a job once, and returns its seconds.
Timer = Callable[[], float]


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def hslv(*args: object, program: Path = HSLV) -> Any:
    # Unless told otherwise, hslv takes every core, as it does for a user.
    env = {name: value for name, value in os.environ.items() if name != "RAYON_NUM_THREADS"}
    command = [str(program), *map(str, args), "--json"]
    return json.loads(subprocess.run(command, env=env, check=True, capture_output=True).stdout)


def build_release() -> Path:
    """The command of release 0.2, from this repository's history."""
    folder = ROOT / "target" / f"release-{RELEASE}"
    folder.mkdir(parents=True, exist_ok=True)
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
    build = ["cargo", "build", "--quiet", "--release", "-p", "hslv", "--target-dir", "target"]
    subprocess.run(build, cwd=folder, check=True)
    return folder / "target" / "release" / "hslv"


def flag(heston: dict[str, float]) -> str:
    return ",".join(f"{name}={value}" for name, value in heston.items())


def calibrate(model: Path, *args: object) -> Any:
    common = ["--spot", 100, "--heston", flag(MODEL), "--horizon", YEARS, "--no-check"]
    return hslv("calibrate", *common, "--output", model, *args)


def quantlib_heston(heston: dict[str, float], carry: tuple[float, float] = (0.0, 0.0)) -> Any:
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, ql.Actual365Fixed()))
        for level in carry
    )
    spot = ql.QuoteHandle(ql.SimpleQuote(100.0))
    return ql.HestonModel(ql.HestonProcess(rate, dividend, spot, *heston.values()))


def quantlib_calibration(local_vol: Any, *sizes: int) -> float:
    generator = ql.MTBrownianGeneratorFactory(1)
    model = ql.HestonSLVMCModel(
        local_vol, quantlib_heston(MODEL), generator, TODAY + 365 * YEARS, *sizes
    )
    return seconds(model.leverageFunction)


def quantlib_market_local_vol(carry: tuple[float, float] = (0.0, 0.0)) -> Any:
    """The Heston market's Dupire volatility on a grid, which is not timed.

    A table is the cheapest form in which QuantLib can be given that market.
    """
    market = quantlib_heston(MARKET, carry)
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


def row(measure: str, slow: Timer, fast: Timer, rounds: int = 9, repeats: int = 3) -> None:
    """In each round the fast side runs `repeats` times before the slow one, and as often after."""
    slows, fasts = [], []
    for _ in range(rounds):
        before = [fast() for _ in range(repeats)]
        slows.append(slow())
        fasts.append(statistics.median(before + [fast() for _ in range(repeats)]))
    ratios = [theirs / ours for theirs, ours in zip(slows, fasts, strict=True)]
    times = f"{statistics.median(slows):.3g} s | {statistics.median(fasts):.3g} s"
    spread = f"{min(ratios):.3g} to {max(ratios):.3g}"
    print(f"| {measure} | {times} | {statistics.median(ratios):.3g}× | {spread} |", flush=True)

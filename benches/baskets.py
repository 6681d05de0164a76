"""Times a worst-of phoenix against DAL on one thread, and measures the bias of its time steps.

    pip install QuantLib numpy dal-python==2026.10.18
    cargo build --release && python benches/baskets.py [peer] [sizes] [risk] [steps]

DAL has local volatility, and hslv has Heston markets. `steps` reads ../shared/markets.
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
from datetime import date, timedelta
from pathlib import Path
from typing import Any

os.environ["DAL_NUM_THREADS"] = "1"

import dal
from timing import HSLV, ROOT, flag, hslv

DAYS = [91 * quarter for quarter in range(1, 13)]
RATE, YIELD, CORRELATION = 0.03, 0.01, 0.5
HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.04, "gamma": 0.5, "rho": -0.7}
LOW_FELLER = HESTON | {"kappa": 0.5, "gamma": 1.0}
NOTE = {
    "type": "autocall",
    "basket": "worst_of",
    "notional": 100,
    "principal": True,
    "observations": [days / 365 for days in DAYS],
    "coupon": 0.02,
    "knock_out": 1,
    "coupon_barrier": 0.7,
    "knock_in": 0.6,
    "strike": 1,
    "knock_in_monitoring": "at_expiry",
}
DAL_PATHS, PATHS, ROUNDS = 32768, 262144, 5
# The stretches of DAL's Sobol sequence whose scatter is taken.
STRETCHES = 12


def heston_model(path: Path, heston: dict[str, float], *flags: object) -> Any:
    market = ["--market-heston", flag(heston), "--heston", flag(heston), "--spot", 100]
    carry = ["--rate", RATE, "--dividend", YIELD]
    return hslv("calibrate", *market, *carry, "--no-check", "--output", path, *flags)


def write(models: list[Path], correlation: float, trades: list[dict[str, Any]]) -> list[Path]:
    """A market file of these models, and a book on all of them."""
    market, book = (models[0].with_name(name) for name in ("market.json", "book.json"))
    names = [f"X{at}" for at in range(len(models))]
    assets = [{"name": name, "model": it.name} for name, it in zip(names, models, strict=True)]
    market.write_text(json.dumps({"correlation": correlation, "assets": assets}))
    book.write_text(json.dumps([trade | {"underlyings": names} for trade in trades]))
    return [market, book]


def dal_mean() -> Callable[[str, int, bool], float]:
    """The mean of an expression in the note's present value v, on so many paths, Sobol's or not."""

    def day(days: int) -> Any:
        when = date(2025, 1, 1) + timedelta(days)
        return dal.Date_(when.year, when.month, when.day)

    def skew(_: object, strike: float, __: float) -> float:
        return 0.2 - 0.04 * math.tanh(2 * math.log(strike / 100))

    dal.EvaluationDate_Set(day(0))
    smile = type("Smile", (dal.IVS_,), {"implied_vol": skew})
    strikes, expiries = [*map(float, range(50, 130, 10)), 140.0], [0.25, 0.5, 1, 1.5, 2, 3]
    quotes = dal.DupireRiskInputs_(
        quote_strikes=strikes,
        quote_maturities=expiries,
        quote_spreads=dal.DoubleMatrix_([[0.0] * len(expiries) for _ in strikes]),
        inclusion_spots=[30.0, 100.0, 200.0],
        max_spot_spacing=5.0,
        inclusion_times=[0.1, 3.0],
        max_time_spacing=1 / 12,
    )
    fit = dal.DupireCalibration_New(smile(spot=100.0, rate=RATE, dividend_yield=YIELD), quotes)
    names, week = ["A", "B", "C"], 7.001 / 365
    assets = [
        dal.HybridLocalVolEquityData_New(it, f"EQ[{it}]", "USD", it, 100, YIELD, fit.surface, week)
        for it in names
    ]
    matrix = dal.DoubleMatrix_([[1.0 if a == b else CORRELATION for a in names] for b in names])
    rate = dal.HybridDeterministicRateData_New("rate", "USD", RATE)
    correlation = dal.HybridConstantCorrelationData_New("correlation", names, matrix)
    model = dal.HybridModelData_New("model", "USD", [rate, *assets], correlation)
    worst = "w=MIN(MIN(FIX(EQ[A]),FIX(EQ[B])),FIX(EQ[C]))/100 "
    each = worst + "if w>=0.7 then v pays a*2 end if w>=1 then v pays a*100 a=0 end "
    last = "if w<=0.6 then v pays a*100*w else v pays a*100 end "

    def mean(result: str, paths: int, is_sobol: bool) -> float:
        out = f"out pays {math.exp(RATE * DAYS[-1] / 365)}*{result}"
        events = ["a=1 " + each, *[each] * (len(DAYS) - 2), each + last + out]
        note = dal.Product_New([dal.Cell_(day(days)) for days in DAYS], events)
        method = "sobol" if is_sobol else "mrg32"
        how = dal.MonteCarloSettings_(method=method, use_bb=is_sobol, compiled=True)
        return float(dal.MonteCarlo_ValueWithSettings(note, model, paths, simulation=how)["PV"])

    return mean


def peer(model: Path) -> None:
    mean, files = dal_mean(), write([model] * 3, CORRELATION, [NOTE])
    random = math.sqrt(
        (mean("v*v", DAL_PATHS, False) - mean("v", DAL_PATHS, False) ** 2) / DAL_PATHS
    )
    # DAL's points are not scrambled, so it has one answer. Each stretch of them gives another.
    sums = [0.0] + [k * mean("v", k * DAL_PATHS, True) for k in range(1, STRETCHES + 1)]
    sobol = statistics.stdev(sums[k + 1] - sums[k] for k in range(STRETCHES))
    seeds = [hslv("price", *files, "--seed", seed)["trades"][0] for seed in range(1, 33)]
    scatter = statistics.stdev(it["price"] for it in seeds)
    error = math.sqrt(statistics.mean(it["std_error"] ** 2 for it in seeds))
    print(f"hslv's error is {error:.4f}, and its scatter over 32 seeds {scatter:.4f}")
    print("| DAL | Error | Seconds | hslv's seconds | Ratio | Range |\n|---|---|---|---|---|---|")
    for name, theirs in (("mrg32", random), ("sobol", sobol)):
        rounds = []
        for _ in range(ROUNDS):
            start = time.perf_counter()
            mean("v", DAL_PATHS, name == "sobol")
            slow = time.perf_counter() - start
            rounds.append((slow, hslv("price", *files, "--threads", 1)["pricing_seconds"]))
        ratios = [slow / fast * (theirs / error) ** 2 for slow, fast in rounds]
        slow, fast = (statistics.median(it) for it in zip(*rounds, strict=True))
        ratio = f"{statistics.median(ratios):.3g} | {min(ratios):.3g} to {max(ratios):.3g}"
        print(f"| {name} | {theirs:.3f} | {slow:.2f} | {fast:.2f} | {ratio} |", flush=True)


def sizes(model: Path) -> None:
    print("| Assets | Error | Seconds | Peak memory |\n|---|---|---|---|")
    for count in (3, 10, 30):
        files = write([model] * count, CORRELATION, [NOTE])
        # The peak that wait4 reports would include this process's, from before the exec.
        command = [str(it) for it in (HSLV, "price", *files, "--threads", 1, "--json")]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
            peak = 0
            while child.poll() is None:
                status = Path(f"/proc/{child.pid}/status").read_text().split()
                peak = int(status[status.index("VmHWM:") + 1]) if "VmHWM:" in status else peak
                time.sleep(0.05)
            found = json.loads(child.communicate()[0])
        error, seconds = found["trades"][0]["std_error"], found["pricing_seconds"]
        print(f"| {count} | {error:.3f} | {seconds:.2f} | {peak / 1024:.0f} MiB |", flush=True)


def risk(model: Path) -> None:
    files = write([model] * 3, CORRELATION, [NOTE])

    def seconds(*flags: str) -> float:
        start = time.perf_counter()
        hslv("price", *files, "--threads", 1, *flags)
        return time.perf_counter() - start

    print("| Whole command | Prices |\n|---|---|")
    named = "delta,gamma,vega,buckets,correlations,cross_gamma"
    for flags in (["--greeks"], ["--risk", "--only", named], ["--risk"]):
        cost = statistics.median(seconds(*flags) / seconds() for _ in range(3))
        print(f"| `{' '.join(flags)}` | {cost:.3g} |", flush=True)


def steps(model: Path) -> None:
    """Two years, in basis points. The finer models are calibrated on their own steps."""
    note = NOTE | {"notional": 10_000, "observations": [quarter / 4 for quarter in range(1, 9)]}
    put = {"type": "european", "option": "put", "strike": 1, "expiry": 1, "notional": 10_000}
    book = [note, note | {"knock_in_monitoring": "continuous"}, put | {"basket": "worst_of"}]

    def calibrate(name: str, path: Path, *flags: object) -> int:
        if name == "low":
            return int(heston_model(path, LOW_FELLER, "--horizon", 2, *flags)["steps"])
        chain = ROOT.parent / "shared" / "markets" / f"cboe_{name}_2022-02-05.csv"
        return int(hslv("calibrate", chain, "--horizon", 2, "--output", path, *flags)["steps"])

    for name in ("spx", "ndx", "low"):
        count = calibrate(name, model.with_name(f"{name}1"))
        calibrate(name, model.with_name(f"{name}8"), "--steps-per-year", 4 * count)
    print("| Assets | Correlation | Note | Note, always watched | Put |\n|---|---|---|---|---|")
    for names, correlation in [("spx ndx", 0.9), ("low low", 0.5), ("low low", 0.9)]:
        found = []
        for times in (1, 8):
            models = [model.with_name(f"{name}{times}") for name in names.split()]
            files = write(models, correlation, book)
            found.append(hslv("price", *files, "--paths", 2 * PATHS)["trades"])
        misses = [
            f"{a['price'] - b['price']:+.1f} ± {math.hypot(a['std_error'], b['std_error']):.1f}"
            for a, b in zip(*found, strict=True)
        ]
        print(f"| {names} | {correlation} | {' | '.join(misses)} |", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (peer, sizes, risk, steps)}
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.hslv"
        heston_model(model, HESTON, "--horizon", 3)
        for name in sys.argv[1:] or parts:
            parts[name](model)


if __name__ == "__main__":
    main()

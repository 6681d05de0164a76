"""Times the repricing of a one-year call after a move of the spot, beside QuantLib, on one core.

QuantLib's Heston Monte Carlo gets the same paths and steps. It has no leverage to look up and no
control variates to work out, so it does less for each step than hslv.
"""

import argparse
import json
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any

import QuantLib as ql

BENCH = ["cargo", "bench", "--quiet", "-p", "hslv-kernel", "--bench", "latency"]
ROOT = Path(__file__).resolve().parent.parent
QUANTLIB_REPEATS = 41


def quantlib_median(job: dict[str, Any]) -> float:
    today, day_count = ql.Date(2, 1, 2025), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    rate, dividend = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, day_count))
        for level in (job["rate"], 0.0)
    )
    spot = ql.SimpleQuote(job["spot"])
    process = ql.HestonProcess(rate, dividend, ql.QuoteHandle(spot), *job["heston"])
    payoff = ql.PlainVanillaPayoff(ql.Option.Call, job["spot"])
    option = ql.VanillaOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(
        ql.MCEuropeanHestonEngine(
            process, "pseudorandom", timeSteps=job["steps"], requiredSamples=job["paths"], seed=1
        )
    )
    seconds = []
    for repeat in range(QUANTLIB_REPEATS):
        start = time.perf_counter()
        spot.setValue(job["spot"] + repeat / 10 - 2)
        option.NPV()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=64)
    parser.add_argument("--repeats", type=int, default=10_000, help="of hslv's repricing")
    args = parser.parse_args()

    subprocess.run([*BENCH, "--no-run"], cwd=ROOT, check=True)
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    command = [*BENCH, "--", str(args.steps), str(args.repeats)]
    job = json.loads(subprocess.check_output(command, cwd=ROOT))
    peer = quantlib_median(job)

    print(f"{job['paths']} paths, {job['steps']} steps, {job['simd']}, {job['repeats']} repeats")
    for name in ("median", "p99", "p99.9"):
        print(f"hslv {name:17} {job[name] * 1e3:8.3f} ms")
    print(f"{f'QuantLib {ql.__version__} median':22} {peer * 1e3:8.3f} ms")
    print(f"{'ratio of the medians':22} {peer / job['median']:8.1f}")


if __name__ == "__main__":
    main()

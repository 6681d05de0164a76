"""Times Monte Carlo's risk in prices, beside DAL's adjoint, in one run and on one thread.

    pip install QuantLib numpy dal-python==2026.10.18
    cargo build --release && python benches/risk.py CHAIN.csv [FLAGS OF hslv calibrate]

Both sides price an 18-month phoenix: hslv on the chain, and DAL under local volatility with 162
quotes. A cost is the time that more paths add, so the calibrations do not count.
"""

import json
import math
import os
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from datetime import date, timedelta
from pathlib import Path
from typing import Any

os.environ["DAL_NUM_THREADS"] = "1"

import dal
from timing import hslv

DAYS = [91 * quarter for quarter in range(1, 7)]
NOTE = {
    "type": "autocall",
    "notional": 100,
    "principal": True,
    "observations": [days / 365 for days in DAYS],
    "coupon": 0.02,
    "knock_in_monitoring": "at_expiry",
}
LEVELS = {"knock_out": 1.0, "strike": 1.0, "coupon_barrier": 0.7, "knock_in": 0.7}
BY_STRIKE = ["--only", "vega,buckets", "--strikes", "70%,85%,100%,115%"]
ROUNDS = 3

# Does a job on so many paths.
Job = Callable[[int], object]


def added_seconds(job: Job, paths: int) -> float:
    """The processor time that 8 × `paths` more paths take, children included."""

    def seconds(count: int) -> float:
        start = time.process_time() + sum(os.times()[2:4])
        job(count)
        return time.process_time() + sum(os.times()[2:4]) - start

    return seconds(9 * paths) - seconds(paths)


def row(measure: str, risk: Job, price: Job, paths: int) -> None:
    costs = [added_seconds(risk, paths) / added_seconds(price, paths) for _ in range(ROUNDS)]
    spread = f"{min(costs):.3g} to {max(costs):.3g}"
    print(f"| {measure} | {statistics.median(costs):.3g} | {spread} |", flush=True)


def dal_jobs() -> tuple[Job, Job]:
    """Its sensitivities to the quotes, and its price."""

    def day(days: int) -> Any:
        when = date(2025, 1, 1) + timedelta(days)
        return dal.Date_(when.year, when.month, when.day)

    def skew(_: object, strike: float, __: float) -> float:
        return 0.2 - 0.04 * math.tanh(2 * math.log(strike / 100))

    dal.EvaluationDate_Set(day(0))
    smile = type("Smile", (dal.IVS_,), {"implied_vol": skew})
    strikes = [55.0 + 5 * at for at in range(18)]
    expiries = [at / 6 for at in range(1, 10)]
    quotes = dal.DupireRiskInputs_(
        quote_strikes=strikes,
        quote_maturities=expiries,
        quote_spreads=dal.DoubleMatrix_([[0.0] * len(expiries) for _ in strikes]),
        inclusion_spots=[30.0, 100.0, 200.0],
        max_spot_spacing=5.0,
        inclusion_times=[0.1, 1.5],
        max_time_spacing=1 / 12,
    )
    fit = dal.DupireCalibration_New(smile(spot=100.0, rate=0.03, dividend_yield=0.01), quotes)
    model = dal.DupireModelData_New(fit, "EQ[X]", "USD", "W", max_step=7.001 / 365)
    each = "w=FIX(EQ[X])/100 if w>=0.7 then v pays a*2 end if w>=1 then v pays a*100 a=0 end "
    last = "if w<=0.7 then v pays a*100*w else v pays a*100 end out pays v"
    events = ["a=1 " + each, *[each] * 4, each + last]
    note = dal.Product_New([dal.Cell_(day(days)) for days in DAYS], events)

    def settings(adjoint: bool) -> Any:
        return dal.MonteCarloSettings_(method="mrg32", enable_aad=adjoint, compiled=True)

    def risk(paths: int) -> object:
        found = dal.MonteCarlo_ValueWithRisk(note, model, paths, simulation=settings(True))
        return dal.DupireScriptQuoteRisk_New(found, fit, "equity")

    def price(paths: int) -> object:
        return dal.MonteCarlo_ValueWithSettings(note, model, paths, simulation=settings(False))

    return risk, price


def main() -> None:
    print("| Measure | Prices | Range |\n|---|---|---|")
    row("DAL: the sensitivities to 162 quotes", *dal_jobs(), 8192)
    with tempfile.TemporaryDirectory() as folder:
        model, book = Path(folder) / "model.hslv", Path(folder) / "note.json"
        flags = ["--engine", "grid", "--horizon", 1.5, "--output", model]
        spot = hslv("calibrate", *sys.argv[1:], *flags)["spot"]
        book.write_text(json.dumps([NOTE | {name: spot * it for name, it in LEVELS.items()}]))

        def job(*flags: str) -> Job:
            return lambda paths: hslv(
                "price", model, book, "--threads", 1, "--paths", paths, *flags
            )

        row("hslv: vega and every bucket", job("--risk", *BY_STRIKE), job(), 32768)
        row("hslv: --greeks", job("--greeks"), job(), 32768)
        row("hslv: all of --risk", job("--risk"), job(), 32768)


if __name__ == "__main__":
    main()

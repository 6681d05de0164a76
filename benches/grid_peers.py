"""The grid's rows of peers.py, on Cai and Li's case with a rate of 3% and a yield of 1%."""

import itertools
import json
import subprocess
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import QuantLib as ql
from timing import (
    MARKET,
    MODEL,
    ROOT,
    TODAY,
    YEARS,
    calibrate,
    flag,
    hslv,
    quantlib_heston,
    quantlib_market_local_vol,
    row,
    seconds,
)

CARRY = (0.03, 0.01)
TRADES = {
    trade["id"]: trade
    for trade in json.loads((ROOT / "fixtures/grid/reference.json").read_text())["trades"]
}
VANILLAS = json.loads((ROOT / "fixtures/validation/reference-vanillas.json").read_text())["trades"]
# One basis point of those trades' notional.
ACCURACY = 0.01
# Steps, asset nodes, variance nodes, damping steps and scheme: the cheapest that `search` finds.
QUANTLIB_GRIDS = {
    "converged": (800, 140, 64, 0, "Hundsdorfer"),
    "where its errors cancel": (50, 70, 16, 0, "Hundsdorfer"),
}
Size = tuple[int, int, int, int, str]


def calibrate_on_grid(model: Path) -> Any:
    market = ["--market-heston", flag(MARKET), "--rate", CARRY[0], "--dividend", CARRY[1]]
    return calibrate(model, *market, "--engine", "grid")


def book(model: Path, trades: list[dict[str, Any]]) -> Path:
    terms = [{k: v for k, v in trade.items() if not k.startswith("expected")} for trade in trades]
    path = model.with_suffix(".json")
    path.write_text(json.dumps({"trades": terms}))
    return path


def solve(model: Path, name: str) -> Any:
    """One reference trade on one thread, which must be right."""
    pricing = hslv("price", model, book(model, [TRADES[name]]), "--engine", "grid", "--threads", 1)
    miss = abs(pricing["trades"][0]["price"] - TRADES[name]["expected"])
    assert miss <= ACCURACY + TRADES[name]["expected_std_error"], pricing
    return pricing


def leverage(model: Path, years: float, strikes: Any) -> tuple[Any, Any]:
    """Some times, and a model file's leverage at each, as docs/model-format.md lays it out."""
    data = model.read_bytes()
    points, steps, cells = (int(count) for count in np.frombuffer(data, "<u4", 3, 8))
    grid = np.frombuffer(data, "<f8,<f8,<f4,<f4", steps, 88 + 24 * points)
    table = np.frombuffer(data, "<f4", 4 * steps * cells, 88 + 24 * (points + steps))
    ends = np.array([step[0] for step in grid])
    times = ((ends + np.append(0, ends[:-1])) / 2)[: np.searchsorted(ends, years) + 2]
    columns = []
    slices = table.reshape(steps, cells, 4)
    for time, (_, _, centre, width), values in zip(times, grid, slices, strict=False):
        z = np.log(strikes / 100) - (CARRY[0] - CARRY[1]) * time - centre
        offset, cell = np.modf((z / (abs(z) + width) + 1) * cells / 2)
        level, rise = values[cell.astype(int), :2].T
        columns.append(level + rise * (offset - 0.5))
    return times, np.array(columns)


def leverage_for_quantlib(model: Path) -> Any:
    strikes = np.geomspace(79, 126, 601)
    times, table = leverage(model, 1.0, strikes)
    matrix = ql.Matrix(table.T.tolist())
    surface = ql.FixedLocalVolSurface(
        TODAY, list(times), list(strikes), matrix, ql.Actual365Fixed()
    )
    surface.enableExtrapolation()
    return surface


def converged_no_touch(model: Path) -> float:
    """Its value under the model file that both sides are given, to a twentieth of a basis point."""
    flags = ["--engine", "grid", "--target-error", ACCURACY / 20]
    pricing = hslv("price", model, book(model, [TRADES["double-no-touch"]]), *flags)
    return float(pricing["trades"][0]["price"])


def quantlib_no_touch(leverage: Any, value: float, size: Size) -> tuple[float, float]:
    """Its miss, and its seconds."""
    trade, (*counts, scheme) = TRADES["double-no-touch"], size
    payoff = ql.CashOrNothingPayoff(ql.Option.Call, 1.0, trade["notional"])
    option = ql.DoubleBarrierOption(
        ql.DoubleBarrier.KnockOut,
        trade["lower"],
        trade["upper"],
        0.0,
        payoff,
        ql.EuropeanExercise(TODAY + 365),
    )
    option.setPricingEngine(
        ql.FdHestonDoubleBarrierEngine(
            quantlib_heston(MODEL, CARRY), *counts, getattr(ql.FdmSchemeDesc, scheme)(), leverage
        )
    )
    elapsed = seconds(option.NPV)
    return abs(option.NPV() - value), elapsed


def search(model: Path) -> None:
    """Prints QuantLib's cheapest grids that reach 1 bp, and still do with any one axis doubled."""
    calibrate_on_grid(model)
    price = cache(
        partial(quantlib_no_touch, leverage_for_quantlib(model), converged_no_touch(model))
    )
    counts = itertools.product(
        (25, 50, 100, 200, 400, 800, 1600), (35, 50, 70, 100, 140, 200), (16, 24, 32, 48, 64)
    )
    best = float("inf")
    for steps, assets, variances in sorted(counts, key=np.prod):
        for damping, scheme in itertools.product((0, 2), ("Hundsdorfer", "ModifiedCraigSneyd")):
            size = (steps, assets, variances, damping, scheme)
            miss, elapsed = price(size)
            doubled = [
                (2 * steps, assets, variances, damping, scheme),
                (steps, 2 * assets, variances, damping, scheme),
                (steps, assets, 2 * variances, damping, scheme),
            ]
            if miss <= ACCURACY and elapsed < best:
                holds = all(price(finer)[0] <= ACCURACY for finer in doubled)
                best = elapsed if holds else best
                print(size, f"misses by {miss:.4f} in {elapsed:.3f} s", "" if holds else "by luck")
            if elapsed > 3 * best:
                return


def quantlib_forward_calibration() -> None:
    """QuantLib's own calibration by finite differences, with the settings of its test suite."""
    kind = ql.FdmSquareRootFwdOp.Log
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        201,
        101,
        1000,
        100,
        3.0,
        0,
        2,
        0.1,
        1e-4,
        10000,
        1e-5,
        1e-5,
        2.5e-6,
        1.0,
        0.1,
        0.9,
        1e-5,
        ql.FdmHestonGreensFct.Gaussian,
        kind,
        ql.FdmSchemeDesc.ModifiedCraigSneyd(),
    )
    heston = quantlib_heston(MODEL, CARRY)
    model = ql.HestonSLVFDMModel(
        quantlib_market_local_vol(CARRY), heston, TODAY + 365 * YEARS, settings
    )
    elapsed = seconds(model.leverageFunction)
    scheme, misses = ql.FdmSchemeDesc.ModifiedCraigSneyd(), []
    engine = ql.FdHestonVanillaEngine(heston, 200, 400, 80, 2, scheme, model.leverageFunction())
    for trade in VANILLAS:
        days, side = int(365 * trade["expiry"]), getattr(ql.Option, trade["option"].title())
        option = ql.VanillaOption(
            ql.PlainVanillaPayoff(side, trade["strike"]), ql.EuropeanExercise(TODAY + days)
        )
        forward, discount = (np.exp(rate * days / 365) for rate in (CARRY[0] - CARRY[1], -CARRY[0]))
        deviations = []
        for pricer in (engine, ql.AnalyticHestonEngine(quantlib_heston(MARKET, CARRY))):
            option.setPricingEngine(pricer)
            terms = (side, trade["strike"], 100 * forward, option.NPV(), discount)
            deviations.append(ql.blackFormulaImpliedStdDev(*terms))
        misses.append(abs(deviations[0] - deviations[1]) / np.sqrt(days / 365))
    print(
        f"QuantLib's HestonSLVFDMModel: {elapsed:.3g} s, worst vanilla {1e4 * max(misses):.1f} bp"
    )


def our_calibration(model: Path) -> None:
    elapsed = min(seconds(partial(calibrate_on_grid, model)) for _ in range(5))
    prices = hslv("price", model, book(model, VANILLAS), "--engine", "grid")["trades"]
    pairs = zip(prices, VANILLAS, strict=True)
    worst = max(abs(ours["implied_vol"] - theirs["expected_vol"]) for ours, theirs in pairs)
    print(f"hslv calibrate --engine grid: {elapsed:.3g} s, worst vanilla {1e4 * worst:.2f} bp")


def simulated_snowball(model: Path, error: float) -> float:
    """With delta and gamma but no vega, which only a ladder leaves out. That takes two spots."""
    flags = ["--from", 100, "--to", 100.01, "--points", 2, "--engine", "monte-carlo"]
    trades = book(model, [TRADES["snowball"]])
    return (
        seconds(
            lambda: hslv("ladder", model, trades, *flags, "--target-error", error, "--threads", 1)
        )
        / 2
    )


def compare(model: Path) -> None:
    print("\n| The grid | Peer | hslv | Ratio | Range |\n|---|---|---|---|---|")
    calibrate_on_grid(model)
    price = partial(quantlib_no_touch, leverage_for_quantlib(model), converged_no_touch(model))

    def theirs(size: Size) -> float:
        miss, elapsed = price(size)
        assert miss <= ACCURACY, "QuantLib's grid no longer reaches 1 bp; run the search"
        return elapsed

    for name, size in QUANTLIB_GRIDS.items():
        row(
            f"Double no-touch to 1 bp, against QuantLib's PDE, {name}",
            partial(theirs, size),
            lambda: float(solve(model, "double-no-touch")["pricing_seconds"]),
        )
    row(
        "Daily snowball with delta and gamma, against our Monte Carlo",
        partial(simulated_snowball, model, solve(model, "snowball")["trades"][0]["std_error"]),
        lambda: float(solve(model, "snowball")["pricing_seconds"]),
        rounds=1,
    )
    bench = [
        "cargo",
        "bench",
        "--quiet",
        "-p",
        "hslv-kernel",
        "--bench",
        "latency",
        "--",
        "64",
        "2000",
    ]
    job = json.loads(subprocess.check_output(bench, cwd=ROOT))
    for name, key in [("median", "median"), ("99.9th percentile", "p99.9")]:
        slow, fast = job[key], job[f"ladder_{key}"]
        times = f"{1e3 * slow:.3g} ms | {1e9 * fast:.0f} ns"
        print(f"| Ladder against repricing, {name} | {times} | {slow / fast:,.0f}× | |")
    print()
    our_calibration(model)
    quantlib_forward_calibration()

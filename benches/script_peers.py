"""Times scripts on the grid against release 0.2 and quantark, in one run and on one thread.

    pip install QuantLib numpy quantark==0.5.5
    cargo build --release && python benches/script_peers.py

The first run builds release 0.2 from this repository's history. hslv's times are of whole commands.
"""

import json
import os
import tempfile
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from grid_peers import ACCURACY, CARRY, TRADES, book, calibrate_on_grid, leverage
from quantark.asset.equity.engine.pde.snowball_vol_pde_solvers import HestonSLVSnowballPDESolver
from quantark.asset.equity.product.option.snowball_config import BarrierConfig, PayoffConfig
from quantark.asset.equity.product.option.snowball_option import SnowballOption
from quantark.param import ContinuousDividendYield, FlatRateCurve, FlatVolSurface, SpotQuote
from quantark.priceenv import PricingEnvironment
from quantark.volmodels.heston.params import HestonParams
from quantark.volmodels.slv.leverage import LeverageSurface
from timing import HSLV, MODEL, build_release, hslv, row, seconds

SNOWBALL = TRADES["snowball"]
# Its size is the spot of 100, so one basis point is the accuracy.
TARF = {
    "type": "tarf",
    "option": "call",
    "strike": 97,
    "fixings": [month / 12 for month in range(1, 13)],
    "target": 20,
    "leverage": 2,
}


def timer(model: Path, trade: dict[str, Any], program: Path, engine: str) -> float:
    """The seconds to a price whose error is at most 1 bp."""
    # The grid's own target is that already.
    flags = ["--engine", "grid"] if engine == "grid" else ["--target-error", ACCURACY]
    command = ["price", model, book(model, [trade]), "--threads", 1, *flags]
    found: list[Any] = []
    elapsed = seconds(lambda: found.extend(hslv(*command, program=program)["trades"]))
    assert found[0]["engine"] == engine and found[0]["std_error"] <= ACCURACY, found
    return elapsed


def quantark_snowball(model: Path, sizes: tuple[int, int, int]) -> float:
    """On our leverage, with so many asset nodes, variance nodes and steps."""
    strikes = np.geomspace(5, 1000, 1201)
    times, table = leverage(model, 2.0, strikes)
    barriers = BarrierConfig(
        ko_barrier=float(SNOWBALL["knock_out"]),
        ko_rate=SNOWBALL["coupon"],
        ko_observation_dates=SNOWBALL["observations"],
        ki_barrier=float(SNOWBALL["knock_in"]),
        ki_observation_dates=[day / 252 for day in range(1, 505)],
    )
    payoff = PayoffConfig(rebate_rate=SNOWBALL["coupon"], include_principal=False)
    note = SnowballOption(100.0, float(SNOWBALL["strike"]), barriers, payoff, maturity=2.0)
    market = PricingEnvironment(
        rate_curve=FlatRateCurve(rate=CARRY[0]),
        valuation_date=datetime.fromisoformat("2021-01-01"),
        spot_quote=SpotQuote(spot=100.0),
        vol_surface=FlatVolSurface(volatility=0.3),
        div_yield=ContinuousDividendYield(div_yield=CARRY[1]),
    )
    solver = HestonSLVSnowballPDESolver(
        HestonParams(*MODEL.values()),
        LeverageSurface(times, strikes, table),
        **dict(zip(["n_x", "n_v", "n_t"], sizes, strict=True)),
    )
    prices: list[float] = []
    elapsed = seconds(lambda: prices.append(solver.price(note, market)))
    print(f"quantark on {sizes} misses by {100 * (prices[0] - SNOWBALL['expected']):.1f} bp")
    return elapsed


def main() -> None:
    old = build_release()
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder) / "model.hslv"
        calibrate_on_grid(model)
        ours = [partial(timer, model, trade, HSLV, "grid") for trade in (TARF, SNOWBALL)]
        print(json.dumps(hslv("price", model, book(model, [TARF, SNOWBALL]), "--engine", "grid")))
        print("| Measure | Peer | hslv | Ratio | Range |\n|---|---|---|---|---|")
        simulated = partial(timer, model, TARF, old, "monte-carlo")
        row("TARF, against release 0.2's Monte Carlo", simulated, ours[0], rounds=1)
        row("Snowball, against release 0.2", partial(timer, model, SNOWBALL, old, "grid"), ours[1])
        for sizes in [(200, 100, 100), (200, 60, 504), (400, 100, 1008)]:
            theirs = partial(quantark_snowball, model, sizes)
            row(f"Snowball, against quantark on {sizes}", theirs, ours[1], rounds=1)


if __name__ == "__main__":
    main()

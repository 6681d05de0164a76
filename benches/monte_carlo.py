"""Times Monte Carlo against release 0.2, in one run, on one thread and with the default settings.

    pip install QuantLib numpy
    cargo build --release && python benches/monte_carlo.py

The first run builds release 0.2 from this repository's history. Each release calibrates its own
model. A price's cost is its squared standard error times its seconds, so the ratio of two costs is
that of the times to one error. The real markets are read from ../shared/markets, and skipped if it
is absent.
"""

import json
import statistics
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from timing import HSLV, ROOT, build_release, hslv, row

MARKETS = ROOT.parent / "shared" / "markets"
# A file, its flags, and the years of its longest trades.
CASES = {
    "Sample": (ROOT / "fixtures/sample/quotes.csv", "--spot 100 --rate 0.03 --dividend 0.01", 2.0),
    "Euro Stoxx 50, 2010": (MARKETS / "classic_sx5e_2010-03-01.csv", "--spot 2772.7", 2.0),
    "SPX, 2026": (
        MARKETS / "yfinance_spx_2026-03-13.csv",
        "--date 2026-03-13 --rate 0.037 --dividend 0.012",
        1.5,
    ),
}
ROUNDS = 3


def trades(spot: float, years: float) -> list[dict[str, Any]]:
    def dates(count: int, last: float) -> list[float]:
        return [last * (index + 1) / count for index in range(count)]

    return [
        {"type": "asian", "option": "call", "strike": spot, "fixings": dates(12, 1)},
        {
            "type": "cliquet",
            "resets": [0, *dates(4, years)],
            "local_floor": -0.05,
            "local_cap": 0.05,
            "global_floor": 0,
        },
        {
            "type": "forward_start",
            "option": "call",
            "reset": years / 2,
            "expiry": years,
            "moneyness": 1,
        },
        {
            "type": "barrier",
            "option": "put",
            "strike": spot,
            "expiry": 1,
            "knock": "out",
            "lower": 0.8 * spot,
        },
        {
            "type": "snowball",
            "observations": dates(8, years),
            "knock_out": 1.03 * spot,
            "knock_in": 0.75 * spot,
            "strike": spot,
            "coupon": 0.15,
            "knock_in_monitoring": {"per_year": 252},
        },
        {
            "type": "tarf",
            "option": "call",
            "strike": 0.97 * spot,
            "fixings": dates(12, 1),
            "target": 0.2 * spot,
            "leverage": 2,
        },
    ]


def calibrate(market: str, program: Path, model: Path) -> Any:
    file, flags, _ = CASES[market]
    flags += " --threads 1 --no-check"
    return hslv("calibrate", file, *flags.split(), "--output", model, program=program)


def cost(program: Path, model: Path, book: Path, *flags: str) -> float:
    result = hslv("price", model, book, "--threads", 1, *flags, program=program)
    return float(result["trades"][0]["std_error"] ** 2 * result["pricing_seconds"])


def compare_prices(market: str, old: Path, folder: Path) -> None:
    models = [folder / "old.hslv", folder / "new.hslv"]
    calibrate(market, old, models[0])
    spot = calibrate(market, HSLV, models[1])["spot"]
    book = folder / "book.json"
    ratios: dict[str, list[float]] = {"sobol": [], "random": []}
    for trade in trades(spot, CASES[market][2]):
        book.write_text(json.dumps({"trades": [trade]}))
        rounds = [
            (
                cost(HSLV, models[1], book),
                cost(old, models[0], book),
                cost(HSLV, models[1], book, "--sampling", "random"),
            )
            for _ in range(ROUNDS)
        ]
        ratios["sobol"].append(statistics.median(theirs / ours for ours, theirs, _ in rounds))
        ratios["random"].append(statistics.median(theirs / ours for _, theirs, ours in rounds))
    for sampling, found in ratios.items():
        cells = " | ".join(f"{it:.1f}" for it in [*found, statistics.geometric_mean(found)])
        print(f"| {market} | `{sampling}` | {cells} |", flush=True)


def calibration_seconds(market: str, program: Path, model: Path) -> float:
    return float(calibrate(market, program, model)["calibration_seconds"])


def main() -> None:
    old = build_release()
    markets = [name for name, case in CASES.items() if case[0].exists()]
    with tempfile.TemporaryDirectory() as name:
        print("| Market | Sampling | Asian | Cliquet | Forward start | Barrier | Snowball ", end="")
        print("| TARF | Geometric mean |\n" + "|---" * 9 + "|")
        for market in markets:
            compare_prices(market, old, Path(name))
        print("\n| Calibration | Release 0.2 | hslv | Ratio | Range |\n" + "|---" * 5 + "|")
        for market in markets:
            timer = partial(calibration_seconds, market, model=Path(name) / "model.hslv")
            row(market, partial(timer, old), partial(timer, HSLV), ROUNDS, repeats=1)


if __name__ == "__main__":
    main()

"""Prints how well `hslv audit` bounds the true miss, for docs/audit-method.md.

    cargo build --release && python benches/audit.py [CASE.json ...] [--each]

Each case is calibrated well and coarsely by each engine, and priced by each. `--each` also prints
every trade. A trade is bounded if its miss is within its total error plus three errors of the
reference. The ratio of the two is taken only where the reference is good to a third of the miss.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
HSLV = os.environ.get("HSLV", ROOT / "target" / "release" / "hslv")
NAMES = ("vanillas", "black-scholes-limit", "baskets")
CASES = [ROOT / "fixtures" / "grid" / "reference.json"] + [
    ROOT / "fixtures" / "validation" / f"reference-{name}.json" for name in NAMES
]
CALIBRATIONS = {
    "grid": "--engine grid",
    "particles": "",
    "grid, 4 steps a year": "--engine grid --steps-per-year 4",
    "particles, 4,096 paths, 8 bins, 8 steps a year": "--paths 4096 --bins 8 --steps-per-year 8",
}
PRICING_PATHS = 65536


def hslv(*args: object) -> Any:
    command = [str(HSLV), *map(str, args), "--json"]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def flag(heston: dict[str, float]) -> str:
    return ",".join(f"{name}={value}" for name, value in heston.items())


def calibrate(asset: dict[str, Any], horizon: float, flags: str, model: Path) -> Path:
    market = asset["market"]
    plain = ["spot", "rate", "dividend", "mixing"]
    given = {name: asset[name] for name in plain if name in asset}
    given |= {f"market-{kind}": it if kind == "vol" else flag(it) for kind, it in market.items()}
    if "heston" in asset:
        given["heston"] = flag(asset["heston"])
    named = [f"--{name}={value}" for name, value in given.items()]
    hslv("calibrate", *named, *flags.split(), "--horizon", horizon, "--no-check", "-o", model)
    return model


def last_date(trade: dict[str, Any]) -> float:
    schedules = [trade.get(name, [0]) for name in ("observations", "fixings", "resets")]
    return float(max(trade.get("expiry", 0), *(dates[-1] for dates in schedules)))


def model_of(case: dict[str, Any], flags: str, folder: Path) -> Path:
    """A model file, or for several assets a market file."""
    horizon = max(map(last_date, case["trades"]))
    if "assets" not in case:
        return calibrate(case, horizon, flags, folder / "model.hslv")
    assets = []
    for name, asset in case["assets"].items():
        model = calibrate({"rate": case["rate"]} | asset, horizon, flags, folder / f"{name}.hslv")
        quanto = {"quanto": asset["quanto"]} if "quanto" in asset else {}
        assets.append({"name": name, "model": model.name} | quanto)
    market = {"rate": case["rate"], "correlation": case["correlation"], "assets": assets}
    (folder / "market.json").write_text(json.dumps(market))
    return folder / "market.json"


def main(folder: Path, files: list[Path], each: bool) -> None:
    found: dict[tuple[str, str], list[tuple[float, float, float, float]]] = defaultdict(list)
    for file in files:
        case = json.loads(file.read_text())
        terms = [{k: v for k, v in t.items() if "expected" not in k} for t in case["trades"]]
        (book := folder / "trades.json").write_text(json.dumps(terms))
        for name, flags in CALIBRATIONS.items():
            model = model_of(case, flags, folder)
            for engine in ["monte-carlo"] if "assets" in case else ["grid", "monte-carlo"]:
                audit = hslv("audit", model, book, "--engine", engine, "--paths", PRICING_PATHS)
                for trade, given in zip(audit["trades"], case["trades"], strict=True):
                    miss = abs(trade["price"] - given["expected"])
                    far_end = max(abs(end - trade["price"]) for end in trade["exact_range"])
                    row = (miss, trade["total_error"], far_end, given.get("expected_std_error", 0))
                    found[name, trade["engine"]].append(row)
                    if each:
                        print(file.stem, name, engine, given["expected"], row, json.dumps(trade))
    print(
        "| Calibration | Pricing | Prices | Bounded | Measurable | Within 3 | Median ratio ", end=""
    )
    print("| Of the range's far end |\n" + "|---" * 8 + "|")
    found["all", "either"] = [row for rows in found.values() for row in rows]
    for (name, engine), rows in found.items():
        bounded = sum(miss <= total + 3 * doubt for miss, total, _, doubt in rows)
        ratios = [
            (total / miss, end / miss) for miss, total, end, doubt in rows if miss > 3 * doubt
        ]
        counts = [len(rows), bounded, len(ratios), sum(ratio <= 3 for ratio, _ in ratios)]
        medians = [f"{statistics.median(column):.2f}" for column in zip(*ratios, strict=True)]
        print("|", " | ".join([name, engine, *map(str, counts), *medians]), "|")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        chosen = [Path(arg) for arg in sys.argv[1:] if arg != "--each"]
        main(Path(scratch), chosen or CASES, "--each" in sys.argv)

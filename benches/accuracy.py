"""Prints the accuracy figures of docs/performance.md.

    cargo build --release && python benches/accuracy.py

The real markets are read from ../shared/markets, and skipped if it is absent.
"""

import json
import math
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
MARKETS = ROOT.parent / "shared" / "markets"
FILES = {
    "classic_sx5e_2010-03-01.csv": "--spot 2772.7",
    "classic_dax_2002-07-05.csv": "--spot 4468.17 --rate classic_dax_2002-07-05.rates.csv",
    "cboe_spx_2011-01-24.csv": "",
    "cboe_spx_2020-03-22_quotedata.dat": "",
    "yfinance_spx_2026-03-13.csv": "--date 2026-03-13 --rate 0.037 --dividend 0.012",
    "deribit_btc_2020-09-12.csv": "",
    "option-chain-ED-NIFTY-30-May-2024.csv": "--date 2024-05-03",
    "matrix_aapl_2025-12-31.csv": "--spot 273.08 --rate 0.036 --dividend 0.004",
    "fx_atm_rr_bf_2019-01-15.csv": "--date 2019-01-15 --spot 3.724 --rate 0.065 --dividend 0.022",
}
SEEDS = 8


def hslv(folder: Path, *args: object) -> Any:
    command = [str(ROOT / "target" / "release" / "hslv"), *map(str, args), "--json"]
    return json.loads(subprocess.run(command, cwd=folder, capture_output=True).stdout)


def markets(model: Path) -> None:
    print("| File | Quotes | Surface-market | Model-surface | Model-market | Noise ", end="")
    print("| Inside the spread | Seconds |\n" + "|---" * 8 + "|")
    for name, flags in FILES.items():
        start = time.perf_counter()
        fit = hslv(MARKETS, "calibrate", name, *flags.split(), "--output", model)
        seconds = time.perf_counter() - start
        inside = [
            quote["bid_vol"] <= (quote["surface_vol"] or 0) <= quote["ask_vol"]
            for quote in fit["quotes"]
            if quote["bid_vol"] and quote["ask_vol"]
        ]
        names = ("surface_market", "model_surface", "model_market", "std_error")
        misses = " | ".join(f"{fit['misses_bp'][name]:.1f}" for name in names)
        share = f"{sum(inside) / len(inside):.0%}" if inside else ""
        print(f"| `{name}` | {len(fit['quotes']):,} | {misses} | {share} | {seconds:.1f} |")


def no_touches(fit: Any) -> list[dict[str, Any]]:
    """From a month to a year, with levels one and 1.5 standard deviations from the forward."""
    trades = []
    for expiry in sorted({min(term, fit["horizon"]) for term in (1 / 12, 0.25, 0.5, 1)}):
        nearest = min(fit["quotes"], key=lambda quote: abs(quote["expiry"] - expiry))["expiry"]
        smile = [quote for quote in fit["quotes"] if quote["expiry"] == nearest]
        vol = min(smile, key=lambda quote: abs(quote["strike"] - quote["forward"]))["market_vol"]
        for width in (math.exp(reach * vol * math.sqrt(expiry)) for reach in (1, 1.5)):
            levels = {"lower": fit["spot"] / width, "upper": fit["spot"] * width}
            trades.append({"type": "no_touch", "notional": 1e4, "expiry": expiry, **levels})
    return trades


def engines(folder: Path) -> None:
    print(
        "\n| File | Grid: model-surface | Seconds | `touch_miss` | Worst double no-touch ", end=""
    )
    print("| Less two standard errors |\n" + "|---" * 6 + "|")
    solved, simulated, book = (folder / name for name in ("grid", "particles", "book.json"))
    for name, flags in FILES.items():
        start = time.perf_counter()
        fit = hslv(MARKETS, "calibrate", name, *flags.split(), "--engine", "grid", "-o", solved)
        seconds = time.perf_counter() - start
        touch_miss = hslv(MARKETS, "calibrate", name, *flags.split(), "-o", simulated)["touch_miss"]
        book.write_text(json.dumps(no_touches(fit)))
        exact = hslv(folder, "price", solved, book, "--engine", "grid")["trades"]
        found = hslv(folder, "price", simulated, book, "--paths", 1 << 20)["trades"]
        pairs = zip(found, exact, strict=True)
        misses = [(abs(one["price"] - other["price"]), one["std_error"]) for one, other in pairs]
        excess = max(0, *(miss - 2 * error for miss, error in misses))
        cells = (seconds, 1e4 * touch_miss, max(misses)[0], excess)
        print(f"| `{name}` | {fit['misses_bp']['model_surface']:.2f} | ", end="")
        print(" | ".join(f"{cell:.1f}" for cell in cells), "|", flush=True)


def vanillas(scheme: str, seed: int) -> None:
    flags = ["--scheme", scheme, "--seed", seed, "--pricing-paths", 4_000_000]
    run = hslv(ROOT, "validate", "fixtures/validation/reference-vanillas.json", *flags)
    trades = run["cases"][0]["trades"]
    misses = [abs(trade["miss_vol_bp"]) for trade in trades]
    errors = [abs(trade["miss_vol_bp"] / trade["miss_std_errors"]) for trade in trades]
    excess = max(miss - 2 * error for miss, error in zip(misses, errors, strict=True))
    print(f"| `{scheme}` | {seed} | {max(misses):.1f} | {excess:.1f} | {max(errors):.1f} |")


def main() -> None:
    if MARKETS.exists():
        with tempfile.TemporaryDirectory() as folder:
            markets(Path(folder) / "model.hslv")
            engines(Path(folder))
    print("\n| Scheme | Seed | Worst miss | Less two standard errors | Worst standard error |")
    print("|---" * 5 + "|")
    for scheme in ("truncated", "qe"):
        vanillas(scheme, 1)
    for seed in range(1, SEEDS + 1):
        vanillas("backward", seed)


if __name__ == "__main__":
    main()

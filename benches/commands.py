"""Times whole commands on the sample files and on every core, each as a multiple of a price.

cargo build --release && python benches/commands.py
"""

import statistics
import subprocess
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
CALIBRATE = "calibrate chain.csv --engine grid --output {model}"
PRICE = "price {model} first-note.toml --engine grid"
COMMANDS = [
    PRICE,
    f"{PRICE} --greeks",
    f"{PRICE} --risk",
    "audit {model} first-note.toml --engine grid",
    CALIBRATE,
    f"{CALIBRATE} --fit-mixing touches.json",
]


def seconds(command: str, model: Path) -> float:
    words = [word.format(model=model) for word in command.split()]
    program, start = ROOT / "target" / "release" / "hslv", time.perf_counter()
    sample = ROOT / "fixtures" / "sample"
    subprocess.run([program, *words], cwd=sample, check=True, capture_output=True)
    return time.perf_counter() - start


def main(model: Path) -> None:
    seconds(CALIBRATE, model)
    times = [statistics.median(seconds(it, model) for _ in range(3)) for it in COMMANDS]
    print("| Command | Seconds | Prices |\n|---|---|---|")
    for command, own in zip(COMMANDS, times, strict=True):
        print(f"| `{command.format(model='MODEL')}` | {own:.2g} | {own / times[0]:.3g} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(Path(folder) / "model.hslv")

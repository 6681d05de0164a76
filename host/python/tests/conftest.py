import json
import os
import subprocess
from pathlib import Path

import hslv
import pytest

ROOT = Path(__file__).resolve().parents[3]
SAMPLE = ROOT / "fixtures" / "sample"
SMALL = {"spot": 100, "rate": 0.03, "dividend": 0.01, "paths": 4096, "steps": 16, "no_check": True}
CALL = {"type": "european", "option": "call", "strike": 100, "expiry": 1}


@pytest.fixture(scope="session")
def model():
    return hslv.calibrate(SAMPLE / "quotes.csv", **SMALL)


@pytest.fixture(scope="session")
def book():
    return json.loads((SAMPLE / "trades.json").read_text())["trades"]


def command(*args):
    binary = os.environ.get("HSLV", ROOT / "target" / "debug" / "hslv")
    return subprocess.run([binary, *map(str, args)], capture_output=True, text=True, check=False)

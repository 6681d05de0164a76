import json
import math
from statistics import NormalDist

import hslv
import pytest
from conftest import CALL, command


def test_an_audit_is_the_command_lines_and_bounds_blacks_price(tmp_path):
    heston = {"v0": 0.04, "kappa": 2, "theta": 0.04, "gamma": 0.6, "rho": -0.7}
    coarse = {"paths": 256, "steps": 2, "no_check": True}
    model = hslv.calibrate(market_vol=0.2, spot=100, horizon=0.1, heston=heston, **coarse)
    book = [CALL | {"id": "<b>", "expiry": 0.1}, CALL]
    with pytest.warns(hslv.ModelWarning, match="refused"):
        audit = model.audit(book, engine="grid", paths=1024, keep_going=True, report=tmp_path / "a")
    call, refused = audit
    miss = abs(call.price - 100 * (2 * NormalDist().cdf(0.1 * 0.1**0.5) - 1))
    assert call.std_error < miss <= call.total_error < 3 * miss
    assert math.isnan(refused.total_error) and "horizon" in refused.error
    assert "&lt;b&gt;" in (tmp_path / "a").read_text(encoding="utf-8")

    model.save(tmp_path / "m")
    (tmp_path / "b.json").write_text(json.dumps(book[:1]))
    flags = ["--engine", "grid", "--paths", 1024, "--json"]
    printed = json.loads(command("audit", tmp_path / "m", tmp_path / "b.json", *flags).stdout)
    assert printed["trades"][0]["total_error"] == call.total_error
    assert printed["trades"][0]["checks"] == [vars(check) for check in call.checks]
    assert printed["run"]["inputs"]["model"] == audit.run.inputs["model"]
    row = audit.to_frame().iloc[0]
    assert (row["mixing_range_low"], row["mixing_range_high"]) == call.mixing_range

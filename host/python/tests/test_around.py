import dataclasses
import json
import math

import hslv
import pytest
from conftest import CALL, command

NOTE = {
    "id": "note",
    "type": "autocall",
    "notional": 100,
    "observations": [0.25, 0.5],
    "knock_out": 103,
    "coupon": 0.02,
    "knock_in": 80,
    "strike": 100,
}
TOUCH = {"id": "touch", "type": "one_touch", "expiry": 1, "upper": 120, "paid": "at_hit"}


def test_a_solved_trade_has_the_command_lines_bits(model, tmp_path):
    model.save(tmp_path / "m")
    (tmp_path / "note.json").write_text(json.dumps([NOTE]))
    flags = "--paths 2048 --solve coupon --target 0 --cash-flows --json".split()
    run = command("price", tmp_path / "m", tmp_path / "note.json", *flags)
    printed = json.loads(run.stdout)["trades"][0]
    pricing = model.price([NOTE], paths=2048, solve="coupon", target=0, cash_flows=True)
    assert dataclasses.asdict(pricing[0].solved) == printed["solved"]
    assert [dataclasses.asdict(flow) for flow in pricing[0].cash_flows] == printed["cash_flows"]
    assert pricing.to_frame().solved_value[0] == printed["solved"]["value"]
    with pytest.raises(hslv.Error, match="--target"):
        model.price([NOTE], solve="coupon")


def test_cash_flows_make_a_frame(model):
    pricing = model.price([NOTE, TOUCH], paths=2048, cash_flows=True)
    frame = pricing.cash_flows_frame()
    sums = frame.groupby("trade")[["ends", "present_value"]].sum()
    assert sums.ends.tolist() == pytest.approx([1, 1])
    assert sums.present_value.tolist() == pytest.approx([price.price for price in pricing])
    assert frame.period[2] == pytest.approx((0, 1 / 12))
    assert 0.25 < pricing.to_frame().expected_life[0] < 0.5
    assert model.price([CALL], paths=2048).cash_flows_frame().present_value.empty


def test_a_refused_trade_has_an_error_and_no_price(model):
    book = [CALL | {"strike": "high"}, CALL, CALL | {"expiry": 50}]
    with pytest.warns(hslv.ModelWarning, match="trade 1, trade 3: refused"):
        pricing = model.price(book, paths=2048, keep_going=True)
    assert pricing[1] == model.price([CALL], paths=2048)[0]
    assert "strike" in pricing[0].error and math.isnan(pricing[0].price)
    assert pricing.to_frame().error.notna().tolist() == [True, False, True]
    with pytest.warns(hslv.ModelWarning, match="refused"):
        ladders = model.ladder(book, 90, 110, 3, keep_going=True)
    assert [ladder.price.size for ladder in ladders] == [0, 3, 0] and "horizon" in ladders[2].error
    with pytest.raises(hslv.Error, match="--keep-going"):
        model.price_range(book, 0, 256, keep_going=True)

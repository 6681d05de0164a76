import datetime
import json
import math
from statistics import NormalDist

import hslv
import numpy as np
import pytest
from conftest import CALL, command

BOOK = [CALL | {"id": "call", "strike": 110, "expiry": "6M"}, CALL | {"notional": -2}]
GRID = {"engine": "grid", "risk": True}


def black(spot, strike, years, vol):
    """A call's price and vega, at no rates."""
    d1 = math.log(spot / strike) / (vol * years**0.5) + vol * years**0.5 / 2
    normal = NormalDist()
    price = spot * normal.cdf(d1) - strike * normal.cdf(d1 - vol * years**0.5)
    return price, spot * normal.pdf(d1) * years**0.5


@pytest.fixture(scope="module")
def flat():
    market = {"market_vol": 0.2, "spot": 100, "date": "2025-01-02", "horizon": 1, "mixing": 0}
    return hslv.calibrate(engine="grid", **market)


def test_vega_by_strike_is_the_command_lines_and_makes_a_frame(flat, tmp_path):
    buckets = [datetime.date(2025, 4, 2), "6M", 1]
    pricing = flat.price(BOOK, buckets=buckets, strikes=np.array([90, 100, 110]), **GRID)
    frame = pricing.strikes_frame()
    table = frame[frame.id == "call"].pivot(index="date", columns="strike", values="vega")
    vega = black(100, 110, 181 / 365, 0.2)[1]
    assert list(table.index) == ["2025-04-02", "2025-07-02", "2026-01-02"]
    expected = np.array([[0, 0, 0], [0, 0, vega], [0, 0, 0]])
    assert table.to_numpy() == pytest.approx(expected, abs=0.01 * vega)
    by_bucket = frame.groupby(["trade", "expiry"]).vega.sum()
    assert by_bucket.tolist() == pytest.approx(pricing.buckets_frame().vega.tolist())
    assert "strikes" not in pricing.buckets_frame()

    flat.save(tmp_path / "m")
    (tmp_path / "book.json").write_text(json.dumps(BOOK))
    flags = "--engine grid --risk --buckets 3M,6M,1Y --strikes 90%,100%,110% --json".split()
    printed = json.loads(command("price", tmp_path / "m", tmp_path / "book.json", *flags).stdout)
    assert [vars(it) for it in pricing.total.buckets[1].strikes] == (
        printed["total"]["buckets"][1]["strikes"]
    )
    assert pricing.to_frame().model_theta.tolist() == [
        trade["model_theta"] for trade in printed["trades"]
    ]


def test_only_leaves_the_other_figures_out(flat):
    pricing = flat.price(BOOK, only="delta, rho", **GRID)
    whole = flat.price(BOOK, **GRID)
    assert (pricing[0].delta, pricing.total.rho) == (whole[0].delta, whole.total.rho)
    assert (pricing[0].gamma, pricing.total.theta, pricing[0].buckets) == (None, None, ())
    assert not {"gamma", "vega", "theta"} & set(pricing.to_frame())
    assert pricing.strikes_frame().empty


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"strikes": ["85%"]}, "pass risk=True"),
        ({"only": ["charm"], "risk": True}, "only.*expected one of `delta`"),
        ({"buckets": ["soon"], "risk": True}, "buckets.*a tenor such as 3M"),
        ({"strikes": [110, 90], "risk": True}, "strikes.*increasing order"),
        ({"sticky": "delta"}, "sticky.*moneyness"),
    ],
)
def test_bad_settings_are_refused(flat, options, message):
    with pytest.raises(hslv.Error, match=message):
        flat.price(BOOK, **options)


def test_a_sticky_strike_delta_is_blacks(model):
    call = model.price([CALL], engine="grid", greeks=True, sticky="strike")[0]
    vol = call.implied_vol
    delta = math.exp(-0.01) * NormalDist().cdf(0.02 / vol + vol / 2)
    assert call.delta == pytest.approx(delta, abs=0.005)
    with pytest.raises(hslv.Error, match="sticky"):
        model.price_range([CALL], 0, 256, greeks=True, sticky="strike")


def test_scenarios_are_blacks_and_make_frames(flat):
    found = flat.scenarios(BOOK, spots="-10%,0", vols=[0, 0.05], days=np.arange(2), engine="grid")
    totals, trades = found.to_frame(), found.trades_frame()
    assert (len(found), len(totals), len(trades)) == (8, 8, 16)
    assert sorted(set(totals.spot_shift)) == [-0.1, 0]
    for row in trades[trades.id == "call"].itertuples():
        market = (100 * (1 + row.spot_shift), 110, (181 - row.days) / 365, 0.2 + row.vol_shift)
        assert row.price == pytest.approx(black(*market)[0], abs=0.01)
    sums = trades.groupby(["spot_shift", "vol_shift", "days"]).price.sum()
    assert sums.tolist() == pytest.approx(totals.total.tolist())
    with pytest.raises(hslv.Error, match="spots: 'up' is not a number"):
        flat.scenarios(BOOK, spots=["up"])


def test_scenarios_keep_going(flat):
    with pytest.warns(hslv.ModelWarning, match="refused"):
        found = flat.scenarios([CALL, CALL | {"expiry": 9}], engine="grid", keep_going=True)
    frame = found.trades_frame()
    assert frame.price[0] == found[0].total
    assert math.isnan(frame.price[1]) and "horizon" in frame.error[1]

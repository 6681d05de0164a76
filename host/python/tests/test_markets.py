import json
import pickle

import hslv
import hslv.dask
import numpy as np
import pandas as pd
import pytest
from conftest import CALL, command
from distributed import Client

TINY = {"horizon": 1, "paths": 1024, "steps": 8, "no_check": True, "date": "2024-05-03"}
QUANTO = {"fx_vol": 0.08, "correlation": -0.2}
WORST = CALL | {"underlyings": ["A", "B"], "basket": "worst_of", "option": "put", "strike": 1}
BEGUN = WORST | {"initial": "2024-05-01"}
DAYS = pd.to_datetime(["2024-05-01", "2024-05-02"])
CLOSES = pd.DataFrame({"A": [104.0, 101.0], "B": [48.0, 49.0]}, index=DAYS)
FEW = {"paths": 1024}
MARKET = """rate = 0.02
correlation = 0.6
[[assets]]
name = "A"
model = "a"
[[assets]]
name = "B"
model = "b"
quanto = { fx_vol = 0.08, correlation = -0.2 }
"""


@pytest.fixture(scope="module")
def models():
    markets = {"A": (100, 0.2), "B": (50, 0.3)}
    return {
        name: hslv.calibrate(market_vol=vol, spot=spot, rate=0.03, **TINY)
        for name, (spot, vol) in markets.items()
    }


def join(models, histories=(), **fields):
    assets = {"A": {"model": models["A"]}, "B": {"model": models["B"], "quanto": QUANTO}}
    for name in histories:
        assets[name]["history"] = histories[name]
    return hslv.Model.from_market(assets, **{"rate": 0.02, "correlation": 0.6} | fields)


@pytest.fixture(scope="module")
def market(models):
    return join(models)


def test_a_file_and_memory_give_the_commands_bits(models, market, tmp_path):
    for name, model in models.items():
        model.save(tmp_path / name.lower())
    (tmp_path / "market.toml").write_text(MARKET)
    (tmp_path / "book.json").write_text(json.dumps([WORST]))
    flags = "--paths 1024 --spot B=49 --json".split()
    run = command("price", tmp_path / "market.toml", tmp_path / "book.json", *flags)
    for it in (market, hslv.Model.load(tmp_path / "market.toml")):
        assert it.assets == ("A", "B")
        price = it.price([WORST], spot={"B": 49}, **FEW)[0].price
        assert price == json.loads(run.stdout)["trades"][0]["price"]
    assert market.price([WORST], **FEW)[0].price < price


def test_each_form_of_a_correlation_gives_the_same_market(models, market, tmp_path):
    names = ["B", "X", "A"]
    frame = pd.DataFrame([[1, 0, 0.6], [0, 1, 0], [0.6, 0, 1]], index=names, columns=names)
    frame.to_csv(tmp_path / "table.csv")
    for matrix in (frame, np.array([[1, 0.6], [0.6, 1]]), tmp_path / "table.csv"):
        assert pickle.dumps(join(models, correlation=matrix)) == pickle.dumps(market)


def test_a_market_pickles_with_its_histories(models, market):
    expected = market.price([WORST | {"initial": [104, 48]}], **FEW)[0].price
    sent = pickle.loads(pickle.dumps(join(models, {"A": CLOSES["A"], "B": CLOSES})))
    assert sent.price([BEGUN], **FEW)[0].price == expected
    for history in (CLOSES, dict(CLOSES.items())):
        assert market.price([BEGUN], history=history, **FEW)[0].price == expected
    with pytest.warns(hslv.ModelWarning, match="history is not used"):
        assert sent.price([BEGUN], history=2 * CLOSES, **FEW)[0].price == expected


def test_a_frame_of_trades_has_the_new_fields(market):
    book = [WORST | {"basket": [0.5, 0.5], "initial": [90, 60]}, CALL | {"underlying": "A"}]
    assert market.price(pd.DataFrame(book), **FEW) == market.price(book, **FEW)
    terms = market.trades(book)[0]
    assert (terms.underlyings, terms.basket) == (["A", "B"], [0.5, 0.5])
    assert terms.initial_levels == [90, 60]


def test_the_other_jobs_take_a_market(market):
    call = CALL | {"underlying": "A"}
    assert len(market.ladder([call], 90, 110, 3)[0].price) == 3
    down, flat = market.scenarios([WORST], spots=[-0.1, 0], **FEW)
    assert down.total > flat.total
    asian = {"type": "asian", "option": "put", "strike": 1, "fixings": [0.5, 1]}
    compiled = market.compile(asian | {"underlyings": ["A", "B"], "basket": "best_of"})
    assert (compiled.underlyings, compiled.basket) == (["A", "B"], "best_of")


def test_risk_is_by_asset_and_by_pair(market):
    only = ["delta", "buckets", "correlations", "variance_correlation_sensitivity"]
    pricing = market.price([WORST], risk=True, only=only, buckets=[0.5, 1], **FEW)
    put = pricing[0]
    assert put.delta is None
    assert put.variance_correlation_sensitivity is not None
    assert [(it.name, it.delta < 0, it.gamma) for it in put.assets] == [
        ("A", True, None),
        ("B", True, None),
    ]
    assert put.correlations[0].pair == ("A", "B")
    assert [it.delta for it in pricing.total.assets] == [it.delta for it in put.assets]
    columns = ["trade", "id", "asset", "delta", "delta_std_error"]
    assert list(pricing.assets_frame()) == columns
    assert pricing.correlations_frame().sensitivity[0] == put.correlations[0].sensitivity
    assert list(pricing.buckets_frame().asset) == ["A", "A", "B", "B"]
    assert "assets" not in pricing.to_frame()


def test_dask_has_the_bits_of_one_run(market):
    options = {"history": CLOSES, "spot": {"A": 99}, **FEW}
    with Client(processes=False, dashboard_address=None) as client:
        spread = hslv.dask.price(client, market, [BEGUN], paths_per_task=256, **options)
    assert spread == market.price([BEGUN], **options)


def test_faults_are_refused(models, market, tmp_path):
    unlabelled = pd.DataFrame(np.eye(2))
    faults = {
        "correlation: missing": lambda: hslv.Model.from_market(models),
        "must be an hslv.Model": lambda: hslv.Model.from_market({"A": "a.hslv"}),
        "itself a market": lambda: hslv.Model.from_market({"A": market}),
        "assets must be": lambda: hslv.Model.from_market(list(models.values())),
        "unknown field 'quant'": lambda: hslv.Model.from_market({"A": {"model": 1, "quant": 1}}),
        "one column named 'A'": lambda: join(models, correlation=unlabelled),
        "not symmetric": lambda: join(models, correlation=[[1, 0.5], [0.4, 1]]),
        'no asset "C"': lambda: market.asset("C"),
        "the model of one asset": lambda: market.save(tmp_path / "m"),
    }
    for words, fault in faults.items():
        with pytest.raises(hslv.Error, match=words):
            fault()
    assert market.asset("B").forward(1) == models["B"].forward(1)


@pytest.mark.filterwarnings("ignore::hslv.ModelWarning")
def test_every_figure_and_a_later_strike_are_read(market):
    for only, name in [(None, "volga"), (["vanna", "mixing_sensitivity"], "vanna")]:
        pricing = market.price([WORST], risk=True, only=only, **FEW)
        assert name in pricing.assets_frame()
    asian = {"type": "asian", "option": "call", "strike": 1, "fixings": [0.75, 1], "start": 0.5}
    assert market.compile(asian | {"underlyings": ["A", "B"], "basket": "best_of"}).struck_in == 0.5

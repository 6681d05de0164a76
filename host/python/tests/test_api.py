import dataclasses
import datetime
import json
import math
import os
import pickle
import re
import signal
import threading
import warnings

import hslv
import numpy as np
import pandas as pd
import pytest
from conftest import CALL, ROOT, SAMPLE, SMALL, command


def file_of(model, folder):
    model.save(folder / "saved.hslv")
    return (folder / "saved.hslv").read_bytes()


def present(fields):
    return {name: value for name, value in fields.items() if value not in (None, ())}


def test_results_have_the_command_lines_bits(model, book, tmp_path):
    flags = "--spot 100 --rate 0.03 --dividend 0.01 --paths 4096 --steps 16 --no-check".split()
    command("calibrate", SAMPLE / "quotes.csv", *flags, "-o", tmp_path / "m").check_returncode()
    assert file_of(model, tmp_path) == (tmp_path / "m").read_bytes()

    flags = "--paths 1000 --seed 3 --spot 99 --greeks --json".split()
    printed = json.loads(command("price", tmp_path / "m", SAMPLE / "trades.json", *flags).stdout)
    expected = [present(trade) for trade in printed["trades"]]
    loaded = hslv.Model.load(tmp_path / "m")
    for trades in (book, pd.DataFrame(book), SAMPLE / "trades.json"):
        prices = loaded.price(trades, paths=1000, seed=3, spot=99, greeks=True, simd="auto")
        assert [present(dataclasses.asdict(price)) for price in prices] == expected


def test_every_form_of_quotes_gives_one_model(tmp_path):
    frame = pd.read_csv(SAMPLE / "quotes.csv")[["expiry", "strike", "iv"]]
    frame.to_csv(tmp_path / "plain.csv", index=False)
    forms = [
        str(tmp_path / "plain.csv"),
        frame,
        frame.set_index(["expiry", "strike"]),
        frame.to_numpy(),
        frame.to_records(index=False),
        {name: frame[name].to_numpy() for name in frame},
        (frame.expiry, frame.strike.tolist(), frame.iv.to_numpy()),
    ]
    assert len({file_of(hslv.calibrate(form, **SMALL), tmp_path) for form in forms}) == 1


def test_the_fit_and_the_leverage_are_arrays(tmp_path):
    heston = {"v0": 0.04, "kappa": 1, "theta": 0.04, "gamma": 0.5, "rho": -0.5}
    flat = {"market_vol": 0.3, "heston": heston, "mixing": 0, "spot": 100, "paths": 256}
    model = hslv.calibrate(**flat, rate={1: 0.02, 2: 0.03}, horizon=2, report=tmp_path / "fit.html")
    fit = model.fit
    assert np.all(np.abs(fit.model_vol - 0.3) < 4 * fit.model_vol_std_error)
    assert np.isnan(fit.bid_vol).all() and pd.DataFrame(fit.columns()).shape == (35, 9)
    # Without mixing V stays at 0.04, so the leverage is 0.3 / 0.2.
    np.testing.assert_allclose(model.leverage([0.5, 2], [80, 100, 130]), np.full((2, 3), 1.5), 1e-4)
    np.testing.assert_allclose(model.discount([1, 2]), np.exp([-0.02, -0.06]))
    assert model.forward(2) == pytest.approx(100 * math.exp(0.06))
    assert "<svg" in (tmp_path / "fit.html").read_text()


def test_a_payoff_on_simulated_paths_has_the_kernels_price(model):
    paths = model.simulate([0, 0.4, 1], paths=1000, seed=5)
    assert paths.spots.shape == paths.variances.shape == (1000, 3)
    ours = model.discount(1) * np.maximum(paths.spots.mean(axis=1) - 100, 0).mean()
    asian = {"type": "asian", "option": "call", "strike": np.int64(100), "fixings": paths.times}
    theirs = model.price([asian], paths=1000, seed=5, no_variance_reduction=True)[0]
    assert ours == pytest.approx(theirs.price, abs=1e-10)


def test_dates_count_from_the_valuation_date():
    model = hslv.calibrate(market_vol=0.2, date=datetime.date(2025, 1, 1), **SMALL)
    expiries = [1, "2026-01-01", datetime.date(2026, 1, 1), np.datetime64("2026-01-01")]
    prices = model.price([CALL | {"expiry": expiry} for expiry in expiries], paths=256)
    assert len({price.price for price in prices}) == 1 and model.date.year == 2025


def test_errors_have_the_command_lines_messages(model, tmp_path):
    with pytest.raises(hslv.Error) as refusal:
        hslv.calibrate(SAMPLE / "quotes.csv")
    run = command("calibrate", SAMPLE / "quotes.csv", "-o", tmp_path / "m")
    assert run.stderr == f"error: {refusal.value}\n"
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)
    with pytest.raises(FileNotFoundError, match="absent.hslv"):
        hslv.Model.load(tmp_path / "absent.hslv")
    for options, cause in [
        ({"scheme": "milstein"}, "scheme.*backward"),
        ({"mixing": math.nan}, "mixing must be finite"),
        ({"paths": -1}, "paths"),
        ({"path": 5}, "unknown option 'path'"),
        ({"market_heston": (0.04, 1, 0.04, 0.5, 0)}, "exactly one"),
    ]:
        with pytest.raises(hslv.Error, match=cause):
            hslv.calibrate(market_vol=0.2, **SMALL | options)
    for change, cause in [({"strke": 1}, "trade 2.*strke"), ({"expiry": 3}, "trade 2.*horizon")]:
        with pytest.raises(ValueError, match=cause):
            model.price([CALL, CALL | change])
    with pytest.raises(hslv.Error, match="times must increase"):
        model.simulate([1, 0.5])


def test_warnings_are_raised(model):
    with pytest.warns(hslv.ModelWarning, match="target error") as raised:
        model.price([CALL], paths=256, target_error=1e-6)
    assert raised[0].filename == __file__


def test_pickled_ranges_merge_to_the_bits_of_one_run(model, book):
    copy = pickle.loads(pickle.dumps(model))
    parts = [copy.price_range(book, a, b, seed=2) for a, b in [(512, 1500), (0, 512)]]
    merged = model.merge(book, pickle.loads(pickle.dumps(parts)), seed=2)
    assert merged == model.price(book, paths=1500, seed=2)
    np.testing.assert_array_equal(copy.fit.surface_vol, model.fit.surface_vol)


def test_another_thread_runs_and_ctrl_c_stops_a_long_job(model):
    # A shell starts its background jobs with SIGINT ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # The timer needs the GIL to send the signal, and the job would take an hour.
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
    with pytest.raises(KeyboardInterrupt):
        model.price([CALL], paths=2**32, simd="scalar", threads=1)
    assert model.price([CALL], paths=256)[0].price > 0


def test_the_manuals_examples_run(tmp_path, monkeypatch):
    (tmp_path / "fixtures").symlink_to(ROOT / "fixtures")
    monkeypatch.chdir(tmp_path)
    examples = re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)
    assert examples
    exec("\n".join(examples), {})


def test_the_grid_has_the_command_lines_bits(tmp_path):
    model = hslv.calibrate(market_vol=0.2, spot=100, horizon=1, engine="grid")
    model.save(tmp_path / "m")
    (tmp_path / "call.json").write_text(json.dumps({"trades": [CALL]}))
    flags = "--from 90 --to 110 --points 5 --json".split()
    printed = json.loads(command("ladder", tmp_path / "m", tmp_path / "call.json", *flags).stdout)
    ladder = model.ladder([CALL], 90, 110, 5)[0]
    assert ladder.price.tolist() == printed["trades"][0]["price"]
    assert pd.DataFrame(ladder.columns()).shape == (5, 5)

    call = model.price([CALL], engine="both", paths=4096)[0]
    assert call.engine == "grid" and call.cross_check["agrees"]
    assert abs(call.price - 7.965567) <= call.std_error
    with pytest.raises(hslv.Error, match="only Monte Carlo"):
        model.price_range([CALL], 0, 256, engine="grid")


def test_parquet_gives_the_model_of_its_csv():
    options = {"spot": 1250, "date": "2024-05-03", "paths": 4096, "steps": 16, "no_check": True}
    paths = [ROOT / "fixtures" / "layouts" / f"prices.{kind}" for kind in ("csv", "parquet")]
    # Each model records its own file's digest, so it is their prices that have the same bits.
    call = CALL | {"strike": 1250, "expiry": 0.1}
    text, parquet = (hslv.calibrate(path, **options).price([call], paths=256) for path in paths)
    assert text == parquet


def test_every_form_of_cash_dividends_gives_one_model(tmp_path):
    path = ROOT / "fixtures" / "american" / "dividends.csv"
    frame = pd.read_csv(path, parse_dates=["ex_date"])
    years = [((day - pd.Timestamp("2024-05-03")).days / 365, 0.75) for day in frame.ex_date]
    options = SMALL | {"market_vol": 0.2, "horizon": 1, "date": "2024-05-03"}
    forms = [path, frame, frame.set_index("ex_date").amount, years, None]
    *same, plain = (file_of(hslv.calibrate(cash_dividends=f, **options), tmp_path) for f in forms)
    assert len(set(same)) == 1 and plain not in same


def test_a_history_is_a_frame_a_series_or_a_file(tmp_path):
    model = hslv.calibrate(SAMPLE / "quotes.csv", date="2026-01-30", **SMALL)
    model.save(tmp_path / "m")
    book, history, holidays = (
        SAMPLE / f for f in ("live-book.json", "history.csv", "holidays.csv")
    )
    flags = ["--history", history, "--holidays", holidays, "--paths", 512, "--json"]
    printed = json.loads(command("price", tmp_path / "m", book, *flags).stdout)["trades"]
    assert [trade["status"] for trade in printed[:4]] == ["live", "live", "knocked_in", "ended"]

    frame = pd.read_csv(history, parse_dates=["Date"])
    indexed, days = frame.set_index("Date"), pd.to_datetime(pd.read_csv(holidays)["date"])
    closes = indexed["Close"]
    forms = [history, frame, indexed, indexed.tz_localize("Asia/Tokyo"), closes, closes.to_dict()]
    for form in forms:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", hslv.ModelWarning)
            prices = model.price(book, history=form, holidays=days, paths=512)
        assert [(p.price, p.status) for p in prices] == [(p["price"], p["status"]) for p in printed]
    with pytest.raises(hslv.Error, match=r"phoenix.*2025-09-01"):
        model.price(book, history=closes, paths=512)


def test_a_product_prints_and_compiles(model):
    terms = {"option": "call", "strike": 95, "fixings": [-0.5, 0.5], "target": 20}
    trade = {"type": "script", "script": hslv.script("tarf"), "parameters": terms}
    compiled = model.compile(trade, history=pd.Series({-0.5: 104.0}))
    assert compiled == model.compile({"type": "tarf", **terms}, history=[(-0.5, 104)])
    assert (compiled.bytes[:4], compiled.age, compiled.state) == (b"HSLP", 0.5, [0, 0, 9])


def test_risk_is_the_command_lines_and_makes_frames(tmp_path):
    model = hslv.calibrate(market_vol=0.2, spot=100, horizon=1, engine="grid")
    model.save(tmp_path / "m")
    book = [CALL | {"id": "long"}, CALL | {"id": "short", "expiry": 0.5, "notional": -2}]
    (tmp_path / "book.json").write_text(json.dumps(book))
    flags = "--engine grid --risk --json".split()
    printed = json.loads(command("price", tmp_path / "m", tmp_path / "book.json", *flags).stdout)
    pricing = model.price(book, engine="grid", report=tmp_path / "book.html")
    assert "Buckets" in (tmp_path / "book.html").read_text()

    frame, buckets = pricing.to_frame(), pricing.buckets_frame()
    assert frame.theta.tolist() == [trade["theta"] for trade in printed["trades"]]
    assert pricing.total.volga == printed["total"]["volga"] == frame.volga.sum()
    by_expiry = buckets.groupby("expiry").vega.sum()
    assert by_expiry.tolist() == pytest.approx([it.vega for it in pricing.total.buckets])
    assert by_expiry[1.0] == pytest.approx(39.6953, rel=0.02)
    assert "theta" not in model.price(book, engine="grid").to_frame()


def test_the_mixing_is_fitted_to_a_frame_of_touches():
    heston = {"v0": 0.04, "kappa": 1, "theta": 0.04, "gamma": 0.6, "rho": 0}
    options = {"market_vol": 0.2, "spot": 100, "horizon": 0.25, "heston": heston, "engine": "grid"}
    touch = {"id": "dnt", "type": "no_touch", "lower": 90, "upper": 110, "expiry": 0.25}
    price = hslv.calibrate(mixing=0.7, **options).price([touch], engine="grid")[0].price
    model = hslv.calibrate(fit_mixing=pd.DataFrame([touch | {"market_price": price}]), **options)
    assert model.mixing == pytest.approx(0.7, abs=0.03)
    assert [trade["market_price"] for trade in model.fit.fitted_trades] == [price]


def test_trades_shows_dates_with_their_times_of_day():
    valuation = datetime.datetime(2026, 1, 30, 8, tzinfo=datetime.timezone.utc)
    model = hslv.calibrate(
        market_vol=0.2, spot=100, horizon=0.1, date=valuation, paths=256, no_check=True
    )
    expiry = valuation + datetime.timedelta(hours=7)
    (terms,) = model.trades([CALL | {"expiry": expiry, "strike": "90%", "initial": "spot"}])
    assert terms.next_event["date"] == "2026-01-30 15:00Z"
    assert terms.next_event["time"] == pytest.approx(7 / 8760)
    assert (terms.levels, terms.engines) == ({"strike": [90]}, ["monte-carlo", "grid"])


def test_terms_that_any_trade_may_have():
    model = hslv.calibrate(market_vol=0.2, spot=100, horizon=1, mixing=0, paths=256, no_check=True)
    later = CALL | {"expiry": 1, "strike": "100%", "initial": "6M", "funding_spread": "2%"}
    (terms,) = model.trades([later])
    assert (terms.shares, terms.funding_spread) == ({"strike": [1]}, 0.02)
    assert model.compile(later).funding_spread == 0.02
    # With no rates, half a year's call at the money is worth 100 erf(σ √(T / 8)).
    expected = 100 * math.erf(0.2 * math.sqrt(0.5 / 8)) * math.exp(-0.02)
    price = model.price([later], paths=65536)[0]
    assert price.price == pytest.approx(expected, abs=4 * price.std_error)

    swap = {"type": "variance_swap", "strike": 0, "fixings": [-0.5, 0], "dividend_adjusted": True}
    history = {"time": [-0.5, 0], "close": [100, 98], "dividends": [0, 3]}
    price = model.price([swap], history=history, history_closes="traded")[0]
    assert price.price == pytest.approx(math.log(1.01) ** 2 / 0.5)

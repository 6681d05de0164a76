"""Each kind of table gives what its plain twin gives, or `hslv.Error`."""

import datetime
import warnings

import hslv
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from conftest import CALL

TINY = {"spot": 100, "date": "2024-05-03", "paths": 512, "steps": 4, "no_check": True}
TINY |= {"heston": [0.04, 1, 0.04, 0.3, -0.5]}
SMILE = {"expiry": [1, 1, 1], "strike": [90, 100, 110], "iv": [0.22, 0.2, 0.19]}
ASIAN = {"type": "asian", "option": "call", "strike": 90, "fixings": ["2024-05-02", "2024-05-03"]}


def calibrate(quotes=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", hslv.ModelWarning)
        return hslv.calibrate(quotes, **TINY | options)


def quotes_of(quotes):
    fit = calibrate(quotes).fit
    return {"expiry": list(fit.expiry), "strike": list(fit.strike), "iv": list(fit.market_vol)}


@pytest.fixture(scope="module")
def flat():
    return calibrate(market_vol=0.2, horizon=1.1, mixing=0)


FRAME = pd.DataFrame(SMILE)
SMILES = {
    "filtered rows": FRAME.set_axis([3, 7, 8]),
    "polars": pl.DataFrame(SMILE),
    "lazy": pl.LazyFrame(SMILE).cast({"iv": pl.Float32}),
    "arrow": pa.table(SMILE),
    "records": FRAME.to_dict("records"),
    "nested": FRAME.to_dict(),
    "triples": list(zip(*SMILE.values(), strict=True)),
    "arrays": list(SMILE.values()),
    "durations": FRAME.assign(expiry=pd.Timedelta(days=365)),
    "numpy's durations": SMILE | {"expiry": np.array([365] * 3, "m8[D]").astype("m8[ns]")},
    "a row of NaT": pd.DataFrame(
        {
            "expiry": pd.to_datetime(["2025-05-03"] * 3 + [None]),
            "strike": [90, 100, 110, 120],
            "iv": [0.22, 0.2, 0.19, 0.2],
        }
    ),
}


@pytest.mark.parametrize("form", SMILES)
def test_quotes_are_neither_lost_nor_turned(form):
    assert quotes_of(SMILES[form]) == SMILE


def test_a_matrix_keeps_an_index_of_whole_numbers(tmp_path):
    vols = [SMILE["iv"], [0.23, 0.21, 0.2]]
    matrix = pd.DataFrame(vols, index=[1, 2], columns=SMILE["strike"])
    expected = {"expiry": [1, 1, 1, 2, 2, 2], "strike": 2 * SMILE["strike"], "iv": sum(vols, [])}
    turned = matrix.T.set_axis(["365D", "730D"], axis=1)
    for frame in (matrix, matrix.T, turned):
        assert quotes_of(frame) == expected, frame
    path = tmp_path / "matrix.parquet"
    for frame in (turned, turned.set_axis(range(90, 111, 10))):
        frame.to_parquet(path)
        assert quotes_of(path) == expected, frame


def test_quotes_that_read_two_ways_are_refused():
    with pytest.raises(hslv.Error, match="index"):
        calibrate(pd.DataFrame([[0.22, 0.2], [0.21, 0.2]], columns=[90, 100]))
    with pytest.raises(hslv.Error, match="ambiguous"):
        calibrate(([0.5, 1], [90, 100], [[0.22, 0.2], [0.21, 0.2]]))


def test_parquet_keeps_local_dates_durations_and_the_index(tmp_path):
    path = tmp_path / "quotes.parquet"
    frames = [FRAME.set_index("strike")]
    for zone in ("Asia/Tokyo", "+05:30", "America/New_York", None):
        frames.append(FRAME.assign(expiry=pd.Timestamp("2025-05-03", tz=zone)))
    frames += [frames[1].astype({"expiry": "datetime64[ns, Asia/Tokyo]"})]
    frames += [SMILES["durations"].astype({"expiry": f"m8[{unit}]"}) for unit in ("s", "ms", "ns")]
    for frame in frames:
        frame.to_parquet(path)
        assert quotes_of(path) == SMILE, frame
    midnight = pl.datetime(2025, 5, 3, time_zone="Australia/Sydney")
    for expiry in (midnight, pl.duration(days=365)):
        frame = pl.DataFrame(SMILE).with_columns(expiry=expiry)
        frame.write_parquet(path)
        assert quotes_of(path) == quotes_of(frame) == SMILE, frame


def test_a_books_ids_may_be_its_index(flat):
    book = [CALL | {"id": "a"}, {"id": "b", "type": "no_touch", "expiry": 1, "upper": 120}]
    frame = pd.DataFrame(book)
    forms = [
        frame.set_index("id"),
        frame.set_index("id").rename_axis(None),
        frame.set_index("id").rename_axis("trade_id"),
        frame.set_index(["type", "id"]),
        frame.set_index("expiry"),
        frame.assign(desk="rates").set_index("desk"),
        frame.set_axis([4, 9]),
        pl.DataFrame(book),
        pa.Table.from_pandas(frame),
    ]
    expected = flat.price(book, paths=256)
    for form in forms:
        assert flat.price(form, paths=256) == expected, form


def test_a_history_may_be_any_table(flat):
    days = [datetime.date(2024, 5, 2), datetime.date(2024, 5, 3)]
    wide = pd.DataFrame({"XYZ": [104, 105], "ABC": [99, 100]}, index=pd.to_datetime(days))
    long = (
        wide.rename_axis("date").reset_index().melt("date", var_name="ticker", value_name="close")
    )
    several = [wide, pd.concat({"Close": wide}, axis=1), long, long.set_index("ticker")]
    for history in [*several, pl.DataFrame({"date": days, "XYZ": [1, 2], "ABC": [99, 100]})]:
        assert flat.price([ASIAN], history=history, history_column="ABC")[0].price == 9.5, history
    for history in (
        wide["ABC"],
        wide["ABC"].tz_localize("Asia/Tokyo"),
        zip(days, [99, 100], strict=True),
    ):
        assert flat.price([ASIAN], history=history)[0].price == 9.5
    for history, cause in ((wide, "history.column"), (wide["ABC"].rename("Adj Close"), "adjusted")):
        with pytest.raises(hslv.Error, match=cause):
            flat.price([ASIAN], history=history)


def test_curves_and_dividends_may_be_tables():
    rates = {"expiry": [0.5, 1.0], "rate": [0.02, 0.03]}
    for rate in (pl.DataFrame(rates), pd.DataFrame(rates), pd.DataFrame(rates).set_index("expiry")):
        assert calibrate(SMILE, rate=rate).discount(1) == pytest.approx(np.exp(-0.03), abs=1e-15)
    cash = {"ex_date": [datetime.date(2024, 6, 3), datetime.date(2024, 9, 3)], "amount": [1, 2]}
    for paid in (pl.DataFrame(cash), pd.DataFrame(cash).set_index("ex_date")):
        assert calibrate(SMILE, cash_dividends=paid).forward(1) == pytest.approx(97, abs=1e-9)


@pytest.mark.parametrize("missing", [pd.NaT, np.datetime64("NaT")])
def test_a_missing_date_is_refused(flat, missing):
    calls = [
        lambda: flat.price([CALL | {"expiry": missing}]),
        lambda: flat.price([ASIAN | {"fixings": ["2024-06-03", missing]}]),
        lambda: flat.price([CALL], holidays=["2024-06-03", missing]),
        lambda: flat.price([ASIAN], history=[(missing, 99), ("2024-05-03", 100)]),
        lambda: calibrate(SMILE, date=missing),
        lambda: calibrate(SMILE, expiry=missing),
        lambda: calibrate(SMILE, cash_dividends=[(missing, 1)]),
    ]
    for call in calls:
        with pytest.raises(hslv.Error):
            call()

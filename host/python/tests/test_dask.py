import os

import hslv
import hslv.dask
import pytest
from conftest import CALL, SMALL
from distributed import Client, LocalCluster, WorkerPlugin


@pytest.fixture(scope="module")
def client():
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster:
        with Client(cluster) as client:
            yield client


def test_a_worker_lost_midway_changes_no_bit(client, model, book, tmp_path):
    lost = tmp_path / "lost"

    class DieOnce(WorkerPlugin):
        """Ends the first worker to finish three ranges, and with it their results."""

        done = 0

        def transition(self, key, start, finish, **_):
            self.done += start == "executing" and finish == "memory" and "price_range" in str(key)
            if self.done == 3:
                try:
                    lost.touch(exist_ok=False)
                except FileExistsError:
                    return
                os._exit(1)

    client.register_plugin(DieOnce())
    spread = hslv.dask.price(client, model, book, paths=8000, paths_per_task=512, seed=4)
    assert lost.exists()
    assert spread == model.price(book, paths=8000, seed=4)


def test_the_sampling_reaches_the_workers(client, model, book):
    spread = hslv.dask.price(client, model, book, paths=6000, paths_per_task=768, sampling="random")
    assert spread == model.price(book, paths=6000, sampling="random")
    assert spread != model.price(book, paths=6000, sampling="sobol")


def test_many_underlyings_are_priced_at_once(client):
    books = {vol: (hslv.calibrate(market_vol=vol, **SMALL), [CALL]) for vol in (0.1, 0.3)}
    prices = hslv.dask.price_many(client, books, paths=1024, paths_per_task=256, greeks=True)
    for vol, (model, trades) in books.items():
        assert prices[vol] == model.price(trades, paths=1024, greeks=True)


def test_a_workers_refusal_reaches_the_caller(client, model):
    with pytest.raises(hslv.Error, match="horizon"):
        hslv.dask.price(client, model, [CALL | {"expiry": 9}], paths=256)
    with pytest.raises(hslv.Error, match="multiple of 256"):
        hslv.dask.price(client, model, [CALL], paths=256, paths_per_task=100)
    for options in ({"sticky": "strike"}, {"only": ["delta"]}, {"risk": True, "strikes": [90]}):
        with pytest.raises(hslv.Error, match="a part of the book"):
            hslv.dask.price(client, model, [CALL], paths=256, **options)


def test_an_iterator_serves_every_task(client):
    model = hslv.calibrate(market_vol=0.2, date="2024-05-03", **SMALL)
    rule = {"from": "2024-05-02", "to": "2024-05-08", "every": "1B"}
    asian = {"type": "asian", "option": "call", "strike": 95}

    def inputs():
        book = iter([asian | {"fixings": rule}, asian | {"fixings": iter([0.25, 0.5])}])
        return book, {"history": iter([("2024-05-02", 99)]), "holidays": iter(["2024-05-07"])}

    book, past = inputs()
    expected = model.price(book, paths=512, **past)
    book, past = inputs()
    books = {"a": (model, book), "b": (model, book)}
    prices = hslv.dask.price_many(client, books, paths=512, paths_per_task=256, **past)
    assert prices == {"a": expected, "b": expected}

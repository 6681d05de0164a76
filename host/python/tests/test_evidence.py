import dataclasses
import hashlib
import json
import pickle
from pathlib import Path
from typing import Any

import hslv
import pytest
from conftest import CALL, ROOT, SAMPLE, command


def digest(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def test_each_result_has_its_record(model: hslv.Model, tmp_path: Path) -> None:
    model.save(tmp_path / "m")
    trades = tmp_path / "trades.json"
    trades.write_text(json.dumps({"trades": [CALL]}))
    results: list[Any] = [
        model.price(trades, paths=256),
        model.trades(trades),
        model.ladder(trades, 99, 101, 2, target_error=0.1),
        model.scenarios(trades, spots=0.01, paths=256),
    ]
    for result in results:
        run = pickle.loads(pickle.dumps(result)).run
        assert run.inputs == {"model": digest(tmp_path / "m"), "trades": digest(trades)}
        assert (run.release, run.spot) == (hslv.__version__, 100)
    printed = command("price", tmp_path / "m", trades, "--paths", 256, "--json")
    assert results[0].run == hslv.Run(**json.loads(printed.stdout)["run"])
    assert model.trades([CALL]).run != model.trades([CALL | {"strike": 101}]).run


def test_a_model_tells_what_made_it(model: hslv.Model, tmp_path: Path) -> None:
    model.save(tmp_path / "m")
    assert model.run and model.fit
    assert model.run == model.fit.run == hslv.Model.load(tmp_path / "m").run
    assert model.run.inputs == {"quotes": digest(SAMPLE / "quotes.csv")}
    info = hslv.info(tmp_path / "m")
    assert (info.kind, info.settings["paths"], info.contents["steps"]) == ("model", 4096, 16)
    assert hslv.Model.load(ROOT / "fixtures" / "model-v1.hslv").run is None
    with pytest.raises(hslv.Error, match="not a model"):
        hslv.info(SAMPLE / "quotes.csv")


def test_a_market_keeps_its_digests_in_a_pickle(model: hslv.Model, tmp_path: Path) -> None:
    model.save(tmp_path / "m")
    path = tmp_path / "market.toml"
    path.write_text("assets = [{name = 'A', model = 'm'}]")
    market = pickle.loads(pickle.dumps(hslv.Model.load(path)))
    inputs = market.trades([CALL | {"underlying": "A"}]).run.inputs
    assert (inputs["model"], inputs["model:A"]) == (digest(path), digest(tmp_path / "m"))


def test_golden_files_are_the_commands(model: hslv.Model, tmp_path: Path) -> None:
    golden, trades = tmp_path / "golden.json", tmp_path / "trades.json"
    book = [CALL | {"id": "a"}, CALL | {"id": "b", "strike": 110}]
    model.price(book, paths=512, seed=3, risk=True, only="delta,vega", save_golden=golden)

    def check(book: Any, **options: Any) -> hslv.GoldenCheck:
        found = model.price(book, check_golden=golden, **options).golden
        assert found
        return found

    assert check(book) == hslv.GoldenCheck([], [], [], [])
    assert check(book, seed=4).changes == [hslv.Change("setting", "seed", 3, 4)]
    assert check(book, seed=4).moved and not check(book, seed=4, tolerance=1000).moved

    book[1]["strike"] = 111
    (moved,) = check(book).moved
    assert (moved.id, moved.causes) == ("b", ["terms"])
    model.save(tmp_path / "m")
    trades.write_text(json.dumps({"trades": book}))
    printed = command("price", tmp_path / "m", trades, "--check-golden", golden, "--json")
    assert json.loads(printed.stdout)["golden"]["moved"] == [dataclasses.asdict(moved)]

    with pytest.raises(hslv.Error, match="tolerance"):
        check(book, tolerance=-1)
    with pytest.raises(hslv.Error, match="check_golden"):
        model.price(book, tolerance=1)

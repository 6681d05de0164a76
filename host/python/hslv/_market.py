"""A market's assets and matrices, from whatever holds them to what the library takes."""

from collections.abc import Iterable, Mapping
from typing import Any

from ._frames import is_pandas
from ._native import Error
from ._options import BookOptions
from ._tables import history_source

_PAST = [name for name in BookOptions.__annotations__ if name != "holidays"]
_FIELDS = ["name", "model", "quanto", *_PAST]
_FORMS = "a mapping from names to models, or a list of dictionaries with a name and a model"


def listed_assets(assets: Any) -> list[dict[str, Any]]:
    """Each asset as a market file has it."""
    if isinstance(assets, Mapping):
        assets = [
            {"name": name} | (dict(it) if isinstance(it, Mapping) else {"model": it})
            for name, it in assets.items()
        ]
    listed: list[Any] = list(assets) if isinstance(assets, Iterable) else [None]
    if not all(isinstance(it, Mapping) and {"name", "model"} <= it.keys() for it in listed):
        raise Error(f"assets must be {_FORMS}")
    for asset in listed:
        if unknown := [name for name in asset if name not in _FIELDS]:
            known = ", ".join(_FIELDS)
            raise Error(f"asset {asset['name']!r}: unknown field {unknown[0]!r}; it has {known}")
    return [dict(asset) | {"name": str(asset["name"])} for asset in listed]


def asset_source(asset: Mapping[str, Any]) -> dict[str, object]:
    past = {name: asset[name] for name in _PAST if asset.get(name) is not None}
    if "history" in past:
        if asset["name"] in map(str, getattr(past["history"], "columns", ())):
            past.setdefault("history_column", asset["name"])
        past["history"] = history_source(past["history"])
    if "history_column" in past:
        past["history_column"] = str(past["history_column"])
    return {"name": asset["name"], "quanto": asset.get("quanto"), "past": past}


def matrix_source(field: str, matrix: Any, names: list[str]) -> Any:
    """A pandas frame is read by its labels, so it may have other assets too, in any order."""
    if not (is_pandas(matrix) and hasattr(matrix, "columns")):
        return matrix
    frame = matrix.rename(index=str, columns=str)
    for name in names:
        if [list(axis).count(name) for axis in frame.axes] != [1, 1]:
            raise Error(
                f"{field}: the frame must have one row and one column named {name!r}; "
                "label it by the assets, or give its values in their order"
            )
    return frame.loc[names, names].to_numpy()

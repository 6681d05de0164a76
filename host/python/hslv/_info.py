"""What a file that hslv wrote holds."""

import json
from dataclasses import dataclass, fields
from typing import Any

from . import _native
from ._options import FilePath
from ._run import Run, with_run


@dataclass(frozen=True)
class Info:
    """The fields of `hslv info --json`. Those of one `kind` of file alone are in `contents`.

    `release`, `settings` and `inputs` tell what made the file, and `run` has the file's own digest.
    """

    kind: str
    format_version: int | None
    bytes: int
    release: str | None
    date: str | None
    spot: float | None
    settings: dict[str, Any]
    inputs: dict[str, str]
    run: Run
    contents: dict[str, Any]


def info(path: FilePath) -> Info:
    """Reads and checks a model file, a market file, a price cache or a compiled script."""
    document = with_run(json.loads(_native.info(path)))
    shared = {it.name: document.pop(it.name) for it in fields(Info) if it.name != "contents"}
    return Info(contents=document, **shared)

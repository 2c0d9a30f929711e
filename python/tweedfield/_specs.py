"""A spec, as a dict or as a TOML file, together with its data."""

import datetime
import json
import math
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from . import _native
from ._errors import SpecError, UsageError
from ._frames import Frame, Mentions, PathLike, rows_of

SpecLike: TypeAlias = Mapping[str, Any] | PathLike
"""The tables of a spec file as a dict of dicts, or the path of such a file."""


class Problem:
    """What `check`, `fit` and `submit` are given."""

    def __init__(self, spec: SpecLike, data: Frame | PathLike, locations: Frame | PathLike) -> None:
        self.file: Path | None = None
        if isinstance(spec, str | os.PathLike):
            self.file = Path(spec).expanduser()
            spec = json.loads(_native.json_of_spec_file(self.file))
        if not isinstance(spec, Mapping):
            raise TypeError(f"a spec is a dict or a path, and not {type(spec).__name__}")
        tables = {
            name: dict(keys) if isinstance(keys, Mapping) else keys for name, keys in spec.items()
        }
        self.data = _frame_at(tables, "data", "path", data)
        self.locations = _frame_at(tables, "spatial", "table", locations)
        self.keys: dict[str, Any] = _plain(tables, "")
        self.used = Mentions(self.keys)

    def only_read(self, rows: pa.Table, of_locations: bool) -> pa.Table:
        """With nothing in the columns that a fit would not read."""
        keys = self.keys
        if isinstance(keys.get("spatial"), dict) and self.locations is not None:
            keys = {**keys, "spatial": {**keys["spatial"], "table": "locations"}}
        reads = _native.Spec.parse(to_toml(keys)).reads(rows.column_names, of_locations)
        pairs = zip(rows.columns, reads, strict=True)
        columns = [column if is_read else pa.nulls(len(rows)) for column, is_read in pairs]
        return pa.Table.from_arrays(columns, rows.column_names)

    def own_path(self, table: str, key: str) -> str | None:
        """One of the spec's paths, as it reads from any folder."""
        keys = self.keys.get(table)
        path = keys.get(key) if isinstance(keys, dict) else None
        if not isinstance(path, str):
            return None
        return absolute(path, self.file.parent if self.file else Path())

    def native(self) -> tuple[_native.Spec, _native.Rows | None]:
        data = self.data
        if data is None and self.locations is not None:
            data = self.own_path("data", "path")
        if self.file and self.own_path("data", "path"):
            spec = _native.Spec.read(self.file)
        else:
            keys = self.keys
            if self.file and (table := self.own_path("spatial", "table")):
                keys = {**keys, "spatial": {**keys["spatial"], "table": table}}
            spec = _native.Spec.parse(to_toml(keys))
        return spec, None if data is None else rows_of(data, self.used, self.locations)


def absolute(path: PathLike, folder: Path) -> str:
    text = os.path.expanduser(path)
    return text if "://" in text else str(folder.absolute() / text)


def to_toml(keys: Mapping[str, Any]) -> str:
    return _native.toml_of_json(json.dumps(keys))


def _frame_at(tables: dict[str, Any], table: str, key: str, given: Frame | PathLike) -> Frame:
    """A frame may also stand in the spec, where its path would."""
    keys = tables.get(table)
    if isinstance(keys, dict) and hasattr(keys.get(key), "columns"):
        if given is not None:
            raise UsageError(f"the spec has a frame as `{table}.{key}`, and another was given too")
        return keys.pop(key)
    return given


def _plain(value: Any, place: str) -> Any:
    """In the types that TOML has. A key whose value is None is left out."""
    if isinstance(value, Mapping):
        pairs = ((str(key), item) for key, item in value.items() if item is not None)
        return {key: _plain(item, f"{place}.{key}".lstrip(".")) for key, item in pairs}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(item, place) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, datetime.date):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, str | bool) or (isinstance(value, int) and abs(value) < 2**63):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise SpecError(
        f"`{place}` cannot be {value!r:.60}: a spec holds text, finite numbers, lists and dicts"
    )

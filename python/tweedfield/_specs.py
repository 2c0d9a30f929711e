"""A spec, as a dict or as a TOML file, together with its data."""

import datetime
import json
import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import pyarrow as pa

from . import _native
from ._errors import SpecError, UsageError
from ._frames import EVERY_COLUMN, Frame, Mentions, PathLike, is_path, models_of, rows_of, to_arrow
from ._scratch import Scratch

SpecLike: TypeAlias = Mapping[str, Any] | PathLike
"""The tables of a spec file as a dict of dicts, or the path of such a file."""


# The keys whose paths a frame can take the place of.
PLACES = (("data", "path"), ("spatial", "table"), ("claims", "path"))


class Problem:
    """What `check`, `fit` and `submit` are given.

    Attributes:
        scratch: Holds the fixed tables and the complements that were given as objects.
        written: Their names there.
    """

    def __init__(
        self,
        spec: SpecLike,
        data: Frame | PathLike,
        locations: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        quick: bool = False,
    ) -> None:
        self.file: Path | None = None
        if isinstance(spec, str | os.PathLike):
            self.file = Path(spec).expanduser()
            spec = json.loads(_native.json_of_spec_file(self.file))
        if not isinstance(spec, Mapping):
            raise TypeError(f"a spec is a dict or a path, and not {type(spec).__name__}")
        tables = copied(spec)
        self.data, self.locations, self.claims = (
            _frame_at(tables, *place, given)
            for place, given in zip(PLACES, (data, locations, claims), strict=True)
        )
        self.scratch = Scratch()
        self.written: list[str] = []
        _replace_tables(tables, self._as_path)
        self.keys: dict[str, Any] = _plain(tables, "")
        self._is_quick = quick
        if quick and isinstance(sampler := self.keys.setdefault("sampler", {}), dict):
            sampler["method"] = "laplace"
        self.used = Mentions(self.keys)

    def given(self) -> tuple[Frame | PathLike, ...]:
        """What takes each of the `PLACES`."""
        return self.data, self.locations, self.claims

    def _as_path(self, given: Any, is_fixed: bool) -> Any:
        """The name is relative, so that the same objects make the same spec, and a fit can resume."""
        name = f"{'fixed' if is_fixed else 'complement'}-{len(self.written) + 1}"
        if is_fixed and hasattr(given, "columns") and not is_path(given):
            stem = "_".join(
                re.findall(r"\w+", str(getattr(given, "column_names", given.columns)[0]))
            )
            plan = _native.Plan(1.0)
            plan.set_table(stem, _native.Rows.of_table(to_arrow(given, EVERY_COLUMN)))
            plan.save_tables(self.scratch.path / name)
            name += f"/{stem}.csv"
        elif not is_fixed and (hasattr(given, "to_plan") or hasattr(given, "_checked")):
            whole = given.to_plan() if hasattr(given, "to_plan") else given
            whole._checked().save_tables(self.scratch.path / name)
        else:
            return given
        self.written.append(name)
        return name

    def only_read(self, rows: Frame, table: str, also: Sequence[str] = ()) -> pa.Table:
        """A frame for one of the spec's tables, with nothing in the columns that a fit would not read.

        The columns that `also` mentions are kept too.
        """
        keys = self.placed_keys()
        if table == "claims":
            ids = keys["data"].get("id") if isinstance(keys.get("data"), dict) else None
            named = [keys[table].get(key) for key in ("id", "date", "amount", "peril", "claim")]
            return to_arrow(rows, Mentions(named, ids))
        if isinstance(keys.get("spatial"), dict) and self.locations is not None:
            keys["spatial"]["table"] = "locations"
        rows = to_arrow(rows, self.used)
        spec = _native.Spec.parse(to_toml(keys), self.scratch.path)
        pairs = zip(rows.columns, spec.reads(rows.column_names, table == "spatial"), strict=True)
        further = Mentions(list(also))
        columns = [
            column if is_read or (also and name in further) else pa.nulls(len(rows))
            for name, (column, is_read) in zip(rows.column_names, pairs, strict=True)
        ]
        return pa.Table.from_arrays(columns, rows.column_names)

    def placed_keys(self) -> dict[str, Any]:
        """With each of the spec's paths as it reads from `scratch`."""
        keys: dict[str, Any] = copied(self.keys)
        folder = self.file.parent if self.file else Path()

        def placed(path: Any, _: bool = False) -> Any:
            is_own = isinstance(path, str) and path not in self.written
            return absolute(path, folder) if is_own else path

        for table, key in PLACES:
            if isinstance(keys.get(table), dict) and key in keys[table]:
                keys[table][key] = placed(keys[table][key])
        _replace_tables(keys, placed)
        return keys

    def native(self) -> tuple[_native.Spec, _native.Rows | None]:
        own = self.placed_keys().get("data")
        own = own.get("path") if isinstance(own, dict) else None
        data = self.data
        if data is None and (self.locations is not None or self.claims is not None):
            data = own if isinstance(own, str) else None
        has_paths = self.claims is None and isinstance(own, str)
        if self.file and has_paths:
            spec = _native.Spec.read(self.file)
            spec = spec.quick() if self._is_quick else spec
        elif self.file or self.written:
            spec = _native.Spec.parse(to_toml(self.placed_keys()), self.scratch.path)
        else:
            spec = _native.Spec.parse(to_toml(self.keys), "")
        return spec, None if data is None else rows_of(data, self.used, self.locations, self.claims)


def copied(tables: Any) -> Any:
    """Its dicts are copied, and its frames are not."""
    is_table = isinstance(tables, Mapping) and not hasattr(tables, "to_plan")
    return {name: copied(keys) for name, keys in tables.items()} if is_table else tables


def _replace_tables(spec: dict[str, Any], replaced: Callable[[Any, bool], Any]) -> None:
    """Passes each fixed table and each complement through `replaced`, which is told which it is."""
    for model in models_of(spec):
        if (fixed := model.get("fixed")) is not None:
            listed = fixed if isinstance(fixed, list | tuple) else [fixed]
            model["fixed"] = [replaced(table, True) for table in listed]
        if model.get("complement") is not None:
            model["complement"] = replaced(model["complement"], False)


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

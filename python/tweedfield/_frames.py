"""Frames of pandas, Polars and Arrow, into Arrow and back. Neither of the first two is imported first."""

import datetime
import math
import numbers
import os
import re
import sys
import unicodedata
from collections.abc import Container, Iterable, Mapping
from importlib.util import find_spec
from typing import Any, Literal, TypeAlias, get_args

import pyarrow as pa

from . import _native
from ._errors import DataError, UsageError

Frame: TypeAlias = Any
"""A pandas or Polars DataFrame, or a pyarrow Table."""
PathLike: TypeAlias = str | os.PathLike[str]
FrameKind: TypeAlias = Literal["pandas", "polars", "arrow"]

FORMULAS = ("frequency", "severity", "mean", "dispersion")
_ALL_COLUMNS = re.compile(r"(?<![\w./])\.(?![\w./])")


class Mentions:
    """Tells the columns that a spec or an argument may use from those that it cannot.

    The others are never converted, so they cost nothing and cannot fail.
    It errs towards "may", but a part of a word is no mention.
    """

    def __init__(self, *settings: object) -> None:
        models = list(_models(settings))
        formulas = _texts([model.get(key) for model in models for key in FORMULAS])
        # Only a given table itself says which columns it rates by.
        has_tables = any(model.get("fixed") or model.get("complement") for model in models)
        self._is_all = has_tables or any(_ALL_COLUMNS.search(text) for text in formulas)
        controls = [model.get("controls") for model in models]
        named = [list(own) for own in controls if isinstance(own, dict)]
        self._text = _folded(" ".join(_texts([settings, named])))

    def __contains__(self, column: object) -> bool:
        name = _folded(str(column))
        words = r"[\W_]+".join(re.findall(r"[^\W_]+", name))
        pattern = rf"(?<!\w)_*{words}_*(?!\w)" if words else re.escape(name.strip())
        return self._is_all or re.search(pattern, self._text) is not None


def models_of(spec: Mapping[str, Any]) -> list[dict[str, Any]]:
    """Its [model], and each peril's."""
    perils = spec.get("perils")
    tables = [spec.get("model"), *(perils.values() if isinstance(perils, dict) else ())]
    return [table for table in tables if isinstance(table, dict)]


def _models(value: object) -> Iterable[dict[str, Any]]:
    """Those of any specs among the settings."""
    if isinstance(value, list | tuple):
        for item in value:
            yield from _models(item)
    elif isinstance(value, Mapping):
        yield from models_of(value)


def _texts(value: object) -> Iterable[str]:
    if isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
    elif value is not None:
        yield str(value)


def _folded(text: str) -> str:
    """The readers match names in any case, and accents in any form."""
    return unicodedata.normalize("NFKC", text).casefold()


EVERY_COLUMN = Mentions({"model": {"mean": "."}})


def is_path(data: object) -> bool:
    return isinstance(data, str | os.PathLike)


def _is(data: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(data, tuple(getattr(module, name) for name in classes))


def kind_of(data: object) -> FrameKind | None:
    """None for a path."""
    if data is None or is_path(data):
        return None
    if _is(data, "pandas", "DataFrame"):
        return "pandas"
    return "polars" if _is(data, "polars", "DataFrame", "LazyFrame") else "arrow"


def chosen_kind(asked: FrameKind | None, data: object = None) -> FrameKind:
    if asked is not None and asked not in get_args(FrameKind):
        raise UsageError(f'`frames` must be "pandas", "polars" or "arrow", and not {asked!r}')
    return asked or kind_of(data) or ("pandas" if find_spec("pandas") else "arrow")


def rows_of(
    data: Frame | PathLike,
    used: Mentions,
    locations: Frame | PathLike = None,
    claims: Frame | PathLike = None,
) -> _native.Rows:
    if is_path(data):
        rows = _native.Rows.of_path(os.path.expanduser(data))
    else:
        rows = _native.Rows.of_table(to_arrow(data, used))
    rows = rows if locations is None else rows.with_locations(rows_of(locations, used))
    return rows if claims is None else rows.with_claims(rows_of(claims, used))


def rows_if_any(
    data: Frame | PathLike,
    used: Mentions,
    locations: Frame | PathLike = None,
    claims: Frame | PathLike = None,
) -> _native.Rows | None:
    if data is None and (locations is not None or claims is not None):
        raise UsageError(f"`{'claims' if locations is None else 'locations'}` needs `data`")
    return None if data is None else rows_of(data, used, locations, claims)


def to_arrow(data: Frame, used: Container[str], with_index: bool = True) -> pa.Table:
    """An unused column keeps its name, for messages, and holds nothing."""
    if _is(data, "pandas", "DataFrame"):
        # A named index is a column, as it is in the frame's Parquet file.
        names = {str(name) for name in data.columns}
        levels = [
            (name, at)
            for at, name in enumerate(data.index.names)
            if with_index and name is not None
        ]
        columns = list(data.items())
        columns += [
            (name, data.index.get_level_values(at)) for name, at in levels if str(name) not in names
        ]
        convert, length = column_to_arrow, len(data)
    elif _is(data, "polars", "DataFrame", "LazyFrame"):
        data = data.collect() if _is(data, "polars", "LazyFrame") else data
        columns = [(column.name, column) for column in data]
        convert, length = _of_polars, len(data)
    elif hasattr(data, "__arrow_c_stream__") or hasattr(data, "__arrow_c_array__"):
        table = _arrow_table(data)
        for at, name in enumerate(table.column_names):
            if name not in used:
                table = table.set_column(at, name, pa.nulls(len(table)))
        return _with_plain_bands(table)
    else:
        raise _not_a_frame(data)
    arrays = []
    for name, column in columns:
        try:
            str(name).encode()
            arrays.append(convert(column) if str(name) in used else pa.nulls(length))
        except UnicodeError as error:
            shown = str(name).encode(errors="backslashreplace").decode()
            raise DataError(
                f"the column `{shown}` has text that is not valid Unicode: {error}"
            ) from None
    return _with_plain_bands(pa.Table.from_arrays(arrays, [str(name) for name, _ in columns]))


def _with_plain_bands(table: pa.Table) -> pa.Table:
    """Categories of intervals or periods lose their type on the way, and Parquet cannot hold them."""
    for at, field in enumerate(table.schema):
        values = field.type.value_type if pa.types.is_dictionary(field.type) else None
        if isinstance(values, pa.BaseExtensionType):
            parts = [part.dictionary.take(part.indices) for part in table.column(at).chunks]
            table = table.set_column(at, field.name, pa.chunked_array(parts, values))
    return table


def _arrow_table(data: Frame) -> pa.Table:
    try:
        return data if isinstance(data, pa.Table) else pa.table(data)
    except (pa.ArrowInvalid, pa.ArrowTypeError, TypeError, ValueError) as error:
        raise _not_a_frame(data) from error


def _not_a_frame(data: object) -> TypeError:
    return TypeError(
        f"data is a pandas, Polars or Arrow frame, or a path, and not {type(data).__name__}"
    )


def column_to_arrow(column: Any) -> Any:
    """One of pandas or of NumPy."""
    if _is(column.dtype, "pandas", "SparseDtype"):
        column = column.array.to_dense()
    try:
        array = pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return _as_text(column)
    return _as_text(column) if _was_coerced(column, array) else array


def _was_coerced(column: Any, array: Any) -> bool:
    """Arrow forces objects into the first one's type, so 365 after a duration is microseconds."""
    objects = column
    if _is(column.dtype, "pandas", "CategoricalDtype"):
        objects = column.dtype.categories
        array = (array.chunk(0) if isinstance(array, pa.ChunkedArray) else array).dictionary
    if objects.dtype != object or not pa.types.is_primitive(array.type):
        return False
    present = objects[array.is_valid().to_numpy(zero_copy_only=False)]
    if len(set(map(_family, set(map(type, present))))) > 1:
        return True
    is_timed = pa.types.is_timestamp(array.type)
    return is_timed and len({str(getattr(value, "tzinfo", None)) for value in present}) > 1


def _family(kind: type) -> type:
    """Types whose values can share a column without a change of meaning."""
    if kind.__name__ in ("bool", "bool_"):
        return bool
    families = (datetime.datetime, datetime.timedelta, numbers.Number)
    return next((family for family in families if issubclass(kind, family)), kind)


def _of_polars(column: Any) -> Any:
    kind = str(column.dtype)
    if kind == "Object":
        return _as_text(column.to_list())
    if kind in ("Int128", "UInt128"):
        column = column.cast(str)
    return pa.chunked_array(column)


def _as_text(values: Iterable[object]) -> pa.Array:
    """Values of mixed types, as a CSV file would hold them."""
    return pa.array(
        [None if _is_missing(value) else str(value) for value in values], pa.large_string()
    )


def _is_missing(value: object) -> bool:
    if pandas := sys.modules.get("pandas"):
        return pandas.isna(value) is True
    return value is None or (isinstance(value, float) and math.isnan(value))


def from_arrow(table: pa.Table, kind: FrameKind, index: object = None) -> Frame:
    if kind == "polars":
        import polars

        return polars.from_arrow(table)
    if kind == "arrow":
        return table
    frame = table.to_pandas()
    if index is not None:
        frame.index = index
    return frame

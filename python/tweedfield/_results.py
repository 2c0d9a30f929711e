"""What a run gives back, beside plain frames."""

import csv
import html
import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from . import _native
from ._errors import UsageError, writing
from ._frames import Frame, FrameKind, PathLike, from_arrow
from ._scratch import Scratch

_TEXT_COLUMNS = {
    *("name", "model", "term", "level", "kind", "power"),
    *("location", "period", "significance", "direction"),
}
_COUNT_COLUMNS = {"rows", "rank", "territory", "locations", "group"}


class Figures(Mapping[str, Any]):
    """The result of `check`, `validate` or `compare`.

    It prints as the command's tables, and maps the keys of the command's `--json` to their figures.
    """

    def __init__(self, outcome: _native.Outcome, kind: FrameKind) -> None:
        self._figures: dict[str, Any] = json.loads(outcome.json)
        self._text = outcome.text
        self._kind = kind

    def frame(self, key: str) -> Frame:
        """A list of records, such as "lift", "by", "factors" or "runs", as a frame.

        Nested keys are joined with dots. Records with "levels" give one row for each level.
        """
        records = self[key] if isinstance(self[key], list) else [self[key]]
        if not all(isinstance(record, dict) for record in records):
            raise UsageError(f"`{key}` is not a list of records")
        rows = [row for record in records for row in _rows(record)]
        names = dict.fromkeys(name for row in rows for name in row)
        return from_arrow(
            pa.table({name: [row.get(name) for row in rows] for name in names}), self._kind
        )

    def __getitem__(self, key: str) -> Any:
        return self._figures[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._figures)

    def __len__(self) -> int:
        return len(self._figures)

    def __repr__(self) -> str:
        return self._text.rstrip()


def _rows(record: dict[str, Any]) -> list[dict[str, Any]]:
    if not isinstance(record.get("levels"), list):
        return [_flat(record)]
    own = _flat({key: value for key, value in record.items() if key != "levels"})
    return [
        own | {f"level.{key}" if key in own else key: value for key, value in _flat(level).items()}
        for level in record["levels"]
    ]


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    flat = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat.update({f"{key}.{inner}": item for inner, item in _flat(value).items()})
        else:
            flat[key] = value
    return flat


class Tables(Mapping[str, Frame]):
    """The rating plan, and the evidence for it.

    It maps "relativities", "importance" and, where the model has them, "levels", "locations",
    "territories", "locations_by_period" and "location_trends" to frames. Levels, locations and
    periods are text, so a zip keeps its leading zero.

    Attributes:
        base_rate: A policy's price is this times one relativity from each table of `plan`.
        plan: Each table of the plan, by its name.
        folder: Where the files are, with the workbook, the SQL expression and the GeoJSON.
    """

    def __init__(
        self, outcome: _native.Outcome, folder: Path, scratch: Scratch | None, kind: FrameKind
    ) -> None:
        files = [Path(file).relative_to(folder) for file in json.loads(outcome.json)]
        self._open(outcome.text, files, folder, scratch, kind)

    def _open(
        self, text: str, files: list[Path], folder: Path, scratch: Scratch | None, kind: FrameKind
    ) -> None:
        self.folder = folder
        self._scratch = scratch
        self._text = text
        self._files = files
        self._kind = kind
        self._frames = {
            file.stem: from_arrow(read_csv(folder / file), kind)
            for file in files
            if file.suffix == ".csv" and len(file.parts) == 1
        }
        self.base_rate, self.plan = self._stored_plan()

    def _stored_plan(self) -> tuple[float, dict[str, Frame]]:
        plan = json.loads((self.folder / "plan.json").read_text(encoding="utf-8"))
        frames = {}
        index = read_csv(self.folder / "plan/index.csv", text_columns=2)
        for file, table in zip(index["file"].to_pylist(), plan["tables"], strict=True):
            rows = read_csv(self.folder / "plan" / file, text_columns=_key_count(table))
            frames[table["name"]] = from_arrow(rows, self._kind)
        return plan["base_rate"]["rate"], frames

    def _unedited_folder(self) -> Path:
        base_rate, frames = self._stored_plan()
        if self.base_rate != base_rate or not (
            self.plan.keys() == frames.keys()
            and all(frame.equals(self.plan[name]) for name, frame in frames.items())
        ):
            raise UsageError("the plan has been edited, and its files still have the old prices")
        return self.folder

    def __reduce__(self) -> tuple[object, ...]:
        files = {file.as_posix(): (self.folder / file).read_bytes() for file in self._files}
        edits = {"base_rate": self.base_rate, "plan": self.plan}
        return _unpickle_tables, (self._text, files, self._kind), edits

    def __getitem__(self, name: str) -> Frame:
        return self._frames[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._frames)

    def __len__(self) -> int:
        return len(self._frames)

    def __repr__(self) -> str:
        return f"{self._text.rstrip()}\n\nframes: {', '.join(self)}\nplan: {', '.join(self.plan)}".lstrip()


def _unpickle_tables(text: str, files: dict[str, bytes], kind: FrameKind) -> Tables:
    """Stored pickles name this function, so its name and its arguments must stay."""
    scratch = Scratch()
    for name, content in files.items():
        (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
        (scratch.path / name).write_bytes(content)
    tables = Tables.__new__(Tables)
    tables._open(text, [Path(name) for name in files], scratch.path, scratch, kind)
    return tables


def _key_count(table: dict[str, Any]) -> int:
    """The columns of levels that a table of the plan begins with. Any numbers come after them."""
    factors = table["keys"].get("factors") if isinstance(table["keys"], dict) else None
    return len(factors) if factors is not None else sys.maxsize


def read_csv(file: Path, text_columns: int | None = None) -> pa.Table:
    """One of tweedfield's own files. Its text columns are known by name, or else they come first."""
    with file.open(encoding="utf-8-sig", newline="") as lines:
        names, *rows = csv.reader(lines)
    columns = []
    for at, name in enumerate(names):
        cells = pa.array([_unescaped(row[at]) or None for row in rows], pa.string())
        if text_columns is None:
            is_text = name in _TEXT_COLUMNS
        else:
            is_figure = at + 1 == len(names) or (
                at > 0 and name in ("group", "territory") and at + 2 == len(names)
            )
            is_text = at < text_columns and not is_figure
        columns.append(cells if is_text else _typed(cells, name))
    return pa.Table.from_arrays(columns, names=names)


def _unescaped(cell: str) -> str:
    """Text that a spreadsheet would run as a formula is written with an apostrophe in front."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@", "'\t", "'\r")) else cell


def _typed(cells: pa.Array, name: str) -> pa.Array:
    if name in ("base", "selected", "approximate"):
        kinds = [pa.bool_()]
    else:
        kinds = [pa.int64(), pa.float64()] if name in _COUNT_COLUMNS else [pa.float64()]
    for kind in kinds:
        try:
            return cells.cast(kind)
        except pa.ArrowInvalid:
            pass
    return cells


class Report:
    """A run's report. A notebook shows it inline.

    Attributes:
        html: The whole page, which needs no other file.
    """

    def __init__(self, page: str) -> None:
        self.html = page

    def save(self, file: PathLike) -> None:
        """Writes the page to a file."""
        path = Path(file).expanduser()
        with writing(path):
            path.write_text(self.html, encoding="utf-8")

    def _repr_html_(self) -> str:
        # A frame keeps the report's styles and the notebook's apart.
        style = "width: 100%; height: 80vh; min-height: 600px; border: 0; background: white"
        page = html.escape(self.html)
        return f'<iframe title="Report" sandbox="allow-scripts" style="{style}" srcdoc="{page}"></iframe>'

    def __repr__(self) -> str:
        return f"<tweedfield.Report of {len(self.html):,} characters>"

"""What a run gives back, beside plain frames."""

import csv
import html
import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa

from . import _native
from ._errors import UsageError, writing
from ._frames import Frame, FrameKind, PathLike, from_arrow
from ._scratch import Scratch

_TEXT_COLUMNS = {
    *("name", "model", "term", "level", "kind", "power", "peril", "table", "class"),
    *("location", "period", "significance", "direction", "current_territory"),
}
_COUNT_COLUMNS = {"rows", "rank", "territory", "locations", "group"}


class Figures(Mapping[str, Any]):
    """The result of `check`, `validate`, `compare` or a plan's `diff`.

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


class Dislocation(Figures):
    """How a plan would change what each policy pays.

    Attributes:
        policies: A frame with each priced row's `current`, `proposed` and `capped` price.
    """

    def __init__(self, outcome: _native.Outcome, kind: FrameKind, policies: Path) -> None:
        from pyarrow import parquet

        super().__init__(outcome, kind)
        self.policies: Frame = from_arrow(parquet.read_table(policies, use_threads=False), kind)


def _unpickle_tables(text: str, files: dict[str, bytes], kind: FrameKind) -> object:
    """Stored pickles name this function, so its place, its name and its arguments must stay."""
    from ._tables import Tables

    scratch = Scratch.holding(files)
    return Tables(text, [Path(name) for name in files], scratch.path, scratch, kind)


def read_csv(file: Path) -> pa.Table:
    """One of tweedfield's own files, whose text columns are known by name."""
    with file.open(encoding="utf-8-sig", newline="") as lines:
        names, *rows = csv.reader(lines)
    columns = []
    for at, name in enumerate(names):
        cells = pa.array([_unescaped(row[at]) or None for row in rows], pa.string())
        columns.append(cells if name in _TEXT_COLUMNS else _typed(cells, name))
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
        # The library calls rows that came from no file by this name.
        self.html = page.replace("(batches)", "a frame")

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


class Illustrated(Figures):
    """Figures with a page, which a notebook shows."""

    def __init__(self, outcome: _native.Outcome, kind: FrameKind, page: Path) -> None:
        super().__init__(outcome, kind)
        self.page = Report(page.read_text(encoding="utf-8"))

    def _repr_html_(self) -> str:
        return self.page._repr_html_()


class Fairness(Illustrated):
    """The result of `Run.fairness`. A notebook shows its page.

    `["proxies"]` lists the variables that stand in for the protected column. `frame("groups")` has
    each group's figures, and `frame("variables")` how far each relativity moves.

    Attributes:
        page: The same for a reader, which `page.save` writes to a file.
    """


class Filing(Illustrated):
    """The result of `Run.filing`. A notebook shows its page.

    Attributes:
        page: The filing, which `page.save` writes to a file.
        workbook: The bytes of the Excel workbook with its tables.
    """

    def __init__(self, outcome: _native.Outcome, kind: FrameKind, page: Path) -> None:
        super().__init__(outcome, kind, page)
        self.workbook = page.with_suffix(".xlsx").read_bytes()

"""What `Run.tables` gives back."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from . import _native
from ._frames import Frame, FrameKind, from_arrow
from ._plan import Plan
from ._results import _unpickle_tables, read_csv
from ._scratch import Scratch


class Tables(Mapping[str, Frame]):
    """The rating plan, and the evidence for it.

    It maps "relativities", "importance" and, where the model has them, "levels", "locations",
    "territories", "complement", "locations_by_period" and "location_trends" to frames. Levels, locations and
    periods are text, so a zip keeps its leading zero.

    Edits of `base_rate` and `plan` count in `to_plan`, and wherever it is given as `tables=`.

    Attributes:
        base_rate: A policy's price is this times one relativity from each table of `plan`.
        plan: Each table of the plan, by its name.
        folder: Where the files are, with the workbook, the SQL expression and the GeoJSON.
    """

    def __init__(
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
        self._native = _native.Plan.load(folder)
        written = Plan._of(self._native, kind)
        self.base_rate, self.plan = written.base_rate, written.tables

    def to_plan(self) -> Plan:
        """The plan alone, with any edits, to price with, rebalance or save."""
        plan = Plan._of(self._native, self._kind)
        plan.base_rate, plan.tables = self.base_rate, self.plan
        return Plan._of(plan._checked(), self._kind)

    def _is_edited(self) -> bool:
        written = Plan._of(self._native, self._kind)
        names, written.tables = written.tables.keys(), self.plan
        is_same = self.base_rate == written.base_rate and names == self.plan.keys()
        return not is_same or bool(written._edited_tables())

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

"""A rating plan that stands alone."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import pyarrow as pa

from . import _native
from ._arguments import Names, UnseenLevels, absolute, names
from ._errors import UsageError, warn
from ._frames import (
    Frame,
    FrameKind,
    Mentions,
    PathLike,
    chosen_kind,
    from_arrow,
    is_path,
    kind_of,
    rows_of,
)
from ._results import Dislocation, Figures
from ._scratch import Scratch
from ._specs import Problem, SpecLike
from ._tasks import finish, thread_count

PlanLike: TypeAlias = "Plan | PathLike"
_EVERY_COLUMN = Mentions({"model": {"mean": "."}})


class Plan:
    """A base rate and tables, whose product is a policy's rate. It needs no run.

    Change its attributes as you like. They are checked at the next call, and no file changes
    before `save`. A table is a frame with its keys and a column `relativity`, as its CSV file is.

    Attributes:
        base_rate: The rate where every table is 1.
        tables: Each table, by its name. Levels are text. A peril's are named as in "PD/age".
        premium: None, or a dict with any of `fixed`, `variable`, `profit` and `minimum`.
        perils: Each peril's base rate. The rate is then the sum over the perils.
    """

    def __init__(
        self,
        base_rate: float,
        tables: Mapping[str, Frame] | None = None,
        *,
        premium: Mapping[str, float] | None = None,
        perils: Mapping[str, float] | None = None,
    ) -> None:
        first = next(iter((tables or {}).values()), None)
        self._take(_native.Plan(base_rate), chosen_kind(None, first))
        self.tables: dict[str, Frame] = dict(tables or {})
        self.premium: dict[str, float] | None = None if premium is None else dict(premium)
        self.perils: dict[str, float] = dict(perils or {})
        self._checked()

    @classmethod
    def load(cls, folder: PathLike, *, frames: FrameKind | None = None) -> "Plan":
        """Reads a plan's folder, or one that `tables` has written."""
        native = _native.Plan.load(absolute(folder))
        warn(native.warnings())
        return cls._of(native, chosen_kind(frames))

    @classmethod
    def _of(cls, native: _native.Plan, kind: FrameKind) -> "Plan":
        plan = cls.__new__(cls)
        plan._take(native, kind)
        return plan

    def _take(self, native: _native.Plan, kind: FrameKind) -> None:
        self._native, self._kind = native, kind
        self.base_rate: float = native.base_rate()
        self.tables = {name: self._stored(name) for name in native.table_names()}
        self.premium = json.loads(native.premium())
        self.perils = dict(native.perils())

    def _stored(self, name: str) -> Frame:
        return from_arrow(pa.table(self._native.table(name)), self._kind)

    def _edited_tables(self) -> dict[str, Frame]:
        known = self._native.table_names()
        return {
            name: frame
            for name, frame in self.tables.items()
            if name not in known
            or kind_of(frame) != self._kind
            or not self._stored(name).equals(frame)
        }

    def _checked(self) -> _native.Plan:
        """With the edits. What is not edited keeps its file's spelling."""
        native = self._native.copy()
        if gone := dict(native.perils()).keys() - self.perils.keys():
            raise UsageError(f"the peril {min(gone)!r} cannot be removed here: remove its folder")
        for peril, base_rate in self.perils.items():
            if base_rate != dict(native.perils()).get(peril):
                native.set_peril(peril, base_rate)
        if self.base_rate != native.base_rate():
            native.set_base_rate(self.base_rate)
        if self.premium != json.loads(native.premium()):
            native.set_premium(json.dumps(self.premium, default=float))
        for name in set(native.table_names()) - self.tables.keys():
            native.remove_table(name)
        for name, frame in self._edited_tables().items():
            native.set_table(name, rows_of(frame, _EVERY_COLUMN))
        return native

    def predict(
        self,
        data: Frame | PathLike,
        *,
        explain: bool = False,
        keep: Names = (),
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
    ) -> Frame:
        """Each row's `table_rate`, and its `premium` if the plan has one.

        Args:
            data: The policies. The result is the same kind of frame, with any pandas index.
            explain: Whether to add the base rate, and the relativity from each table.
            keep: Columns to copy from the data, as text.
            unseen_levels: What becomes of a level that a table lacks.
            threads: The default is all cores.
        """
        plan = self._checked()
        options = {"explain": explain, "keep": names(keep, "keep"), "unseen_levels": unseen_levels}
        rows = rows_of(data, Mentions(plan.columns(), options["keep"]))
        prices = finish(_native.plan_predict(plan, rows, options, thread_count(threads))).table()
        kind = kind_of(data)
        index = getattr(data, "index", None) if kind == "pandas" else None
        return from_arrow(prices, kind or self._kind, index)

    def validate(
        self,
        spec: SpecLike,
        data: Frame | PathLike = None,
        *,
        claims: Frame | PathLike = None,
        by: Names = (),
        period_column: str | None = None,
        bins: int = 10,
        index: float | None = None,
        uncapped: bool = False,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
    ) -> Figures:
        """Sets the plan's rates against losses, by level and by period, with the change in the mix.

        Args:
            spec: As for `fit`. It names the columns of the losses and the exposure.
            data: The rows, in place of the spec's own.
            claims: Their claims, for a spec with [claims].
            by: Further columns to give actual against expected by. "a:b" crosses two.
            period_column: The default is the spec's `spatial.time`, or `period` or `year`.

        The other arguments are those of `Run.validate`.
        """
        plan, problem = self._checked(), Problem(spec, data, claims=claims)
        options = {
            "by": names(by, "by"),
            "period_column": period_column,
            "bins": bins,
            "index": index,
            "uncapped": uncapped,
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
        }
        named = [plan.columns(), options["by"], period_column or ["period", "year"]]
        problem.used = Mentions(problem.keys, named)
        task = _native.plan_validate(plan, *problem.native(), options, thread_count(threads))
        return Figures(finish(task), kind_of(data) or self._kind)

    def dislocation(
        self,
        data: Frame | PathLike,
        current: "PlanLike | None" = None,
        *,
        plan_rate: str | None = None,
        plan_total: str | None = None,
        change: float | None = None,
        cap: tuple[float, float] | None = None,
        exposure: str | None = None,
        by: Names = (),
        keep: Names = (),
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
    ) -> Dislocation:
        """How the plan would change what each policy pays.

        Args:
            data: The policies. They need no losses.
            current: The plan in force, or its folder.
            plan_rate: In place of that, a column with the current price for a unit of exposure.
            plan_total: The same for the whole row.
            change: The change that the total is to have after any caps, such as 0.05.
            cap: The lowest and the highest change of a policy, such as (-0.10, 0.15).
            exposure: The column of the exposure, in place of the plan's own.
            by: Further columns to give the changes by.
            keep: Columns to copy into the result's `policies`, as text.
            drop_invalid: Whether to leave out rows that have no price, in place of failing.

        The other arguments are those of `predict`.
        """
        plan, scratch = self._checked(), Scratch()
        options: dict[str, Any] = {
            "current": native_plan(current),
            "plan_rate": plan_rate,
            "plan_total": plan_total,
            "change": change,
            "cap": cap,
            "exposure": exposure,
            "by": names(by, "by"),
            "keep": names(keep, "keep"),
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
            "out": scratch.path / "policies.parquet",
            "keep_level": False,
            "tables": None,
            "hold": [],
        }
        named = [plan_rate, plan_total, options["by"], options["keep"]]
        rows = _book(data, [plan, options["current"]], exposure, named)
        task = _native.plan_dislocation(plan, rows, options, thread_count(threads))
        return Dislocation(finish(task, needs=scratch), kind_of(data) or self._kind, options["out"])

    def diff(
        self,
        current: PlanLike,
        data: Frame | PathLike,
        *,
        indicated: "PlanLike | None" = None,
        out: PathLike | None = None,
        exposure: str | None = None,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
    ) -> Figures:
        """Each level's current, indicated and selected relativity, in the result's `frame("levels")`.

        Args:
            current: The plan in force, or its folder.
            data: The book of policies.
            indicated: The plan as `tables` made it, before any selection.
            out: A folder for `levels.csv` and `tables.csv`.

        The other arguments are those of `dislocation`.
        """
        plan, old, first = self._checked(), required_plan(current), native_plan(indicated)
        options = {
            "out": None if out is None else absolute(out),
            "exposure": exposure,
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
        }
        rows = _book(data, [plan, old, first], exposure)
        task = _native.plan_diff(plan, old, first, rows, options, thread_count(threads))
        return Figures(finish(task), kind_of(data) or self._kind)

    def rebalanced(
        self,
        like: PlanLike,
        data: Frame | PathLike,
        *,
        change: float = 0.0,
        exposure: str | None = None,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
    ) -> "Plan":
        """A copy whose base rate makes the book pay what it does under `like`, changed by `change`.

        The arguments are those of `dislocation`.
        """
        plan, other = self._checked(), required_plan(like)
        options = {
            "change": change,
            "exposure": exposure,
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
        }
        rows = _book(data, [plan, other], exposure)
        task = _native.plan_rebalance(plan, other, rows, options, thread_count(threads))
        return Plan._of(finish(task).plan or plan, self._kind)

    def with_selections(self, workbook: PathLike) -> "Plan":
        """A copy with the edits that were made in a workbook of this plan."""
        plan = self._checked()
        plan.take_selections(absolute(workbook))
        return Plan._of(plan, self._kind)

    def save(self, folder: PathLike, *, dialect: str = "standard") -> Figures:
        """Writes the tables, the workbook and the SQL, in place of any plan that is there.

        Args:
            dialect: The database that the SQL is for, such as "postgresql" or "mysql".
        """
        task = _native.plan_save(self._checked(), absolute(folder), {"dialect": dialect})
        return Figures(finish(task), self._kind)

    def _as_folder(self) -> Scratch:
        scratch = Scratch()
        self._checked().save_tables(scratch.path)
        return scratch

    def __reduce__(self) -> tuple[object, ...]:
        scratch = self._as_folder()
        files = [file for file in scratch.path.rglob("*") if file.is_file()]
        named = {file.relative_to(scratch.path).as_posix(): file.read_bytes() for file in files}
        return _unpickle, (named, self._kind)

    def __repr__(self) -> str:
        return (
            f"<tweedfield.Plan of {self.base_rate:g} times {', '.join(self.tables) or 'no table'}>"
        )


def _unpickle(files: dict[str, bytes], kind: FrameKind) -> Plan:
    """Stored pickles name this function, so its name and its arguments must stay."""
    scratch = Scratch.holding(files)
    return Plan.load(scratch.path, frames=kind)


def native_plan(plan: "PlanLike | None") -> _native.Plan | None:
    return None if plan is None else required_plan(plan)


def required_plan(plan: Any) -> _native.Plan:
    if is_path(plan):
        return _native.Plan.load(absolute(plan))
    if not isinstance(plan, Plan):
        raise TypeError(f"a plan is a `Plan` or its folder, and not {type(plan).__name__}")
    return plan._checked()


def _book(
    data: Frame | PathLike,
    plans: Sequence[_native.Plan | None],
    exposure: str | None,
    named: object = None,
) -> _native.Rows:
    columns = [plan.columns() for plan in plans if plan is not None]
    return rows_of(data, Mentions(columns, exposure or "exposure", named))

"""A finished run, and what can be done with it."""

import json
import numbers
import re
import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _native
from ._arguments import Holds, Names, UnseenLevels, absolute, cell, holds, names, place
from ._draws import read_draws
from ._errors import DataError, UsageError, writing
from ._frames import Frame, FrameKind, Mentions, PathLike, from_arrow, kind_of, rows_if_any, rows_of
from ._plan import Plan, PlanLike, native_plan, required_plan
from ._plan_folder import PlanFolder
from ._results import Dislocation, Fairness, Figures, Filing, Report, read_csv
from ._scratch import Scratch
from ._specs import Problem, SpecLike
from ._tables import Tables
from ._tasks import ProgressLike, finish, thread_count

ESTIMATOR_LOSS = "tweedfield_loss"


class Run:
    """A finished fit. Get one from `fit`, `load` or `Client.fetch`.

    Its draws stay in its folder, and are read as they are needed. A pickle holds the folder's
    files, so it can be opened on another machine.

    Attributes:
        folder: Where its files are. Without `out`, they last only as long as this object.
    """

    def __init__(self, folder: Path, kind: FrameKind, scratch: Scratch | None = None) -> None:
        self.folder = folder
        self._kind = kind
        self._scratch = scratch
        self._record_bytes = (folder / "run.json").read_bytes()
        self._record: dict[str, Any] = json.loads(self._record_bytes)

    @property
    def converged(self) -> bool:
        """Whether the chains met the limits on R-hat and on the effective sample size."""
        return bool(self._record["converged"])

    @property
    def warnings(self) -> list[str]:
        """Those about the data, and then those about the fit."""
        return list(self._record["warnings"])

    @property
    def spec(self) -> dict[str, Any]:
        """The spec that was fitted, with every default filled in."""
        return dict(json.loads(self._record_bytes)["spec"])

    @property
    def perils(self) -> dict[str, "Run"]:
        """Each peril's fit, as a run of its own. It is empty for a run without perils."""
        return {
            name: Run(Path(_native.peril_folder(self._files(), name)), self._kind, self._scratch)
            for name in (peril["name"] for peril in self._record.get("perils", []))
        }

    def summary(self) -> Frame:
        """Each parameter's posterior, as in `summary.csv`. `print(run)` shows it for a reader."""
        self.describe()
        return from_arrow(read_csv(self._files() / "summary.csv"), self._kind)

    def describe(self, *, full: bool = False) -> str:
        """The relativities, the findings and the verdict, as `print(run)` shows them.

        Args:
            full: Whether to show every parameter on the log scale, with its diagnostics, instead.
        """
        return finish(_native.summary(self._files(), full), needs=self).text.rstrip()

    def predict(
        self,
        data: Frame | PathLike,
        *,
        locations: Frame | PathLike = None,
        period: object = None,
        level: float = 0.95,
        quantiles: Sequence[float] = (),
        hold: Holds = (),
        keep: Names = (),
        unseen_levels: UnseenLevels = "error",
        draws: int | None = None,
        tables: Tables | Plan | PathLike | None = None,
        explain: bool = False,
        threads: int | None = None,
    ) -> Frame:
        """Scores each row, in a frame of the data's kind, and with its pandas index.

        `rate` is the posterior mean for one unit of exposure, and `table_rate` is the price under
        the rating plan. A row that cannot be scored has no figures, and its `status` says why.

        Args:
            data: The rows.
            locations: The coordinates of locations that the run does not know.
            period: For a run with `spatial.time`, one period for all rows, such as 2025, "2025Q1"
                or "next". By default each row has its own.
            level: The mass of the rate's credible interval.
            quantiles: Shares at which to give the predictive quantiles of each row's total.
            hold: Control variables to hold at their base level or their mean, or as in
                {"year": 2025} at a value. The plan then does not rate by them.
            keep: Columns to copy from the data, as text.
            unseen_levels: What becomes of a factor's level that the fit never saw.
            draws: The most draws to use. The default is 4,000.
            tables: A plan, or its folder, to take `table_rate` from.
            explain: Whether to add the plan's base rate, and the relativity from each table.
            threads: The default is all cores.
        """
        plan = PlanFolder(tables)
        options = {
            "explain": explain,
            "period": _text(period),
            "level": level,
            "quantiles": list(quantiles),
            "hold": holds(hold),
            "keep": names(keep, "keep"),
            "unseen_levels": unseen_levels,
            "draws": draws,
            "tables": plan.path,
        }
        self._require_map_for(locations)
        rows = rows_of(data, Mentions(self.spec, options["keep"], plan.columns()), locations)
        task = _native.predict(self._files(), rows, options, thread_count(threads))
        kind = kind_of(data)
        scores = finish(task, needs=(self, plan)).table()
        return from_arrow(
            scores, kind or self._kind, getattr(data, "index", None) if kind == "pandas" else None
        )

    def validate(
        self,
        data: Frame | PathLike = None,
        *,
        locations: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        plan_rate: str | None = None,
        plan_total: str | None = None,
        current: "PlanLike | None" = None,
        hold: Holds = (),
        by: Names = (),
        bins: int = 10,
        index: float | None = None,
        all_rows: bool = False,
        uncapped: bool = False,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        draws: int | None = None,
        tables: Tables | Plan | PathLike | None = None,
        threads: int | None = None,
    ) -> Figures:
        """Judges the run on rows whose losses are known, or without `data` on its holdout.

        Args:
            data: Of the fit's own data, only the held-out rows count.
            claims: The claims of `data`, for a run with [claims].
            plan_rate: A column with the current plan's rate, to compare with.
            plan_total: The same for the whole row, in place of `plan_rate`.
            current: The current plan itself, or its folder, in place of either.
            by: Columns to give actual against expected by, beside the model's factors.
            bins: The number of bins for lift.
            index: The Tweedie index of the deviance. The default is its posterior mean.
            all_rows: Whether the fitted rows count too.
            uncapped: Whether to judge against the losses before the spec's cap.
            drop_invalid: Whether to leave invalid rows out, in place of failing.

        The other arguments are those of `predict`.
        """
        plan, old = PlanFolder(tables), native_plan(current)
        options = {
            "current": old,
            "hold": holds(hold),
            "plan_rate": plan_rate,
            "plan_total": plan_total,
            "by": names(by, "by"),
            "bins": bins,
            "index": index,
            "all_rows": all_rows,
            "uncapped": uncapped,
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
            "draws": draws,
            "tables": plan.path,
        }
        rows = self._validation_rows(data, locations, claims, options, plan)
        task = _native.validate(self._files(), rows, options, thread_count(threads))
        return Figures(self._finish(task, plan), kind_of(data) or self._kind)

    def _validation_rows(
        self,
        data: Frame | PathLike,
        locations: Frame | PathLike,
        claims: Frame | PathLike,
        options: Mapping[str, Any],
        plan: PlanFolder,
    ) -> _native.Rows | None:
        """The rows to validate on, with the columns that the options and both plans read."""
        old = options["current"]
        named = [options[key] for key in ("plan_rate", "plan_total", "by")]
        named += [plan.columns(), old and old.columns()]
        rows = rows_if_any(data, Mentions(self.spec, named), locations, claims)
        self._require_map_for(locations)
        return rows

    def dislocation(
        self,
        data: Frame | PathLike,
        current: "PlanLike | None" = None,
        *,
        locations: Frame | PathLike = None,
        plan_rate: str | None = None,
        plan_total: str | None = None,
        keep_level: bool = False,
        change: float | None = None,
        cap: tuple[float, float] | None = None,
        exposure: str | None = None,
        hold: Holds = (),
        by: Names = (),
        keep: Names = (),
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        tables: Tables | Plan | PathLike | None = None,
        threads: int | None = None,
    ) -> Dislocation:
        """How the run's plan would change what each policy pays.

        Args:
            keep_level: Whether to take the rates as they are. By default their total is first
                brought to the current one, or to that and the `change`.

        The other arguments are those of `Plan.dislocation` and `predict`.
        """
        plan, old, scratch = PlanFolder(tables), native_plan(current), Scratch()
        options: dict[str, Any] = {
            "current": old,
            "plan_rate": plan_rate,
            "plan_total": plan_total,
            "keep_level": keep_level,
            "change": change,
            "cap": cap,
            "exposure": exposure,
            "hold": holds(hold),
            "by": names(by, "by"),
            "keep": names(keep, "keep"),
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
            "tables": plan.path,
            "out": scratch.path / "policies.parquet",
        }
        self._require_map_for(locations)
        named = [plan_rate, plan_total, exposure, options["by"], options["keep"]]
        used = Mentions(self.spec, named, plan.columns(), old and old.columns())
        rows = rows_of(data, used, locations)
        task = _native.dislocation(self._files(), rows, options, thread_count(threads))
        return Dislocation(
            self._finish(task, (plan, scratch)), kind_of(data) or self._kind, options["out"]
        )

    def tables(
        self,
        out: PathLike | None = None,
        *,
        period: object = None,
        territories: int = 8,
        by_territory: bool = False,
        min_exposure: float = 0.0,
        contiguous: bool = False,
        bands: Mapping[str, int | Sequence[object]] | None = None,
        groups: Mapping[str, int] | None = None,
        ordered: Names | Mapping[str, Sequence[object]] = (),
        unordered: Names = (),
        hold: Holds = (),
        current: Plan | PathLike | None = None,
        territories_from: Tables | Plan | PathLike | None = None,
        move_above: float = 0.9,
        dialect: str = "standard",
        decimals: int | None = None,
        one_table: bool = False,
        data: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        threads: int | None = None,
    ) -> Tables:
        """Makes the rating plan, and the relativities with their intervals.

        Args:
            out: A folder for the files. Without it, they last as long as the result.
            period: For a run with `spatial.time`, the period whose map to rate by, such as 2025,
                "2025Q1" or "next". The default is the mean over the fitted periods.
            territories: The most territories to band the locations into.
            by_territory: Whether the plan rates by territory. Either of the next two implies it.
            min_exposure: The least fitted exposure of a territory.
            contiguous: Whether each territory is in one piece.
            bands: Numbers to rate in bands, each with its most bands or with their edges.
            groups: Factors whose alike levels share a relativity, each with its most groups.
            ordered: Those of `groups` whose groups keep an order: their levels' natural one, or
                in a dict the one that is listed. Bands and numbers keep theirs in any case.
            unordered: Those of `groups` whose levels look ordered, and are not.
            hold: Variables that the plan is not to rate by, as for `predict`.
            current: The plan in force, whose relativities the workbook shows.
            territories_from: A plan, or a file of locations, with the territories to start from.
            move_above: A location leaves one of those only if its chance of belonging elsewhere
                is above this.
            dialect: The database that the SQL is for.
            decimals: Rounds every relativity, and the base rate.
            one_table: For a run with perils, the single product of tables nearest to their sum.
            data: The data that the run was fitted to, if it does not keep its rows.
            claims: The claims of `data`, for a run with [claims].
            threads: The default is all cores.
        """
        old, start = PlanFolder(current), PlanFolder(territories_from)
        if not isinstance(ordered, Mapping):
            ordered = dict.fromkeys(names(ordered, "ordered"), ())
        options = {
            "ordered": [(name, list(map(cell, levels))) for name, levels in ordered.items()],
            "unordered": names(unordered, "unordered"),
            "hold": holds(hold),
            "current": old.path,
            "territories_from": start.path,
            "move_above": move_above,
            "dialect": dialect,
            "period": _text(period),
            "territories": territories,
            "by_territory": by_territory,
            "min_exposure": min_exposure,
            "contiguous": contiguous,
            "bands": [(name, _bands(name, cuts)) for name, cuts in (bands or {}).items()],
            "groups": list((groups or {}).items()),
            "decimals": decimals,
            "one_table": one_table,
            "data": rows_if_any(data, Mentions(self.spec), claims=claims),
        }
        folder, scratch = place(out)
        task = _native.tables(self._files(), folder, options, thread_count(threads))
        outcome = self._finish(task, (scratch, old, start))
        files = [Path(file).relative_to(folder) for file in json.loads(outcome.json)]
        return Tables(outcome.text, files, folder, scratch, self._kind)

    def indication(
        self,
        data: Frame | PathLike,
        current: "PlanLike | None" = None,
        *,
        plan_rate: str | None = None,
        plan_total: str | None = None,
        tables: Tables | Plan | PathLike | None = None,
        hold: Holds = (),
        period: object = None,
        exposure: str | None = None,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
    ) -> Figures:
        """The overall change that the experience calls for, in `["indicated_change"]`, with its interval.

        Args:
            data: The policies in force. They need no losses.
            tables: The selected plan, whose expenses are used and whose own change is given too.

        The other arguments are those of `dislocation` and `tables`.
        """
        plan, old = PlanFolder(tables), native_plan(current)
        options = _book_options(plan, hold, period, exposure, drop_invalid, unseen_levels)
        options |= {"current": old, "plan_rate": plan_rate, "plan_total": plan_total}
        named = [
            plan_rate,
            plan_total,
            exposure or "exposure",
            plan.columns(),
            old and old.columns(),
        ]
        rows = rows_of(data, Mentions(self.spec, named))
        task = _native.indication(self._files(), rows, options, thread_count(threads))
        return Figures(self._finish(task, plan), kind_of(data) or self._kind)

    def fairness(
        self,
        protected: str,
        data: Frame | PathLike = None,
        *,
        locations: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        spec: SpecLike | None = None,
        reference: object = None,
        tables: Tables | Plan | PathLike | None = None,
        threads: int | None = None,
        progress: ProgressLike = None,
    ) -> Fairness:
        """Compares prices by a protected column, and refits with it as a control to find its proxies.

        Args:
            data: The rows that were fitted, with that column. A run that was fitted to files finds
                them by itself. `locations` and `claims` are as they were for `fit`.
            spec: The run's spec, if its files have moved or it had tables that were not files.
            reference: The group that the others are set against. The default is the largest.
            tables: The selected plan, whose prices are measured in place of the run's own.
        """
        plan, scratch = PlanFolder(tables), Scratch()
        page = scratch.path / "page.html"
        options = self._fitted(spec, data, locations, claims, [protected, plan.columns()])
        options |= {"protected": protected, "reference": _text(reference), "tables": plan.path}
        task = _native.fairness(self._files(), page, options, thread_count(threads))
        outcome = finish(task, progress, needs=(self, plan, scratch, options))
        return Fairness(outcome, self._kind, page)

    def filing(
        self,
        inforce: Frame | PathLike,
        current: PlanLike,
        out: PathLike | None = None,
        *,
        tables: Tables | Plan | PathLike | None = None,
        cap: tuple[float, float] | None = None,
        protected: str | None = None,
        reference: object = None,
        folds: int = 5,
        title: str | None = None,
        outlines: PathLike | None = None,
        data: Frame | PathLike = None,
        locations: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        spec: SpecLike | None = None,
        hold: Holds = (),
        period: object = None,
        exposure: str | None = None,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        threads: int | None = None,
        progress: ProgressLike = None,
    ) -> Filing:
        """Makes the filing for a regulator: one page, and a workbook of its tables.

        Args:
            inforce: The policies in force. They need no losses.
            current: The plan in force, or its folder.
            out: A file for the page. The workbook is written beside it.
            tables: The selected plan. The default is the run's own.
            cap: The lowest and the highest change of a policy, such as (-0.10, 0.15).
            protected: A column to add the results of `fairness` for.
            folds: The number of quick refits behind the evidence. 0 leaves them out.
            outlines: A GeoJSON file whose boundaries are drawn on the maps.

        The other arguments are those of `fairness` and `indication`.
        """
        plan, old, scratch = PlanFolder(tables), required_plan(current), Scratch()
        page = scratch.path / "page.html" if out is None else absolute(out)
        named = [plan.columns(), old.columns()]
        options = self._fitted(spec, data, locations, claims, [protected, named])
        options |= _book_options(plan, hold, period, exposure, drop_invalid, unseen_levels)
        options |= {
            "cap": cap,
            "protected": protected,
            "reference": _text(reference),
            "folds": folds,
            "title": title,
            "outlines": outlines and absolute(outlines),
        }
        rows = rows_of(inforce, Mentions(self.spec, named, exposure or "exposure"))
        task = _native.filing(self._files(), page, rows, old, options, thread_count(threads))
        found = Filing(
            finish(task, progress, needs=(self, plan, scratch, options)), self._kind, page
        )
        found.page.save(page)
        return found

    def report(
        self,
        out: PathLike | None = None,
        *,
        data: Frame | PathLike = None,
        locations: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        title: str | None = None,
        tables: Tables | Plan | None = None,
        hold: Holds = (),
        period: object = None,
        territories: int = 8,
        outlines: PathLike | None = None,
        current: "PlanLike | None" = None,
        plan_rate: str | None = None,
        plan_total: str | None = None,
        by: Names = (),
        bins: int = 10,
        index: float | None = None,
        all_rows: bool = False,
        uncapped: bool = False,
        drop_invalid: bool = False,
        unseen_levels: UnseenLevels = "error",
        draws: int | None = None,
        threads: int | None = None,
    ) -> Report:
        """Makes the report, as one HTML page. A notebook shows it inline.

        Args:
            out: A file to write it to as well.
            data: Rows to validate on, in place of the run's holdout.
            title: The heading. The default names the response and the data.
            tables: A plan from `tables`, whose bands, groups and territories the report takes.
            outlines: A GeoJSON file whose boundaries are drawn on the maps.

        The other arguments are those of `validate` and `tables`.
        """
        if not isinstance(tables, Tables | Plan | None):
            raise TypeError(
                f"`tables` is a result of `tables()` or a `Plan`, and not {type(tables).__name__}"
            )
        plan, old = PlanFolder(tables), native_plan(current)
        options = {
            "title": title,
            "tables": plan.path,
            "hold": holds(hold),
            "period": _text(period),
            "territories": territories,
            "outlines": outlines and absolute(outlines),
            "current": old,
            "plan_rate": plan_rate,
            "plan_total": plan_total,
            "by": names(by, "by"),
            "bins": bins,
            "index": index,
            "all_rows": all_rows,
            "uncapped": uncapped,
            "drop_invalid": drop_invalid,
            "unseen_levels": unseen_levels,
            "draws": draws,
        }
        rows = self._validation_rows(data, locations, claims, options, plan)
        return self._page(out, rows, options, threads, plan)

    def chart(self, variable: str, *, outlines: PathLike | None = None) -> Report:
        """One column's relativities with their bands, and its losses against the model's.

        A notebook shows it inline. The column of the locations gives the maps.
        """
        options = {"variable": variable, "outlines": outlines and absolute(outlines)}
        return self._page(None, None, options, None, None)

    def _page(
        self,
        out: PathLike | None,
        rows: _native.Rows | None,
        options: Mapping[str, Any],
        threads: int | None,
        needs: object,
    ) -> Report:
        file, scratch = place(out)
        task = _native.report(self._files(), file, rows, options, thread_count(threads))
        self._finish(task, (scratch, needs))
        report = Report(file.read_text(encoding="utf-8"))
        report.save(file)
        return report

    def _fitted(
        self,
        spec: SpecLike | None,
        data: Frame | PathLike,
        locations: Frame | PathLike,
        claims: Frame | PathLike,
        named: object,
    ) -> dict[str, Any]:
        """The options that say where the fitted rows are."""
        used = Mentions(self.spec, named, ["period", "year"])
        if spec is None:
            return {"spec": None, "data": rows_if_any(data, used, locations, claims)}
        problem = Problem(spec, data, locations, claims)
        problem.used = used
        native, rows = problem.native()
        return {"spec": native, "data": rows, "problem": problem}

    def export(self, out: PathLike, format: str = "zarr", *, effects: bool = True) -> None:
        """Writes every draw: as "zarr" for ArviZ, or as "csv" for R. With perils, each has a file."""
        if format not in ("zarr", "csv"):
            raise UsageError(f'`format` must be "zarr" or "csv", and not {format!r}')
        finish(_native.export(self._files(), absolute(out), effects, format == "csv"), needs=self)

    def draws(self, *, effects: bool = True) -> Any:
        """Every draw, for ArviZ: an `InferenceData`, or from ArviZ 1.0 on a `DataTree`.

        Args:
            effects: Whether to include the locations and the levels, which are most of a large run.
        """
        if self.perils:
            raise UsageError(
                f"each peril has draws of its own: call `run.perils[{next(iter(self.perils))!r}].draws()`"
            )
        folder, scratch = place(None)
        finish(_native.export(self._files(), folder, effects, False), needs=(self, scratch))
        return read_draws(folder)

    def save(self, out: PathLike) -> "Run":
        """Copies the run to a new folder, and returns the copy."""
        folder, _ = place(out)
        if folder.exists():
            raise UsageError(f"{folder} exists already: choose a new folder")
        files = self._own_files()
        with writing(folder):
            for file in files:
                (folder / file).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(self.folder / file, folder / file)
        return Run(folder, self._kind)

    def _finish(self, task: _native.Task, needs: object) -> _native.Outcome:
        """An estimator's run has no rows, and its columns of losses and exposure are not the user's."""
        try:
            return finish(task, needs=(self, needs))
        except DataError as error:
            lacks_rows = re.search(r"rows\.arrow|tweedfield_(loss|exposure)", str(error))
            if self.spec["data"].get("response") != ESTIMATOR_LOSS or not lacks_rows:
                raise
            raise DataError(
                "this needs the rows with their losses, and a TweedfieldRegressor keeps none. Give "
                "`data=model.rows(X, y, sample_weight)`, with the arguments of its `fit`"
            ) from None

    def _require_map_for(self, locations: Frame | PathLike) -> None:
        if locations is not None and self.spec.get("spatial") is None:
            raise UsageError("`locations` has no use, since the run has no spatial effect")

    def _files(self) -> Path:
        """The folder, if it still holds this run."""
        record = self.folder / "run.json"
        if not record.is_file() or record.read_bytes() != self._record_bytes:
            raise UsageError(
                f"the run in {self.folder} has been replaced or removed: load it again"
            )
        return self.folder

    def _own_files(self) -> list[Path]:
        """A user may keep other files in the folder. The record is last, as it marks a whole run."""
        finish(_native.verify(self._files()), needs=self)
        folders = [*(run.folder for run in self.perils.values()), self._files()]
        files = [folder / name for folder in folders for name in _native.RUN_FILES]
        return [file.relative_to(self.folder) for file in files if file.is_file()]

    def __reduce__(self) -> tuple[object, ...]:
        files = {file.as_posix(): (self.folder / file).read_bytes() for file in self._own_files()}
        return _unpickle, (files, self._kind)

    def __str__(self) -> str:
        return self.describe()

    def __repr__(self) -> str:
        return f"<tweedfield.Run in {self.folder}, {'' if self.converged else 'not '}converged>"

    def _repr_pretty_(self, printer: Any, _: bool) -> None:
        printer.text(str(self))


def _unpickle(files: dict[str, bytes], kind: FrameKind) -> Run:
    """Stored pickles name this function, so its name and its arguments must stay."""
    scratch = Scratch.holding(files)
    return Run(scratch.path, kind, scratch)


def _text(value: object) -> str | None:
    return None if value is None else str(value)


def _book_options(
    plan: PlanFolder,
    hold: Holds,
    period: object,
    exposure: str | None,
    drop_invalid: bool,
    unseen_levels: UnseenLevels,
) -> dict[str, Any]:
    return {
        "tables": plan.path,
        "hold": holds(hold),
        "period": _text(period),
        "exposure": exposure,
        "drop_invalid": drop_invalid,
        "unseen_levels": unseen_levels,
    }


def _bands(name: str, cuts: Any) -> int | list[str]:
    if hasattr(cuts, "__len__") and not isinstance(cuts, str | Mapping):
        return [cell(edge) for edge in cuts]
    if not isinstance(cuts, numbers.Real) or float(cuts) % 1:
        raise TypeError(
            f"the bands of `{name}` are a whole number or a list of edges, and not {cuts!r}"
        )
    return int(float(cuts))

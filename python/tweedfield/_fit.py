"""Checking, fitting, loading, comparing and cross-validating, on this machine."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from . import _native
from ._arguments import Names, UnseenLevels, names, place
from ._errors import ConvergenceWarning, TweedfieldWarning, UsageError, warn
from ._frames import Frame, FrameKind, Mentions, PathLike, chosen_kind, rows_if_any, rows_of
from ._results import Figures
from ._run import Run
from ._specs import Problem, SpecLike
from ._tasks import ProgressLike, await_interrupted, finish, thread_count

VERDICT = "(for .+?, )?the (chains have not converged|quick fit is not accurate)"


def check(
    spec: SpecLike,
    data: Frame | PathLike = None,
    *,
    locations: Frame | PathLike = None,
    claims: Frame | PathLike = None,
    threads: int | None = None,
) -> Figures:
    """Reads the data as a fit would, and reports the rows, the levels and the memory needed.

    Data that cannot be fitted raises a `DataError` that lists every problem. The arguments are
    those of `fit`.
    """
    problem = Problem(spec, data, locations, claims)
    task = _native.check(*problem.native(), thread_count(threads))
    return Figures(finish(task, needs=problem), chosen_kind(None, problem.data))


def fit(
    spec: SpecLike,
    data: Frame | PathLike = None,
    *,
    locations: Frame | PathLike = None,
    claims: Frame | PathLike = None,
    quick: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    keep_rows: bool = True,
    threads: int | None = None,
    progress: ProgressLike = None,
    frames: FrameKind | None = None,
) -> Run:
    """Fits a model. A run that has not converged gives a `ConvergenceWarning`, and no error.

    Args:
        spec: The tables of a spec file as a dict of dicts, or the path of such a file.
        data: A pandas, Polars or Arrow frame, or a path. The default is the spec's `data.path`.
        locations: The table of coordinates, in the same forms. The default is `spatial.table`.
        claims: The table of claims, for a spec with [claims]. The default is `claims.path`.
        quick: Whether to make a quick, approximate fit. It warns if the exact one is needed.
        out: The run's folder. Without it, the run lasts as long as the result.
        force: Whether to replace a run that is already in `out`.
        resume: Whether to continue a fit into `out` that Ctrl-C or a crash interrupted.
        keep_rows: Whether the run keeps its encoded rows, which `validate` and `compare` use.
        threads: The default is all cores. No result depends on the number.
        progress: Whether to show a bar, or a function that is given each `Progress`. The default
            is a bar in a notebook or on a terminal.
        frames: The kind of frame that the run gives back. The default is that of `data`, or pandas.
    """
    if resume and out is None:
        raise UsageError("`resume` needs `out`, where the checkpoints are")
    problem = Problem(spec, data, locations, claims, quick)
    kind = chosen_kind(frames, problem.data)
    folder, scratch = place(out)
    options = {
        "out": folder,
        "force": force,
        "resume": resume,
        "keep_rows": keep_rows,
        "has_checkpoints": out is not None,
    }
    await_interrupted(folder)
    task = _native.fit(*problem.native(), options, thread_count(threads))
    finish(task, progress, needs=scratch or folder)
    return warned_of(Run(folder, kind, scratch))


def warned_of(run: Run) -> Run:
    for message in run.warnings:
        is_verdict = re.match(VERDICT, message)
        warn([message], ConvergenceWarning if is_verdict else TweedfieldWarning)
    return run


def load(folder: PathLike, *, frames: FrameKind | None = None) -> Run:
    """Opens a run folder of the package or the command, from this or any earlier release.

    Args:
        frames: The kind of frame that the run gives back. The default is pandas if it is installed.
    """
    path, _ = place(folder)
    finish(_native.load(path))
    return Run(path, chosen_kind(frames))


def compare(
    runs: Sequence[Run | PathLike] | Mapping[str, Run | PathLike],
    *,
    data: Frame | PathLike = None,
    holdout: Frame | PathLike = None,
    claims: Frame | PathLike = None,
    holdout_only: bool = False,
    uncapped: bool = False,
    drop_invalid: bool = False,
    unseen_levels: UnseenLevels = "error",
    index: float | None = None,
    draws: int | None = None,
    threads: int | None = None,
) -> Figures:
    """Sets runs on the same data side by side, by AIC, WAIC, PSIS-LOO and their holdout.

    Args:
        runs: A list of runs or of their folders, or a dict that gives each a name.
        data: The data that they were fitted to, for those that do not keep their rows.
        holdout: Rows to use in place of the runs' holdout.
        claims: The claims of `holdout`, or else of `data`, for runs with [claims].
        holdout_only: Leaves out AIC, WAIC and LOO, so that any runs of the same losses compare.
        index: The Tweedie index of every deviance. The default is the mean over the runs.

    The other arguments are those of `Run.validate`.
    """
    named = _named(runs)
    used = Mentions([run.spec for _, run in named])
    options = {
        "data": rows_if_any(data, used, claims=claims if holdout is None else None),
        "holdout": None if holdout is None else rows_of(holdout, used, claims=claims),
        "holdout_only": holdout_only,
        "uncapped": uncapped,
        "drop_invalid": drop_invalid,
        "unseen_levels": unseen_levels,
        "index": index,
        "draws": draws,
    }
    folders = [(name, run._files()) for name, run in named]
    task = _native.compare(folders, options, thread_count(threads))
    return Figures(finish(task, needs=named), named[0][1]._kind)


def cross_validate(
    specs: SpecLike | Sequence[SpecLike],
    data: Frame | PathLike = None,
    *,
    locations: Frame | PathLike = None,
    claims: Frame | PathLike = None,
    folds: int = 5,
    group: str | None = None,
    quick: bool = False,
    search: bool = False,
    also: Names = (),
    uncapped: bool = False,
    index: float | None = None,
    draws: int | None = None,
    out: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Figures:
    """Fits each spec once for each fold, and judges it on the rows that each fit left out.

    Args:
        specs: One spec, a list of them, or a dict that gives each a name.
        group: A column, such as a policy number, whose rows stay in one fold.
        search: Whether to search for terms afresh in each fold, so that the search is judged too.
        also: More columns for that search to try.
        out: A folder for the runs. Without it, they are not kept.

    The other arguments are those of `fit` and `compare`.
    """
    if also and not search:
        raise UsageError("`also` has no use without `search`")
    if resume and out is None:
        raise UsageError("`resume` needs `out`, where the finished folds are")
    problems = {
        name: Problem(own, data, locations, claims, quick) for name, own in _named_specs(specs)
    }
    first, *others = problems.values()
    if any(a is not b for own in others for a, b in zip(own.given(), first.given(), strict=True)):
        raise UsageError(
            "the specs must share their rows: give those as `data`, and not in each spec"
        )
    folder, scratch = place(out)
    options = {
        "folds": folds,
        "group": group,
        "search": search,
        "also": names(also, "also"),
        "uncapped": uncapped,
        "index": index,
        "draws": draws,
        "out": folder,
        "force": force,
        "resume": resume,
    }
    first.used = Mentions([own.keys for own in problems.values()], group, options["also"])
    native = {name: own.native() for name, own in problems.items()}
    rows = next(iter(native.values()))[1]
    named = [(name, own[0]) for name, own in native.items()]
    task = _native.cross_validate(named, rows, options, thread_count(threads))
    return Figures(finish(task, progress, needs=(problems, scratch)), chosen_kind(None, first.data))


def _named_specs(specs: SpecLike | Sequence[SpecLike]) -> list[tuple[str, SpecLike]]:
    """A dict with the table `data` or `model` is one spec."""
    if isinstance(specs, Mapping) and not specs.keys() & {"data", "model"}:
        named = [(str(name), own) for name, own in specs.items()]
    else:
        listed = [specs] if isinstance(specs, Mapping | str | os.PathLike) else list(specs)
        named = [
            (f"spec {at}" if isinstance(own, Mapping) else Path(own).stem, own)
            for at, own in enumerate(listed, 1)
        ]
    if not named or len(dict(named)) < len(named):
        raise UsageError("`specs` needs at least one spec, and no two of one name")
    return named


def _named(runs: Sequence[Run | PathLike] | Mapping[str, Run | PathLike]) -> list[tuple[str, Run]]:
    if isinstance(runs, Run | str | os.PathLike) or not runs:
        raise UsageError("`runs` is a list or a dict of at least one run")
    pairs = (
        runs.items()
        if isinstance(runs, Mapping)
        else [(_name(run, at), run) for at, run in enumerate(runs)]
    )
    return [(str(name), run if isinstance(run, Run) else load(run)) for name, run in pairs]


def _name(run: Run | PathLike, at: int) -> str:
    if not isinstance(run, Run):
        return str(run)
    # A temporary folder's name would say nothing.
    return f"run {at + 1}" if run._scratch else str(run.folder)

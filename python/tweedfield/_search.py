"""Finding a model: looking at the data, and searching for terms."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from . import _native
from ._arguments import place
from ._errors import UsageError
from ._frames import EVERY_COLUMN, Frame, Mentions, PathLike, chosen_kind
from ._results import Illustrated
from ._scratch import Scratch
from ._specs import Problem, SpecLike, copied
from ._tasks import ProgressLike, finish, thread_count


class Exploration(Illustrated):
    """The result of `explore`. A notebook shows its charts.

    `frame("columns")` has a row for each class of each column, and `frame("associations")` one for
    each pair of columns.

    Attributes:
        page: The charts, which `page.save` writes to a file.
    """


class Search(Illustrated):
    """The result of `search`. A notebook shows its page.

    `frame("candidates")` has every term that was tried, and `frame("own_terms")` the spec's own.

    Attributes:
        spec: The spec with the chosen terms, as a dict that `fit` takes with the same data.
        page: The evidence for each term, which `page.save` writes to a file.
    """

    spec: dict[str, Any]


def explore(
    spec: SpecLike,
    data: Frame | PathLike = None,
    *,
    claims: Frame | PathLike = None,
    premium: str | None = None,
    out: PathLike | None = None,
    threads: int | None = None,
) -> Exploration:
    """Charts the exposure, frequency and severity by every column, before any fit.

    Args:
        premium: The column with each row's whole premium, for loss ratios. The default is one
            called `premium` or `earned_premium`.
        out: A file for the page.

    The other arguments are those of `fit`.
    """
    problem, scratch = Problem(spec, data, None, claims), Scratch()
    problem.used = EVERY_COLUMN
    page = scratch.path / "page.html" if out is None else Path(out).expanduser()
    options = {"out": page, "premium": premium}
    task = _native.explore(*problem.native(), options, thread_count(threads))
    outcome = finish(task, needs=(problem, scratch))
    return Exploration(outcome, chosen_kind(None, problem.data), page)


def search(
    spec: SpecLike,
    data: Frame | PathLike = None,
    *,
    locations: Frame | PathLike = None,
    claims: Frame | PathLike = None,
    also: str | Sequence[str] = (),
    out: PathLike | None = None,
    force: bool = False,
    threads: int | None = None,
    progress: ProgressLike = None,
) -> Search:
    """Finds the terms and interactions that a spec lacks. It never sees held-out rows.

    Args:
        also: Columns to try, beside the spec's own variables.
        out: A folder for `spec.toml`, `candidates.csv` and `search.html`.
        force: Whether to replace a `spec.toml` that is already in `out`.

    The other arguments are those of `fit`.
    """
    problem = Problem(spec, data, locations, claims)
    if out is not None and problem.written:
        raise UsageError(
            "a spec.toml cannot name a fixed table or a complement that is only in memory: "
            "save it and give its path, or leave `out` out"
        )
    columns = [also] if isinstance(also, str) else list(also)
    problem.used = Mentions(problem.keys, columns)
    folder, scratch = place(out)
    options = {"out": folder, "force": force, "also": columns}
    task = _native.search(*problem.native(), options, thread_count(threads))
    outcome = finish(task, progress, needs=(problem, scratch))
    found = Search(outcome, chosen_kind(None, problem.data), folder / "search.html")
    found.spec = copied(spec) if isinstance(spec, Mapping) else problem.placed_keys()
    for own in found["formulas"]:
        keys = found.spec
        for table in ["model"] if own["peril"] is None else ["perils", own["peril"]]:
            keys[table] = keys.get(table) or {}
            keys = keys[table]
        keys[own["key"]] = own["formula"]
    return found

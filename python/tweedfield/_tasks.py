"""Waiting for native work. It runs on threads of its own, so Ctrl-C reaches Python at once."""

import atexit
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TypeAlias

from . import _native
from ._errors import UsageError, warn

_POLL_SECONDS = 0.1
_STOP_SECONDS = 0.5
_EXIT_SECONDS = 10.0


@dataclass(frozen=True)
class Progress:
    """How far a fit has got."""

    stage: str
    """Such as "reading the data", "warm-up" or "sampling"."""
    done: int
    """Each chain's warm-up iterations, or its draws."""
    planned: int
    """It grows until the chains have converged. It is 0 in a stage that has no count."""
    worst_r_hat: float | None
    least_ess: float | None
    waiting: str | None
    """What a run on a coordinator is waiting for."""


ProgressLike: TypeAlias = bool | Callable[[Progress], object] | None

# Tasks that were interrupted and are still ending, each with whatever it needs meanwhile.
_ending: list[tuple[_native.Task, object]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_ending.clear)


def finish(
    task: _native.Task, progress: ProgressLike = False, needs: object = None
) -> _native.Outcome:
    """Waits for the task, and gives its warnings. Any exception meanwhile cancels it."""
    try:
        with _watcher(progress) as show:
            shown, is_over = None, False
            while not is_over:
                is_over = task.wait(_POLL_SECONDS)
                warn(task.take_warnings())
                if (latest := task.progress()) and latest != shown:
                    shown = latest
                    show(Progress(*latest))
    except BaseException:
        task.cancel()
        _ending.append((task, needs))
        task.wait(_STOP_SECONDS)
        raise
    finally:
        _ending[:] = [entry for entry in _ending if not entry[0].wait(0)]
    outcome = task.outcome()
    warn(outcome.warnings)
    return outcome


def await_interrupted(needs: object) -> None:
    """An interrupted fit holds its folder until it has saved its checkpoint."""
    for task, own in _ending.copy():
        while own == needs and not task.wait(_POLL_SECONDS):
            pass


@atexit.register
def _let_checkpoints_be_saved() -> None:
    for task, _ in _ending:
        task.wait(_EXIT_SECONDS)


def thread_count(threads: int | None) -> int:
    """As the native module takes it, where 0 is all cores."""
    if threads is not None and threads < 1:
        raise UsageError(f"`threads` must be at least 1, or None for all cores, and not {threads}")
    return threads or 0


@contextmanager
def _watcher(progress: ProgressLike) -> Iterator[Callable[[Progress], object]]:
    in_notebook = "ipykernel" in sys.modules
    if progress is None:
        progress = in_notebook or bool(sys.stderr and sys.stderr.isatty())
    if callable(progress) or not progress:
        yield progress if callable(progress) else lambda _: None
        return
    if in_notebook and find_spec("ipywidgets"):
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm

    class Bar(tqdm):  # type: ignore[misc]
        # tqdm's monitor is a thread that would outlive the fit, and make a later fork unsafe.
        monitor_interval = 0

    with Bar(leave=False, bar_format="{desc}") as bar:

        def show(now: Progress) -> None:
            bar.set_description_str(now.stage, refresh=False)
            bar.total, bar.n = now.planned or None, now.done
            counted = " {bar} {n}/{total}" if now.stage in ("warm-up", "sampling") else ""
            bar.bar_format = "{elapsed} {desc}" + counted + "{postfix}"
            if now.worst_r_hat is not None and now.least_ess is not None:
                bar.set_postfix_str(f"R-hat {now.worst_r_hat:.3f}, ESS {now.least_ess:.0f}")
            else:
                bar.set_postfix_str(f"waiting: {now.waiting}" if now.waiting else "")

        yield show

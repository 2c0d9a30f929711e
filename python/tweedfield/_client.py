"""A client for a coordinator."""

import datetime
import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet

from . import _native
from ._arguments import Names, names, place
from ._errors import DataError, Interrupted, UsageError, warn, writing
from ._fit import warned_of
from ._frames import Frame, FrameKind, Mentions, PathLike, chosen_kind, is_path, kind_of
from ._run import Run
from ._search import Search
from ._specs import PLACES, Problem, SpecLike, absolute, to_toml
from ._tasks import ProgressLike, finish

_NAME_BYTES = 230


@dataclass(frozen=True)
class RunStatus:
    """A run on a coordinator. Times are milliseconds since 1970."""

    id: str
    name: str
    state: str
    """From "queued" through "sampling", to "finished", "failed" or "cancelled"."""
    done: int
    planned: int
    waiting: str | None
    """What it is waiting for, if it makes no progress."""
    converged: bool | None
    error: str | None
    warnings: list[str]
    owner: str | None
    labels: dict[str, str]
    priority: int
    submitted_ms: int
    deadline_ms: int | None
    ended_ms: int | None
    kind: str = "fit"
    """Or "search"."""


def _status(keys: dict[str, Any]) -> RunStatus:
    return RunStatus(**{field.name: keys[field.name] for field in fields(RunStatus)})


class Client:
    """Submits runs to a coordinator, and manages them.

    An argument that is left out is taken from the command's variable, such as
    `TWEEDFIELD_COORDINATOR` or `TWEEDFIELD_TOKEN`. It connects anew for each call, and waits out
    an outage as the command does.

    Args:
        address: HOST:PORT, or https://HOST:PORT for TLS with the system's authorities.
        token: The token, or else `token_file`.
        tls_ca: Uses TLS, and accepts only a certificate from the authority in this file.
        tls_name: The name on the certificate, if it is not the host.
        insecure: Lets the token go beyond loopback without TLS.
        retry_for: Seconds to retry in an outage. The default is 3600 in `watch`, and otherwise 20.
    """

    def __init__(
        self,
        address: str | None = None,
        *,
        token: str | None = None,
        token_file: PathLike | None = None,
        tls_ca: PathLike | None = None,
        tls_name: str | None = None,
        insecure: bool = False,
        retry_for: float | None = None,
    ) -> None:
        if address is None and "TWEEDFIELD_COORDINATOR" not in os.environ:
            raise UsageError("give the coordinator's address, or set TWEEDFIELD_COORDINATOR")
        if token is not None and token_file is not None:
            raise UsageError("give `token` or `token_file`, and not both")
        flags = _flags(
            coordinator=address,
            token_file=token_file and absolute(token_file, Path()),
            tls_ca=tls_ca and absolute(tls_ca, Path()),
            tls_name=tls_name,
            retry_for=retry_for,
        )
        self._coordinator = _native.Coordinator(flags + ["--insecure"] * insecure, token)
        self._kinds: dict[str, FrameKind | None] = {}

    def submit(
        self,
        spec: SpecLike,
        data: Frame | PathLike = None,
        *,
        locations: Frame | PathLike = None,
        claims: Frame | PathLike = None,
        quick: bool = False,
        search: bool = False,
        also: Names = (),
        name: str | None = None,
        key: str | None = None,
        labels: Mapping[str, object] | None = None,
        priority: int = 0,
        deadline: datetime.timedelta | float | str | None = None,
        upload: bool = True,
    ) -> str:
        """Sends a run, and returns its id once it is stored. Of a frame, unused columns stay here.

        Args:
            search: Makes it a search and not a fit. `fetch_search` gives its result.
            also: More columns for the search to try.
            name: What lists call the run. The default is the name of the spec's file.
            key: Submissions with one key make one run, so that a script can be run again safely.
            labels: By which `runs` finds it.
            priority: Higher ones start first.
            deadline: Fails the run unless it has ended by then: seconds from now, or such as "2h".
            upload: With False, the paths are on the coordinator, where its operator allowed them.

        The first five arguments are those of `fit`.
        """
        columns = names(also, "also")
        if search and quick:
            raise UsageError("a search always makes quick fits, so `quick` has no effect on it")
        if columns and not search:
            raise UsageError("`also` is for a search: give `search=True`")
        problem = Problem(spec, data, locations, claims, quick)
        if columns:
            problem.used = Mentions(problem.keys, columns)
        if not upload and (any(map(kind_of, problem.given())) or problem.written):
            raise UsageError("a frame must be uploaded")
        name = name or (problem.file.name if problem.file else "spec")
        _check_name(name)
        if any("=" in str(label) for label in labels or {}):
            raise UsageError("a label's key cannot contain `=`")
        if isinstance(deadline, datetime.timedelta):
            deadline = deadline.total_seconds()
        flags = _flags(priority=priority, deadline=deadline)
        flags += [f"--label={label}={value}" for label, value in (labels or {}).items()]
        file = _write(problem, name, columns)
        task = self._coordinator.submit(file, key, upload, columns if search else None, flags)
        run: str = json.loads(finish(task, needs=problem).json)["id"]
        self._kinds[run] = kind_of(problem.data)
        return run

    def runs(self, *, owner: Names = (), state: Names = (), label: Names = ()) -> list[RunStatus]:
        """The runs that the token may see, oldest first.

        Args:
            owner: Only those of these owners.
            state: Only those in these states. "running" is all from loading to writing.
            label: Only those with all these labels, each "KEY=VALUE" or "KEY".
        """
        flags = [
            f"--{flag}={value}"
            for flag, values in [("owner", owner), ("state", state), ("label", label)]
            for value in names(values, flag)
        ]
        return [_status(keys) for keys in json.loads(finish(self._coordinator.runs(flags)).json)]

    def status(self, id: str) -> RunStatus:
        """The run as it is now."""
        return _status(self._act("status", id))

    def watch(self, id: str, *, progress: ProgressLike = None) -> RunStatus:
        """Waits until the run has finished. Ctrl-C ends the wait, and leaves the run going.

        A run that fails raises `DataError`, and one that is cancelled raises `Interrupted`.
        """
        status = _status(json.loads(finish(self._coordinator.watch(id), progress).json))
        if status.state == "cancelled":
            raise Interrupted(f"run {id} was cancelled")
        if status.state == "failed":
            raise DataError(f"run {id} failed: {status.error}")
        return status

    def fetch(
        self,
        id: str,
        out: PathLike | None = None,
        *,
        force: bool = False,
        frames: FrameKind | None = None,
    ) -> Run:
        """Downloads a finished run. It has no encoded rows, so give `data` to `validate` it.

        The other arguments are those of `fit`.
        """
        kind = chosen_kind(frames or self._kinds.get(id))
        if self.status(id).kind != "fit":
            raise UsageError(f"run {id} is a search: `fetch_search` gives its result")
        folder, scratch = place(out)
        finish(self._coordinator.fetch(id, folder, force), needs=scratch)
        return warned_of(Run(folder, kind, scratch))

    def fetch_search(self, id: str, out: PathLike | None = None, *, force: bool = False) -> Search:
        """Downloads a finished search. If frames were submitted, give them to `fit` with its spec.

        The other arguments are those of `search`.
        """
        status = self.status(id)
        if status.kind != "search":
            raise UsageError(f"run {id} is a fit: `fetch` gives its result")
        folder, scratch = place(out)
        finish(self._coordinator.fetch(id, folder, force), needs=scratch)
        outcome = self._coordinator.findings(folder)
        found = Search(outcome, chosen_kind(self._kinds.get(id)), folder / "search.html")
        found.spec = json.loads(_native.json_of_spec_file(folder / "spec.toml"))
        warn(status.warnings)
        return found

    def cancel(self, id: str) -> RunStatus:
        """Stops a run, and keeps its checkpoints."""
        return _status(self._act("cancel", id))

    def resume(self, id: str) -> RunStatus:
        """Queues a cancelled or failed run again."""
        return _status(self._act("resume", id))

    def delete(self, id: str) -> None:
        """Removes a run that has ended, with its results."""
        self._act("delete", id)

    def _act(self, action: str, id: str) -> Any:
        return json.loads(finish(self._coordinator.act(action, id)).json)


def _check_name(name: str) -> None:
    """It becomes the name of the spec's file, and the start of the frames' files."""
    is_plain = name.isprintable() and Path(name).name == name and name != ".."
    if not is_plain or len(name.encode()) > _NAME_BYTES:
        raise UsageError(
            f"a run's name has at most {_NAME_BYTES} bytes, and no slash or control character, "
            f"so {name!r:.60} cannot be one"
        )


def _flags(**values: object) -> list[str]:
    return [
        f"--{name.replace('_', '-')}={value}" for name, value in values.items() if value is not None
    ]


def _write(problem: Problem, name: str, also: Sequence[str] = ()) -> Path:
    """The spec as a file, with any frames beside it. The same frames give the same bytes."""
    keys, file = problem.placed_keys(), problem.scratch.path / name
    for (table, key), given in zip(PLACES, problem.given(), strict=True):
        if given is None:
            continue
        if not isinstance(keys.get(table), dict):
            raise UsageError(f"the spec has no [{table}] for what was given")
        keys[table][key] = absolute(given, Path()) if is_path(given) else f"{name}.{table}.parquet"
        if not is_path(given):
            _write_rows(problem.only_read(given, table, also), file.parent / keys[table][key])
    with writing(file):
        file.write_text(to_toml(keys), encoding="utf-8")
    return file


def _write_rows(rows: pa.Table, file: Path) -> None:
    for field in rows.schema:
        try:
            pa.parquet.ParquetWriter(pa.BufferOutputStream(), pa.schema([field])).close()
        except pa.ArrowException as error:
            raise DataError(
                f"the column `{field.name}` holds {field.type}, which cannot be uploaded: "
                "give it as text or as numbers"
            ) from error
    with writing(file):
        pa.parquet.write_table(rows.replace_schema_metadata(), file)

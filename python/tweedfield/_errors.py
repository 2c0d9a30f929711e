"""Exceptions and warnings. Catch by kind, since a later release may reword a message."""

import inspect
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class Error(Exception):
    """The base of every exception of tweedfield."""


class UsageError(Error, ValueError):
    """The call cannot be carried out as it was made, such as writing over an existing run."""


class SpecError(Error, ValueError):
    """The spec, or one of its formulas, is wrong whatever the data."""


class DataError(Error, ValueError):
    """The data cannot be read or does not suit the model, or a submitted run has failed."""


class DamagedError(Error):
    """A run folder or a checkpoint is not what tweedfield wrote."""


class NumericalError(Error, ArithmeticError):
    """The likelihood is not a finite number where the sampler needs it."""


class OutOfMemoryError(Error, MemoryError):
    """The fit needs more memory than this process may use."""


class UnavailableError(Error, ConnectionError):
    """A coordinator or a bucket did not answer, or a queue is full. Repeating may help."""


class FileError(Error, OSError):
    """One of tweedfield's own files could not be read or written."""


class Interrupted(Error):
    """The run was cancelled on its coordinator."""


class InternalError(Error, RuntimeError):
    """A fault in tweedfield itself. The interpreter is unharmed."""


class TweedfieldWarning(UserWarning):
    """Something that whoever uses the figures must be told."""


class ConvergenceWarning(TweedfieldWarning):
    """The chains have not converged, so the figures cannot be relied on."""


_KINDS: dict[str, type[Error]] = {
    "usage": UsageError,
    "spec": SpecError,
    "data": DataError,
    "damaged": DamagedError,
    "numerical": NumericalError,
    "memory": OutOfMemoryError,
    "unavailable": UnavailableError,
    "io": FileError,
    "interrupted": Interrupted,
}
_ARGUMENTS = {
    "--force": "force=True",
    "--resume": "resume=True",
    "--all-rows": "all_rows=True",
    "--drop-invalid": "drop_invalid=True",
    "--holdout-only": "holdout_only=True",
    "--insecure": "insecure=True",
    "--uncapped": "uncapped=True",
    "--unseen-levels base": 'unseen_levels="base"',
    "--unseen-levels skip": 'unseen_levels="skip"',
    "--data": "data",
    "--table": "locations",
    "--tls-ca": "tls_ca",
    "--token-file": "token_file",
}
_FLAG = re.compile(rf"(?<![\w-])({'|'.join(_ARGUMENTS)})(?![\w-])")
_BATCHES = re.compile(r"\((location )?batches\)(: the file\b)?")


def in_python_terms(message: str) -> str:
    """Names this package's arguments and frames, where a message has flags and batches."""
    message = _BATCHES.sub(lambda found: f"the {found[1] or ''}frame", message)
    return _FLAG.sub(lambda flag: _ARGUMENTS[flag[0]], message)


def of_kind(kind: str, message: str) -> Error:
    """The native module makes its exceptions with this."""
    return _KINDS.get(kind, InternalError)(in_python_terms(message))


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A write that fails in Python is the same exception as one that fails in the library."""
    try:
        yield
    except OSError as error:
        raise FileError(f"cannot write {path}: {error}") from error


def warn(messages: Iterable[str], category: type[Warning] = TweedfieldWarning) -> None:
    """Warns from the first line outside this package."""
    package = Path(__file__).parent
    frame, level = inspect.currentframe(), 1
    while frame and Path(frame.f_code.co_filename).parent == package:
        frame, level = frame.f_back, level + 1
    for message in messages:
        warnings.warn(in_python_terms(message), category, stacklevel=level)

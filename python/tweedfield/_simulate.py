"""Data whose truth is known."""

import subprocess
import sys
from pathlib import Path

from ._arguments import absolute
from ._errors import Error, FileError, UsageError
from ._frames import PathLike

_ERRORS: dict[int, type[Error]] = {2: UsageError, 74: FileError}


def simulate(out: PathLike, design: str = "portfolio", **options: object) -> Path:
    """Writes simulated data, its true parameters and a spec into a new folder, and returns the spec.

    Args:
        design: "portfolio", "pricing", "review", "paper" or "spatial-covariates".
        options: The command's other flags, such as `rows=20000` or `continuous=True`.
    """
    folder = absolute(out)
    # The command takes over its process's signals, so it gets a process of its own.
    command = [
        sys.executable,
        "-m",
        "tweedfield",
        "simulate",
        f"--out={folder}",
        f"--design={design}",
    ]
    for name, value in options.items():
        flag = "--" + name.replace("_", "-")
        if value is not None and value is not False:
            command.append(flag if value is True else f"{flag}={value}")
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        message = done.stderr.split("\n\n")[0].removeprefix("error: ").strip()
        raise _ERRORS.get(done.returncode, Error)(message)
    return folder / "spec.toml"

"""A private temporary folder that lasts as long as whatever holds it."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path


class Scratch:
    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="tweedfield-"))
        weakref.finalize(self, _remove, self.path, os.getpid())

    @classmethod
    def holding(cls, files: dict[str, bytes]) -> "Scratch":
        scratch = cls()
        for name, content in files.items():
            (scratch.path / name).parent.mkdir(parents=True, exist_ok=True)
            (scratch.path / name).write_bytes(content)
        return scratch


def _remove(path: Path, owner: int) -> None:
    # A forked child has a copy of the object, and must leave the folder to its parent.
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)

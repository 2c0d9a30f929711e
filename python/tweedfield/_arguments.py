"""Arguments that several calls share, as the native module takes them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias

from ._frames import PathLike
from ._scratch import Scratch

UnseenLevels: TypeAlias = Literal["error", "base", "skip"]
Names: TypeAlias = str | Sequence[str]
Holds: TypeAlias = Names | Mapping[str, object]


def place(out: PathLike | None) -> tuple[Path, Scratch | None]:
    """Where to write. It is absolute, so that a later change of directory does no harm."""
    if out is not None:
        return absolute(out), None
    scratch = Scratch()
    return scratch.path / "run", scratch


def absolute(path: PathLike) -> Path:
    return Path(path).expanduser().absolute()


def names(given: Names, argument: str) -> list[str]:
    if isinstance(given, Mapping):
        raise TypeError(
            f"`{argument}` is a name or a list of names, and has no use for a dict's values"
        )
    return [given] if isinstance(given, str) else [str(name) for name in given]


def holds(given: Holds) -> list[str]:
    if not isinstance(given, Mapping):
        return names(given, "hold")
    return [name if value is None else f"{name}={cell(value)}" for name, value in given.items()]


def cell(value: object) -> str:
    """A date without its midnight."""
    return str(value).removesuffix(" 00:00:00")

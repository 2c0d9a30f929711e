"""The search: how its time grows with the rows, and how often it finds what is not there."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import books
import pandas as pd

ROWS = (250_000, 1_000_000)
MOST_SECONDS = 120
ADDITIVE_BOOKS = 100
MOST_FALSE_SHARE = 0.1


def _search(binary: Path, make: Callable[[Path], str]) -> tuple[list[str], float, float]:
    """The interactions that it adds, its CPU seconds on one thread, and its peak bytes."""
    with tempfile.TemporaryDirectory() as name:
        spec, out = Path(name, "spec.toml"), Path(name, "found")
        spec.write_text(make(spec.parent))
        launch: list[str | Path] = [sys.executable, Path(__file__).with_name("measure.py")]
        command = [*launch, binary, "search", spec, "--out", out, "--threads", "1"]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        status, _, seconds, peak_bytes = map(float, done.stdout.split())
        if status != 0:
            raise RuntimeError(f"the search failed:\n{done.stderr[-2000:]}")
        chosen = pd.read_csv(out / "candidates.csv").query("chosen")["term"]
    return [term for term in chosen if term.startswith("ti(")], seconds, peak_bytes


def scaling(binary: Path) -> list[str]:
    (_, fewer, _), (pairs, seconds, peak_bytes) = (
        _search(binary, partial(books.wide_book, count=rows)) for rows in ROWS
    )
    verdict = "within" if seconds <= MOST_SECONDS else "**over**"
    return [
        f"{ROWS[1]:,} rows: {seconds:.1f} s, {verdict} {MOST_SECONDS}; {peak_bytes / 1e6:,.0f} MB",
        f"{ROWS[0]:,} rows: {fewer:.1f} s",
        f"{seconds / fewer:.1f} times the time. It adds {json.dumps(pairs)}",
    ]


def false_finds(binary: Path) -> list[str]:
    seeds = range(1, ADDITIVE_BOOKS + 1)
    count = sum(bool(_search(binary, partial(books.additive_book, seed=own))[0]) for own in seeds)
    verdict = "within" if count <= MOST_FALSE_SHARE * ADDITIVE_BOOKS else "**over**"
    finding = f"{count} of {ADDITIVE_BOOKS} searches add an interaction where there is none"
    return [finding, "", f"{verdict} {MOST_FALSE_SHARE:.0%}"]

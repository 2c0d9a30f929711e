"""Times a fit of a million rows from each kind of frame against the same fit from Parquet.

usage: python studies/bench/frames.py    (with a release build of the package, pandas and Polars installed)
"""

import signal
import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet

import tweedfield

ROWS = 1_000_000
ROUNDS = 7


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def arrow_bytes_added(spec: Path, frame: Any) -> int:
    """What the conversion holds while the chains run. The library reads those arrays in place."""
    before: int = pa.total_allocated_bytes()
    held: list[int] = []
    tweedfield.fit(spec, frame, progress=lambda _: held.append(pa.total_allocated_bytes()))
    return max(held) - before


def interrupt_delay(work: Callable[[], object], after: float) -> float | None:
    """None if the work was over before the signal."""
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, after)
    start = time.perf_counter()
    try:
        work()
        signal.setitimer(signal.ITIMER_REAL, 0)
    except KeyboardInterrupt:
        return time.perf_counter() - start - after
    return None


def main(folder: Path) -> None:
    simulate = f"simulate --design pricing --rows {ROWS} --locations 281 --format parquet --out"
    subprocess.run([sys.executable, "-m", "tweedfield", *simulate.split(), folder], check=True)
    spec, file = folder / "spec.toml", next(folder.glob("policies*.parquet"))
    frame = pd.read_parquet(file)
    texts = frame.select_dtypes(exclude="number").columns
    sources = {
        "Parquet file": file,
        "Arrow": pa.parquet.read_table(file),
        "Polars": pl.read_parquet(file),
        "pandas": frame,
        "pandas, text as objects": frame.astype(dict.fromkeys(texts, object)),
    }
    times: dict[str, list[float]] = {name: [] for name in sources}
    for _ in range(ROUNDS):
        for name, data in sources.items():
            times[name].append(seconds(lambda: tweedfield.fit(spec, data, progress=False)))  # noqa: B023
    print("| Data | Time | Against the file | Copied |\n|---|---|---|---|")
    base = statistics.median(times["Parquet file"])
    for name, data in sources.items():
        own, copied = statistics.median(times[name]), arrow_bytes_added(spec, data) / 1e6
        print(f"| {name} | {own:.2f} s | {own / base:.2f} | {copied:.0f} MB |")
    print(f"The Arrow table takes {pa.table(sources['Arrow']).nbytes / 1e6:.0f} MB.")

    run = tweedfield.fit(spec, frame, progress=False)
    calls = [lambda: tweedfield.fit(spec, frame, progress=False), lambda: run.predict(frame)]
    delays = [interrupt_delay(call, share * base) for call in calls for share in (0.05, 0.3, 0.6)]
    print(f"The slowest answer to Ctrl-C took {max(filter(None, delays)):.2f} s.")


if __name__ == "__main__":
    warnings.simplefilter("ignore", tweedfield.TweedfieldWarning)
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "data")

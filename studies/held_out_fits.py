"""Fits one method to one split under the clock, or reads a peer's earlier fit from the cache."""

import json
import os
import tempfile
import time
import warnings
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
from held_out_peers import PEERS
from held_out_splits import Split
from public_data import checksum
from real_portfolios import Array, call
from threadpoolctl import threadpool_limits

OURS = "tweedfield"
Result = TypeVar("Result")


@dataclass(frozen=True)
class Seconds:
    wall: float
    cpu: float


@dataclass(frozen=True)
class Fit:
    deviances: Array
    seconds: Seconds | None
    is_cached: bool = False
    converged: bool = True


def timed(work: Callable[[], Result]) -> tuple[Result, Seconds]:
    """The CPU time is that of all threads and child processes."""

    def cpu() -> float:
        times = os.times()
        return time.process_time() + times.children_user + times.children_system

    wall_before, cpu_before = time.perf_counter(), cpu()
    result = work()
    return result, Seconds(time.perf_counter() - wall_before, cpu() - cpu_before)


def fit_ours(split: Split, binary: Path, threads: int) -> Fit:
    book, limit = split.book, ("--threads", str(threads))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        book.policies[split.fitted].to_parquet(folder / "fitted.parquet", index=False)
        book.policies[split.held].to_parquet(folder / "held.parquet", index=False)
        spec = book.spec.read_text().replace(f'"{book.name}.csv.gz"', '"fitted.parquet"')
        (folder / "spec.toml").write_text(spec)
        converged, seconds = timed(
            lambda: call(binary, folder, "fit", "spec.toml", "--out", "run", *limit)
        )
        scoring = "predict", "run", "held.parquet", "--unseen-levels", "base"
        call(binary, folder, *scoring, "--out", "rates.parquet", *limit)
        rates = pd.read_parquet(folder / "rates.parquet")["rate"].to_numpy(float)
    return Fit(split.deviances(rates), seconds, converged=converged)


def fit_peer(split: Split, peer: str, threads: int, cache: Path, afresh: bool) -> Fit:
    """The cache has the rates as PORTFOLIO-SEED-PEER.npy, and their time in a .json beside it.

    Rates without that record are used, with no time. Those of other data or threads are replaced.
    """
    book = split.book
    rates_path = cache / f"{book.name}-{split.seed}-{peer}.npy"
    record_path = rates_path.with_suffix(".json")
    conditions = {"threads": threads, "data": checksum(book.name, book.policies)}
    if rates_path.exists() and not afresh:
        record = json.loads(record_path.read_text()) if record_path.exists() else None
        if record is None or record["conditions"] == conditions:
            try:
                deviances = split.deviances(np.load(rates_path))
            except (ValueError, EOFError) as error:
                raise SystemExit(f"Delete {rates_path}, which is not usable: {error}") from error
            return Fit(deviances, Seconds(**record["seconds"]) if record else None, is_cached=True)
    # glum warns of each penalty at which it stops short, and cross-validation judges those anyway.
    with threadpool_limits(threads), warnings.catch_warnings(action="ignore"):
        rater, seconds = timed(lambda: PEERS[peer].fit(split, threads))
        rates = rater()
    fit = Fit(split.deviances(rates), seconds)
    cache.mkdir(parents=True, exist_ok=True)
    np.save(rates_path, rates)
    record_path.write_text(json.dumps({"conditions": conditions, "seconds": asdict(seconds)}))
    return fit

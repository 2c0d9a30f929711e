"""Fits one method to one split under the clock, or reads a peer's earlier fit from the cache."""

import os
import re
import tempfile
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from held_out_peers import PEERS
from held_out_splits import Split
from public_data import checksum
from real_portfolios import Array, call
from threadpoolctl import threadpool_limits

PLAIN, SEARCH = "tweedfield", "search"
TITLES = {PLAIN: "tweedfield, plain", SEARCH: "tweedfield, searched"} | {
    name: peer.title for name, peer in PEERS.items()
}


@dataclass(frozen=True)
class Fit:
    deviances: dict[str, Array]
    cpu_seconds: float
    is_cached: bool = False


def cpu() -> float:
    """That of all threads and child processes so far."""
    return sum(os.times()[:4])


def fit_ours(
    split: Split, binary: Path, searches: bool, monotone: list[str], cap: float | None
) -> Fit:
    """A quick fit of the portfolio's spec, or of the one that a search makes of it."""
    book, limit = split.book, ("--threads", "1")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        book.policies[split.fitted].to_parquet(folder / "fitted.parquet", index=False)
        book.policies[split.held].to_parquet(folder / "held.parquet", index=False)
        text = re.sub(r"(?m)^path = .*", 'path = "fitted.parquet"', book.spec.read_text())
        for column in monotone:
            text = text.replace(f"s({column})", f"s({column}, monotone='increasing')")
        if cap is not None:
            text = text.replace("[data]", f"[data]\ncap = {cap}\nexcess = 'load'")
        (folder / "spec.toml").write_text(text)
        before = cpu()
        if searches:
            call(binary, folder, "search", "spec.toml", "--out", "found", *limit)
        spec = "found/spec.toml" if searches else "spec.toml"
        call(binary, folder, "fit", spec, "--quick", "--out", "run", *limit)
        seconds = cpu() - before
        scoring = "predict", "run", "held.parquet", "--unseen-levels", "base", "--draws", "400"
        call(binary, folder, *scoring, "--out", "rates.parquet", *limit)
        rates = pd.read_parquet(folder / "rates.parquet")
    columns = {"counts": "frequency", "losses": "rate"}
    prediction = {outcome: rates[own].to_numpy(float) for outcome, own in columns.items()}
    return Fit(split.deviances(prediction), seconds)


def fit_peer(split: Split, peer: str, cache: Path) -> Fit:
    book = split.book
    path = cache / f"{book.name}-{checksum(book.name, book.policies):08x}-{split.seed}-{peer}.npz"
    is_cached = path.exists()
    if not is_cached:
        # glum warns of each penalty at which it stops short, and cross-validation judges those anyway.
        with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
            before = cpu()
            prediction = PEERS[peer].predict(split)
        cache.mkdir(parents=True, exist_ok=True)
        partial = path.with_name(f"partial-{path.name}")
        np.savez(partial, allow_pickle=False, seconds=cpu() - before, **prediction)
        partial.replace(path)
    stored = dict(np.load(path))
    seconds = float(stored.pop("seconds"))
    return Fit(split.deviances(stored), seconds, is_cached)

"""Timed runs of tweedfield, from the start of the process to its end."""

import csv
import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from latency import delayed

NOT_CONVERGED = 3
LAST_RUN = "last-run"


@dataclass(frozen=True)
class Run:
    seconds: float
    cpu_seconds: float
    peak_bytes: int
    record: dict[str, Any]
    rows: list[dict[str, str]]

    @property
    def least_ess(self) -> float:
        return min(float(row["ess_bulk"]) for row in self.rows if row["ess_bulk"])

    @property
    def pass_seconds(self) -> float:
        return float(self.record["timings"]["in_passes"] / self.record["sampling"]["passes"])

    @property
    def alone_seconds(self) -> float:
        """The coordinator's time for one iteration of a lone chain, in which no pass is away."""
        timings = self.record["timings"]
        away = timings["in_passes"] + timings.get("beside_passes", 0.0)
        return float((timings["sampling"] - away) / self.record["sampling"]["draws"])

    @property
    def passes_a_second(self) -> float:
        return float(self.record["sampling"]["passes"] / self.record["timings"]["sampling"])

    @property
    def iteration_seconds(self) -> float:
        return float(self.record["timings"]["sampling"] / self.record["sampling"]["draws"])

    def coverage(self, truth_file: Path, symbol: str = "w") -> float:
        """The share of the true location effects inside their 95% intervals."""
        truth = json.loads(truth_file.read_text())
        field = [row for row in self.rows if row["name"].startswith(f"{symbol}[")]
        inside = (float(r["hpd_lower"]) <= truth[r["name"]] <= float(r["hpd_upper"]) for r in field)
        return sum(inside) / len(field)


def _timed(command: list[str | Path], work: Path, must_converge: bool = True) -> Run:
    """The run stays in `work`/last-run until the next."""
    out = work / LAST_RUN
    shutil.rmtree(out, ignore_errors=True)
    with tempfile.TemporaryFile("w+") as log:
        launch: list[str | Path] = [sys.executable, Path(__file__).with_name("measure.py")]
        figures = subprocess.check_output([*launch, *command, "--out", out], stderr=log)
        status, seconds, cpu_seconds, peak_bytes = map(float, figures.split())
        if status not in (0, 0 if must_converge else NOT_CONVERGED):
            log.seek(0)
            raise RuntimeError(f"{command} failed:\n{log.read()[-2000:]}")
        with open(out / "summary.csv", newline="") as summary:
            rows = list(csv.DictReader(summary))
        record = json.loads((out / "run.json").read_text())
        return Run(seconds, cpu_seconds, int(peak_bytes), record, rows)


def fit(
    binary: Path, spec: Path, work: Path, must_converge: bool = True, options: Sequence[str] = ()
) -> Run:
    return _timed([binary, "fit", spec, *options], work, must_converge)


@contextmanager
def _server(command: list[str | Path], log: Path) -> Iterator[str]:
    """Starts a server on a free loopback port, and yields its address."""
    with open(log, "w") as sink:
        process = subprocess.Popen([*command, "--listen", "127.0.0.1:0"], stderr=sink)
    try:
        while not (found := [x for x in log.read_text().split("\n")[:-1] if '"listening"' in x]):
            if process.poll() is not None:
                raise RuntimeError(f"{command} did not start:\n{log.read_text()}")
            time.sleep(0.02)
        yield json.loads(found[0])["address"]
    finally:
        process.terminate()
        process.wait()


def submit(
    binary: Path, spec: Path, work: Path, workers: int, round_trip: float | None = None
) -> Run:
    """Through a coordinator and one-thread workers that are already running, upload included."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=work)))
        addresses = [
            stack.enter_context(_server([binary, "worker", "--threads", "1"], folder / f"{k}.log"))
            for k in range(workers)
        ]
        if round_trip is not None:
            addresses = [stack.enter_context(delayed(each, round_trip)) for each in addresses]
        options = ["--workers", ",".join(addresses), "--store", str(folder / "store")]
        address = stack.enter_context(_server([binary, "coordinator", *options], folder / "c.log"))
        return _timed([binary, "submit", spec, "--coordinator", address, "--wait"], work)

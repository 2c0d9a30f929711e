"""The recommended model's quick and exact fits: against mgcv's bam, and against each other."""

import os
import subprocess
import tomllib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import books
import numpy as np
import ours
import pandas as pd
from datasets import Datasets

HERE = Path(__file__).resolve().parent
BAM_TERMS = {
    "belgium": "s(ageph) + s(bm) + s(power) + s(agec) + coverage + sex + fuel + use"
    " + factor(fleet) + sex:ageph + s(long, lat, k = 100)",
    "france-mtpl": "s(DrivAge) + s(BonusMalus) + s(VehAge) + s(VehPower, k = 8) + s(Density)"
    " + Area + VehGas + VehBrand + s(Region, bs = 're')",
    "france-2017": "s(drv_age1) + s(vh_age) + s(vh_value) + s(vh_din) + s(pol_bonus)"
    " + s(pol_duration) + s(vh_speed) + pol_coverage + pol_usage + pol_pay_freq + pol_payd"
    " + drv_drv2 + drv_sex1 + vh_fuel + vh_type + drv_sex1:drv_age1 + s(vh_make, bs = 're')"
    " + s(lon, lat, k = 100)",
}
# For the quick fit and the exact one.
MOST_TIMES_BAM = {"belgium": (1, 2), "france-mtpl": (1, 2), "france-2017": (1.5, 8)}
PORTFOLIOS = [*BAM_TERMS, "australia", "france-2015", "france-perils"]
SCORED_ROWS = 2000
ROUND_TRIP = 0.005


def _rows(spec: Path) -> pd.DataFrame:
    path = spec.parent / tomllib.loads(spec.read_text())["data"]["path"]
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def _cost(run: ours.Run) -> str:
    figures = f"{run.cpu_seconds:.1f} s, {run.peak_bytes / 1e6:,.0f} MB"
    return figures if run.record["converged"] else f"{figures} ({run.record['verdict']})"


@dataclass(frozen=True)
class Refits:
    """Every time is that of the processor, on one thread, unless a case says otherwise."""

    data: Datasets
    baseline: Path | None
    rscript: str

    def fit(self, spec: Path, quick: bool, binary: Path | None = None) -> ours.Run:
        options = ["--threads", "1", *(["--quick"] if quick else [])]
        return ours.fit(binary or self.data.binary, spec, self.data.folder, False, options)

    def log_rates(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Under the last run, with their intervals."""
        run = self.data.folder / ours.LAST_RUN
        rows.to_csv(run / "asked.csv", index=False)
        files: list[str | Path] = [run, run / "asked.csv", "--out", run / "rates.csv"]
        subprocess.run([self.data.binary, "predict", *files], check=True, capture_output=True)
        return pd.read_csv(run / "rates.csv")[["rate", "rate_lower", "rate_upper"]].apply(np.log)

    def bam_seconds(self, spec: Path, terms: str) -> float:
        data = tomllib.loads(spec.read_text())["data"]
        roles = {"response": "loss", "exposure": "exposure", "claim_count": "claims"}
        file = self.data.folder / "bam.csv"
        _rows(spec).rename(columns={data[key]: roles[key] for key in roles}).to_csv(file)
        command: list[str | Path] = [self.rscript, HERE / "peer_bam.R", file, terms]
        one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
        return float(subprocess.check_output(command, env=one_thread))

    def portfolio(self, name: str) -> list[str]:
        spec = self.data.pricing(name)
        rows = _rows(spec).sample(SCORED_ROWS, random_state=1)
        runs, rates = [], []
        for is_quick in (True, False):
            runs.append(self.fit(spec, is_quick))
            rates.append(self.log_rates(rows))
        widths = [own["rate_upper"] - own["rate_lower"] for own in rates]
        gaps = (rates[0]["rate"] - rates[1]["rate"]) / (widths[1] / 3.92)
        own = f"Quick: {_cost(runs[0])}; exact: {_cost(runs[1])}"
        agreement = (
            f"Log rates differ by {np.sqrt((gaps**2).mean()):.2f} sd, and the quick intervals are"
            f" {(widths[0] / widths[1]).median():.2f} times as wide"
        )
        if name not in BAM_TERMS:
            return [own, "", agreement]
        seconds = self.bam_seconds(spec, BAM_TERMS[name])
        ratios = [run.cpu_seconds / seconds for run in runs]
        verdicts = " and ".join(
            f"{ratio:.2f} ({'within' if ratio <= limit else '**over**'} {limit})"
            for ratio, limit in zip(ratios, MOST_TIMES_BAM[name], strict=True)
        )
        return [own, f"bam: {seconds:.1f} s", f"{verdicts} times the time. {agreement}"]

    def book(self, make: Callable[[Path], str]) -> Path:
        spec = self.data.folder / make.__name__ / "spec.toml"
        if not spec.exists():
            spec.parent.mkdir(exist_ok=True)
            spec.write_text(make(spec.parent))
        return spec

    def alone(self, make: Callable[[Path], str], quick: bool) -> list[str]:
        return [_cost(self.fit(self.book(make), quick)), "", ""]

    def smooths(self) -> list[str]:
        spec = self.book(books.many_smooths)
        seconds = self.fit(spec, False).cpu_seconds
        if self.baseline is None:
            return [f"{seconds:.1f} s", "", ""]
        other = self.fit(spec, False, self.baseline).cpu_seconds
        ratio = f"{seconds / other:.2f} times the time"
        return [f"{seconds:.1f} s", f"Baseline: {other:.1f} s", ratio]

    def latency(self) -> list[str]:
        """The time on the clock of an exact fit through a coordinator and one worker."""
        spec = self.data.pricing("belgium")
        near, far = (
            ours.submit(self.data.binary, spec, self.data.folder, 1, round_trip).seconds
            for round_trip in (0, ROUND_TRIP)
        )
        figure = f"{far:.1f} s with {1e3 * ROUND_TRIP:.0f} ms added to each round trip"
        return [figure, f"Without: {near:.1f} s", f"{far / near:.2f} times the time"]

"""Runs tweedfield and its peers side by side, one at a time, and prints the ratios."""

import argparse
import json
import subprocess
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import books
import ours
import searches
from datasets import (
    NATIONAL_ZIPS,
    NEEDS_REFERENCE,
    STATE_ROWS,
    STATE_ZIPS,
    Datasets,
    as_frequency_severity,
    with_sampler,
    without_time,
)
from refits import BAM_TERMS, PORTFOLIOS, Refits

HERE = Path(__file__).resolve().parent
# Our runs are repeated this often, or until they have taken this long, and the median is reported.
REPEATS, ENOUGH_SECONDS = 5, 50
# A peer that lands further than this from our ξ has not fitted the same model.
INDEX_TOLERANCE = 0.02
# Frequency times severity may take this many times as long as M4.
MOST_TIMES_M4 = 1.5
# Each hard problem must converge, or be stopped with its cause, within this time.
MOST_HARD_SECONDS = 60


def median_runs(*kinds: Callable[[], ours.Run]) -> list[ours.Run]:
    """The median run of each kind. They take turns, so that a slow spell falls on all alike."""
    runs = [[run()] for run in kinds]
    while len(runs[0]) < REPEATS and sum(each.seconds for each in runs[0]) < ENOUGH_SECONDS:
        for done, run in zip(runs, kinds, strict=True):
            done.append(run())
    return [sorted(done, key=lambda each: each.seconds)[len(done) // 2] for done in runs]


def describe(run: ours.Run) -> str:
    draws = run.record["sampling"]["draws"]
    return f"{run.seconds:.2f} s, {run.peak_bytes / 1e6:,.0f} MB, {draws} draws a chain"


def peer(name: str, spec: Path, run: ours.Run) -> dict[str, float]:
    command: list[str | Path] = [sys.executable, HERE / f"peer_{name}.py", spec]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    result: dict[str, float] = json.loads(output.splitlines()[-1])
    index = next(float(row["mean"]) for row in run.rows if row["name"] == "xi")
    if abs(result["xi"] - index) > INDEX_TOLERANCE:
        raise RuntimeError(f"{name} finds ξ = {result['xi']} on {spec}, and we find {index}")
    return result


@dataclass(frozen=True)
class Bench:
    data: Datasets
    # Another build of tweedfield, to measure this one against.
    baseline: Path | None
    refits: Refits

    def fit(self, spec: Path) -> ours.Run:
        return ours.fit(self.data.binary, spec, self.data.folder)

    def submit(self, spec: Path, workers: int) -> ours.Run:
        return ours.submit(self.data.binary, spec, self.data.folder, workers)

    def beside_baseline(self, spec: Path) -> tuple[ours.Run, list[tuple[str, str]]]:
        """Our median run, and with a baseline, its figures and our ratio to it."""
        baseline = self.baseline
        if baseline is None:
            return median_runs(lambda: self.fit(spec))[0], []
        other, run = median_runs(
            lambda: ours.fit(baseline, spec, self.data.folder), lambda: self.fit(spec)
        )
        ratio = f"{other.seconds / run.seconds:.1f} times as fast as the baseline"
        return run, [(f"Baseline: {describe(other)}", ratio)]

    def against(self, name: str, spec: Path | None) -> list[str]:
        if spec is None:
            return NEEDS_REFERENCE
        run, others = self.beside_baseline(spec)
        other = peer(name.lower(), spec, run)
        theirs = f"{name}: {other['seconds']:.1f} s, {other['peak_bytes'] / 1e6:,.0f} MB"
        others.append((theirs, f"{other['seconds'] / run.seconds:.1f} times as fast as {name}"))
        return [describe(run), *("; ".join(column) for column in zip(*others, strict=True))]

    def against_numpyro(self) -> list[str]:
        spec = self.data.synthetic()
        [run] = median_runs(lambda: self.fit(spec))
        other = peer("numpyro", spec, run)
        rate, other_rate = run.least_ess / run.seconds, other["least_ess"] / other["seconds"]
        return [
            f"{rate:,.0f} effective draws a second, in {run.seconds:.2f} s",
            f"NumPyro: {other_rate:.1f}, in {other['seconds']:.0f} s",
            f"{rate / other_rate:.0f} times as many",
        ]

    def against_m4(self) -> list[str]:
        spec = self.data.portfolio()
        counted, uncounted = (as_frequency_severity(spec, counts) for counts in (True, False))
        m4, *runs = median_runs(
            lambda: self.fit(spec), lambda: self.fit(counted), lambda: self.fit(uncounted)
        )
        ratios = [run.seconds / m4.seconds for run in runs]
        verdict = "within" if max(ratios) <= MOST_TIMES_M4 else "**over**"
        return [
            f"With counts: {describe(runs[0])}; without: {describe(runs[1])}",
            f"M4: {describe(m4)}",
            f"{ratios[0]:.2f} and {ratios[1]:.2f} times the time, {verdict} {MOST_TIMES_M4}",
        ]

    def through_workers(self) -> list[str]:
        spec = self.data.portfolio()
        local, remote = median_runs(lambda: self.fit(spec), lambda: self.submit(spec, 2))
        if local.rows != remote.rows:
            raise RuntimeError("the coordinator's summary differs from the local one")
        ratio = f"{remote.seconds / local.seconds:.2f} times the time"
        return [f"{remote.seconds:.2f} s with 2 workers", f"`fit`: {local.seconds:.2f} s", ratio]

    def scaling(self) -> list[str]:
        spec = with_sampler(self.data.portfolio(10**7, continuous=True), warmup=0, draws=75)
        one, two = (self.submit(spec, workers).passes_a_second for workers in (1, 2))
        figures = [f"{two:.1f} passes a second with 2 workers", f"with 1: {one:.1f}"]
        return [*figures, f"{two / one:.2f} times as many"]

    def national(self) -> list[str]:
        spec = self.data.portfolio(10**7, national=True)
        run, others = self.beside_baseline(spec)
        coverage = (
            f"{run.coverage(spec.with_name('truth.json')):.1%} of the true zip effects covered"
        )
        others.append(("", coverage))
        return [describe(run), *("; ".join(filter(None, c)) for c in zip(*others, strict=True))]

    def coordinator(self) -> list[str]:
        # One chain, so that its time is not hidden behind another's pass.
        spec = with_sampler(self.data.portfolio(10**7, national=True), chains=1, draws=50)
        alone = self.fit(spec).alone_seconds
        figure = f"{1e3 * alone:.1f} ms an iteration cannot overlap a pass"
        if self.baseline is None:
            return [figure, "", ""]
        other = ours.fit(self.baseline, spec, self.data.folder).alone_seconds
        return [figure, f"Baseline: {1e3 * other:.1f} ms", f"{alone / other:.2f} times the time"]

    def hard(self) -> list[str]:
        seconds, stopped = {}, []
        for name in self.data.hard_problems():
            spec = self.data.hard_problem(name)
            assert spec is not None
            run = ours.fit(self.data.binary, spec, self.data.folder, must_converge=False)
            seconds[name] = run.seconds
            cause = "" if run.record["converged"] else run.record["warnings"][-1]
            stopped += [name] if cause else []
            print(f"{name}: {describe(run)} {cause}", file=sys.stderr)
        if not seconds:
            return NEEDS_REFERENCE
        slowest = max(seconds, key=seconds.__getitem__)
        verdict = "within" if seconds[slowest] <= MOST_HARD_SECONDS else "**over**"
        return [
            f"{len(seconds) - len(stopped)} of {len(seconds)} converge",
            f"Stopped: {', '.join(stopped) or 'none'}",
            f"{slowest} takes longest: {seconds[slowest]:.0f} s, {verdict} {MOST_HARD_SECONDS}",
        ]

    def drifting(self, as_parts: bool) -> list[str]:
        spec = self.data.drifting(STATE_ROWS, STATE_ZIPS, periods=10)
        spec = as_frequency_severity(spec, counts=True) if as_parts else spec
        run, flat = median_runs(lambda: self.fit(spec), lambda: self.fit(without_time(spec)))
        ratio = f"{run.seconds / flat.seconds:.1f} times the time"
        return [describe(run), f"Without time: {describe(flat)}", ratio]

    def periods(self) -> list[str]:
        """Each period has a tenth of a state's rows, and one chain has a core to itself."""
        counts = (5, 10, 20, 40, 80)
        specs = (self.data.drifting(STATE_ROWS // 10 * n, STATE_ZIPS, n) for n in counts)
        runs = (self.fit(with_sampler(spec, chains=1, draws=200)) for spec in specs)
        each = [1e3 * run.iteration_seconds / n for run, n in zip(runs, counts, strict=True)]
        return [
            f"{', '.join(f'{ms:.2f}' for ms in each)} ms an iteration for each period",
            f"{', '.join(map(str, counts))} periods",
            f"{max(each) / min(each):.1f} times from the least to the most",
        ]

    def national_drifting(self) -> list[str]:
        spec = self.data.drifting(10**7, NATIONAL_ZIPS, periods=5)
        run, flat = self.fit(spec), self.fit(without_time(spec))
        cover = run.coverage(spec.with_name("truth.json"), "w_time")
        return [
            f"{describe(run)}; {cover:.1%} of the effects are covered",
            f"Without time: {describe(flat)}",
            f"{run.seconds / flat.seconds:.1f} times the time",
        ]

    def hundred_million(self) -> list[str]:
        # One chain, so that a pass has the cores to itself.
        small, large = (
            self.fit(
                with_sampler(self.data.portfolio(n, national=True), chains=1, warmup=0, draws=50)
            )
            for n in (10**7, 10**8)
        )
        loading = large.record["timings"]["loading"]
        return [
            f"{describe(large)}; {loading:.0f} s to load, {1e3 * large.pass_seconds:.0f} ms a pass",
            f"10 million rows: {1e3 * small.pass_seconds:.1f} ms a pass",
            f"{large.pass_seconds / small.pass_seconds:.1f} times the cost",
        ]


def refit(name: str) -> Callable[[Bench], list[str]]:
    return lambda bench: bench.refits.portfolio(name)


CASES: dict[str, Callable[[Bench], list[str]]] = {
    **{f"refit-{name}": refit(name) for name in PORTFOLIOS},
    "smooths": lambda bench: bench.refits.smooths(),
    "latency": lambda bench: bench.refits.latency(),
    "large-book": lambda bench: bench.refits.alone(books.large_book, quick=True),
    "large-book-exact": lambda bench: bench.refits.alone(books.large_book, quick=False),
    "one-row-a-cell": lambda bench: bench.refits.alone(books.one_row_a_cell, quick=True),
    "search": lambda bench: searches.scaling(bench.data.binary),
    "search-without-interactions": lambda bench: searches.false_finds(bench.data.binary),
    "state": lambda bench: bench.against("GPBoost", bench.data.portfolio()),
    "continuous": lambda bench: bench.against("GPBoost", bench.data.portfolio(continuous=True)),
    "belgium": lambda bench: bench.against("GPBoost", bench.data.belgium()),
    "levels-400": lambda bench: bench.against("glum", bench.data.hard_problem("levels-400")),
    "levels-400-spike": lambda bench: bench.against(
        "glum", bench.data.hard_problem("levels-400-spike")
    ),
    "synthetic": Bench.against_numpyro,
    "frequency-severity": Bench.against_m4,
    "workers": Bench.through_workers,
    "scaling": Bench.scaling,
    "national": Bench.national,
    "coordinator": Bench.coordinator,
    "time": lambda bench: bench.drifting(as_parts=False),
    "time-frequency-severity": lambda bench: bench.drifting(as_parts=True),
    "time-periods": Bench.periods,
    "time-national": Bench.national_drifting,
    "hundred-million": Bench.hundred_million,
    "hard": Bench.hard,
}
GROUPS = {
    "bam": [f"refit-{name}" for name in BAM_TERMS],
    "refits": [f"refit-{name}" for name in PORTFOLIOS],
}


def main() -> None:
    target = HERE.parents[1] / "target"
    parser = argparse.ArgumentParser(prog="studies/bench/run", description=__doc__)
    parser.add_argument("cases", nargs="*", help=f"of {', '.join(GROUPS | CASES)}; by default all")
    parser.add_argument("--reference", type=Path, help="the reference collection's folder")
    parser.add_argument("--binary", type=Path, default=target / "release" / "tweedfield")
    parser.add_argument("--baseline", type=Path, help="another build, to compare with")
    parser.add_argument("--data", type=Path, default=target / "bench", help="where data is kept")
    about = "the folder with the public portfolios; one that is missing is downloaded into it"
    parser.add_argument("--portfolios", type=Path, default=target / "portfolios", help=about)
    parser.add_argument("--rscript", default="Rscript", help="the Rscript of an R that has mgcv")
    arguments = parser.parse_args()
    names = [case for name in arguments.cases or CASES for case in GROUPS.get(name, [name])]
    if unknown := set(names) - set(CASES):
        parser.error(f"no such case: {', '.join(sorted(unknown))}")
    arguments.data.mkdir(parents=True, exist_ok=True)
    data = Datasets(arguments.binary, arguments.data, arguments.reference, arguments.portfolios)
    bench = Bench(data, arguments.baseline, Refits(data, arguments.baseline, arguments.rscript))
    print("| Case | tweedfield | Against | Result |\n|---|---|---|---|", flush=True)
    for name in names:
        print(f"| {' | '.join([name, *CASES[name](bench)])} |", flush=True)


if __name__ == "__main__":
    main()

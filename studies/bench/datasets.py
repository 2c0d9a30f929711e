"""The benchmark's data, made once and kept.

By default `tweedfield simulate` makes it. With a reference collection (see
docs/maintainers/development.md) the portfolios come from its independent generator, on real zips,
and its other data is used too.
"""

import re
import shutil
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

STUDIES = Path(__file__).resolve().parents[1]
STATE_ROWS, STATE_ZIPS, NATIONAL_ZIPS = 908_741, 281, 38_774
NEEDS_REFERENCE = ["not run: it needs --reference", "", ""]


@dataclass(frozen=True)
class Datasets:
    binary: Path
    folder: Path
    reference: Path | None
    public: Path

    def portfolio(
        self, rows: int = STATE_ROWS, national: bool = False, continuous: bool = False
    ) -> Path:
        """The spec of a motor portfolio, as M4."""
        source = "reference" if self.reference else "own"
        kind = ("national" if national else "state") + ("-continuous" if continuous else "")
        out = self.folder / f"{source}-{kind}-{rows}"
        spec = out / "spec.toml"
        if spec.exists():
            return spec
        options = ["--rows", str(rows), *(["--continuous"] if continuous else [])]
        if self.reference is None:
            zips = NATIONAL_ZIPS if national else STATE_ZIPS
            return self._simulate(out, [*options, "--locations", str(zips), "--format", "parquet"])
        generator = self.reference / "tools" / "make_portfolio.py"
        options += ["--state", "ALL" if national else "CT"]
        subprocess.run([sys.executable, generator, out, *options], check=True, stdout=sys.stderr)
        text = (self.reference / "reference" / "portfolio.toml").read_text()
        spec.write_text(text.replace('mean = "', 'mean = "score + ') if continuous else text)
        return spec

    def drifting(self, rows: int, zips: int, periods: int) -> Path:
        """The spec of a motor portfolio whose map drifts, as M4. It is always from `simulate`."""
        out = self.folder / f"own-drifting-{rows}-{zips}-{periods}"
        if (out / "spec.toml").exists():
            return out / "spec.toml"
        size = ["--rows", str(rows), "--locations", str(zips), "--periods", str(periods)]
        return self._simulate(out, [*size, "--format", "parquet"])

    def synthetic(self) -> Path:
        """The paper's design with 10,000 rows, as M4."""
        if self.reference:
            return self.reference / "reference" / "synthetic-m4.toml"
        out = self.folder / "own-paper"
        if (out / "spec.toml").exists():
            return out / "spec.toml"
        return self._simulate(out, ["--design", "paper", "--rows", "10000", "--zeros", "30"])

    def belgium(self) -> Path | None:
        return self.reference / "reference" / "belgium-m3.toml" if self.reference else None

    def pricing(self, name: str) -> Path:
        """The recommended model of a public portfolio, whose data is downloaded if it is missing."""
        prepare: list[str | Path] = [STUDIES / "public_data.py", "--data", self.public, name]
        subprocess.run([sys.executable, *prepare], check=True, stdout=sys.stderr)
        text = (STUDIES / "portfolios" / f"{name}.toml").read_text()
        spec = self.folder / f"{name}.toml"
        spec.write_text(text.replace('path = "', f'path = "{self.public.resolve()}/'))
        return spec

    def hard_problems(self) -> list[str]:
        if self.reference is None:
            return []
        command: list[str | Path] = [sys.executable, self.reference / "tools" / "hard.py", "--list"]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()

    def hard_problem(self, name: str, seed: int = 1) -> Path | None:
        if self.reference is None:
            return None
        out = self.folder / f"hard-{name}-{seed}"
        if not (out / "spec.toml").exists():
            generator = self.reference / "tools" / "hard.py"
            subprocess.run([sys.executable, generator, name, out, "--seed", str(seed)], check=True)
        return out / "spec.toml"

    def _simulate(self, out: Path, options: list[str]) -> Path:
        shutil.rmtree(out, ignore_errors=True)
        command: list[str | Path] = [self.binary, "simulate", "--out", out, *options]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        return out / "spec.toml"


def as_frequency_severity(m4: Path, counts: bool) -> Path:
    """A copy of a portfolio's spec, with the mean's terms in both parts and the default priors."""
    text = re.sub(r"\[selection\][^\[]*", "", m4.read_text())
    text = re.sub(r"(?m)^(dispersion|variance_prior) = .*\n", "", text)
    text = re.sub(r"(?m)^mean = ", "frequency = ", text)
    if counts:
        text = text.replace("[data]\n", '[data]\nclaim_count = "claims"\n')
    copy = m4.with_name(f"frequency-severity{'-counts' if counts else ''}.toml")
    copy.write_text(text)
    return copy


def without_time(spec: Path) -> Path:
    copy = spec.with_name(f"{spec.stem}-without-time.toml")
    copy.write_text(re.sub(r"(?m)^time = .*\n", "", spec.read_text()))
    return copy


def with_sampler(spec: Path, **settings: int) -> Path:
    """A copy of a spec that we made, with these sampler settings."""
    text = re.sub(r"\[sampler\][^\[]*", "", spec.read_text())
    lines = "".join(f"{key} = {value}\n" for key, value in settings.items())
    copy = spec.with_name("short.toml")
    copy.write_text(f"{text}\n[sampler]\n{lines}")
    return copy

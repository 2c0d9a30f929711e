"""Whether a map that drifts is found and forecast. Each study prints Markdown.

`cover` needs nothing but the binary. `cod` needs pacific-cod.csv, which is the data `pcod` of the R
package sdmTMB. It needs NumPy and pandas.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_rows import print_header, print_row, yes
from real_losses import with_error
from real_portfolios import BINARY, call

HERE = Path(__file__).resolve().parent
FIRST_YEAR, YEARS, ZIPS = 2015, 6, 200
HONEST_COVER = (92, 98)
# Of the two fits' Monte Carlo errors together.
MOST_ERRORS = 4
BASE_POLICY = {
    "car_age": "3",
    "risk": "standard",
    "driver_age": "36-55",
    "gender": "F",
    "marital": "married",
    "deductible": "F",
}
DESIGNS = {
    "Tweedie (M4)": ["--design", "portfolio", "--zeros", "90"],
    "Frequency times severity, lognormal claims": ["--design", "pricing"],
}


def replicate(binary: Path, folder: Path, design: list[str], seed: int) -> list[float]:
    """The cover of the base policy's rates in the fitted years and in the next, and convergence."""
    size = ["--rows", "150000", "--locations", str(ZIPS), "--periods", str(YEARS)]
    call(binary, folder, "simulate", "--out", ".", "--seed", str(seed), *size, *design)
    converged = call(binary, folder, "fit", "spec.toml", "--out", "run")
    truth = json.loads((folder / "truth.json").read_text())
    intercepts = (f"{symbol}[Intercept]" for symbol in ("beta", "frequency", "severity"))
    base = sum(truth.get(name, 0.0) for name in intercepts)
    zips = pd.read_csv(folder / "zips.csv", dtype=str)[["zip"]]
    years = pd.DataFrame({"year": range(FIRST_YEAR, FIRST_YEAR + YEARS + 1)})
    rows = zips.merge(years, how="cross").assign(**BASE_POLICY)
    rows.to_csv(folder / "new.csv", index=False)
    call(binary, folder, "predict", "run", "new.csv", "--out", "scores.csv")
    scores = pd.read_csv(folder / "scores.csv")
    names = "w_time[" + rows["zip"] + "," + rows["year"].astype(str) + "]"
    rates = np.exp(base + names.map(truth))
    covered = rates.between(scores["rate_lower"], scores["rate_upper"])
    is_next = rows["year"] == FIRST_YEAR + YEARS
    return [100 * covered[~is_next].mean(), 100 * covered[is_next].mean(), converged]


def cover(binary: Path, replicates: int) -> bool:
    print_header("Model", "Fitted years, %", "The next year, %", "Converged", "Honest")
    passes = True
    for name, design in DESIGNS.items():
        results = []
        for seed in range(1, replicates + 1):
            with tempfile.TemporaryDirectory() as folder:
                results.append(replicate(binary, Path(folder), design, seed))
        fitted, forecast, converged = zip(*results, strict=True)
        low, high = HONEST_COVER
        is_honest = all(low <= np.mean(own) <= high for own in (fitted, forecast))
        shares = (with_error(own, ".1f") for own in (fitted, forecast))
        print_row(name, *shares, f"{sum(converged)} of {replicates}", yes(is_honest))
        passes &= is_honest
    return passes


def cod(binary: Path, data: Path, draws: int, folder: Path) -> bool:
    """Holds the whole fit to the reference, and then holds the last survey out."""
    shutil.copy(data, folder / "pacific-cod.csv")
    sampler = f"\n[sampler]\nwarmup = 200\ndraws = {draws}\n"
    spec = (HERE / "pacific-cod.toml").read_text() + sampler
    holdout = '\n[holdout]\ncolumn = "year"\nfrom = 2017\n'
    specs = {
        "all": spec,
        "time": spec + holdout,
        "no-time": spec.replace('time = "year"\n', "") + holdout,
    }
    for name, text in specs.items():
        (folder / f"{name}.toml").write_text(text)
        call(binary, folder, "fit", f"{name}.toml", "--out", name)
        print(f"- {name}:", json.loads((folder / name / "run.json").read_text())["verdict"])
    ours = pd.read_csv(folder / "all" / "summary.csv", index_col="name")
    reference = HERE.parent / "tests" / "analysis" / "periods" / "cod_reference.csv"
    print_header("Parameter", "tweedfield", "Independent fit", "Difference, in errors", "ESS")
    agrees = True
    for name, other in pd.read_csv(reference, index_col="name").head(8).iterrows():
        own = ours.loc[name]
        shown = (f"{fit['mean']:.3f} ± {fit['sd']:.3f}" for fit in (own, other))
        errors = (own["mean"] - other["mean"]) / np.hypot(own["mcse_mean"], other["error"])
        print_row(f"`{name}`", *shown, f"{errors:+.1f}", f"{own['ess_bulk']:.0f}")
        agrees &= bool(abs(errors) < MOST_ERRORS)
    subprocess.run([binary, "compare", "no-time", "time", "--holdout"], cwd=folder, check=True)
    return agrees


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["cover", "cod"])
    parser.add_argument("--binary", type=Path, default=BINARY)
    parser.add_argument("--replicates", type=int, default=20)
    parser.add_argument("--draws", type=int, default=500)
    parser.add_argument("--data", type=Path, default=Path("pacific-cod.csv"))
    arguments = parser.parse_args()
    binary = arguments.binary.resolve()
    if arguments.study == "cover":
        passes = cover(binary, arguments.replicates)
    else:
        with tempfile.TemporaryDirectory() as folder:
            passes = cod(binary, arguments.data, arguments.draws, Path(folder))
    raise SystemExit(0 if passes else 3)


if __name__ == "__main__":
    main()

"""Holds two smooths and a credibility term against mgcv's, on the French claim counts of 2017.

It prints a Markdown table, and fails if a judged figure is outside its limit or the fit does not
converge. It needs pandas, pyarrow, SciPy, and R with mgcv.
"""

import argparse
import json
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import public_data
from markdown_rows import print_header, print_row, yes
from real_portfolios import BINARY, call
from smooth_draws import SmoothDraws

NUMBERS, FACTOR, GROUP = ("drv_age1", "vh_age"), "pol_coverage", "vh_make"
# The prior mean of the learned terms' shared scale, as a share of `prior_sd`.
SCALE_SHARE = 0.1
# mgcv neither tempers the likelihood nor penalises a factor or a smooth's line.
SPEC = f"""
[data]
path = "policies.parquet"
response = "loss"
exposure = "exposure"
claim_count = "claims"

[model]
frequency = "s({NUMBERS[0]}) + s({NUMBERS[1]}) + {FACTOR} + (1 | {GROUP})"
severity = "1"
robust = false
shrinkage = false
"""


@dataclass(frozen=True)
class Limits:
    """Gaps are in posterior standard deviations. Ratios are ours over mgcv's standard errors."""

    typical_gap: float
    largest_gap: float
    typical_ratio: float
    furthest_ratio: float


# The posterior averages over the variances and REML takes their mode, so even one basis leaves a gap.
SAME_BASIS = Limits(typical_gap=0.25, largest_gap=0.5, typical_ratio=1.15, furthest_ratio=1.5)
# Another basis is another prior. It need agree only within the doubt, and least in the thin tails.
OTHER_BASIS = Limits(typical_gap=1.0, largest_gap=2.5, typical_ratio=1.5, furthest_ratio=3.0)
SD_GAP_LIMIT = 1.0
BASES = {"ps": ("P-spline", SAME_BASIS), "tp": ("Thin plate", OTHER_BASIS)}


def curve(smooth: SmoothDraws, exposures: pd.Series) -> pd.DataFrame:
    """At each distinct value, with every draw centred on its mean over the exposure."""
    draws = smooth.at(exposures.index.to_numpy(float))
    draws -= np.average(draws, axis=0, weights=exposures)
    return pd.DataFrame({"mean": draws.mean(axis=1), "sd": draws.std(axis=1)}, exposures.index)


def check_scoring(
    binary: Path, folder: Path, policies: pd.DataFrame, number: str, smooth: SmoothDraws
) -> None:
    """The curve that is compared here must be the one that `predict` prices with."""
    values = np.unique(policies[number].to_numpy(float))
    policies.iloc[[0] * len(values)].assign(**{number: values}).to_csv(folder / "grid.csv")
    call(binary, folder, "predict", "run", "grid.csv", "--out", f"{number}.csv")
    scored = np.log(pd.read_csv(folder / f"{number}.csv")["frequency"].to_numpy())
    # `predict` averages the frequency and not its log, which adds about half the variance.
    gaps = scored - np.log(np.exp(smooth.at(values)).mean(axis=1))
    if np.ptp(gaps) > 0.01:
        raise SystemExit(f"`predict` strays from the draws of s({number}) by {np.ptp(gaps):.3f}.")


def fit_mgcv(rscript: str, folder: Path, basis: str) -> dict[str, pd.DataFrame]:
    design = json.loads((folder / "run/design.json").read_text())["design"]
    mean_scale = SCALE_SHARE * design["spec"]["model"]["prior_sd"]
    script = Path(__file__).resolve().with_name("mgcv_reference.R")
    subprocess.run([rscript, str(script), basis, str(mean_scale)], cwd=folder, check=True)
    found = pd.read_csv(folder / "mgcv.csv", index_col="at", dtype={"at": str})
    return {
        term: rows.rename(index=float if term in (*NUMBERS, "averaged") else str)
        for term, rows in found.groupby("term")
    }


def compare(
    names: tuple[str, str], ours: pd.DataFrame, mgcv: pd.DataFrame, weights: pd.Series, most: Limits
) -> bool:
    ours, mgcv = ours.loc[weights.index], mgcv.loc[weights.index]
    gaps = np.abs(((ours["mean"] - mgcv["mean"]) / ours["sd"]).to_numpy())
    log_ratios = np.log((ours["sd"] / mgcv["sd"]).to_numpy())
    typical_gap = np.sqrt(np.average(gaps**2, weights=weights))
    typical_ratio = np.average(log_ratios, weights=weights)
    agrees = bool(
        typical_gap <= most.typical_gap
        and gaps.max() <= most.largest_gap
        and abs(typical_ratio) <= np.log(most.typical_ratio)
        and np.abs(log_ratios).max() <= np.log(most.furthest_ratio)
    )
    figures = (f"{figure:.2f}" for figure in (typical_gap, gaps.max(), np.exp(typical_ratio)))
    extremes = f"{np.exp(log_ratios.min()):.2f} to {np.exp(log_ratios.max()):.2f}"
    print_row(*names, *figures, extremes, yes(agrees))
    return agrees


def study(binary: Path, rscript: str, policies: pd.DataFrame, folder: Path) -> bool:
    policies.to_parquet(folder / "policies.parquet")
    (folder / "spec.toml").write_text(SPEC)
    converged = call(binary, folder, "fit", "spec.toml", "--out", "run", "--no-rows")
    summary = pd.read_csv(folder / "run/summary.csv", index_col="name")
    exposures = {name: policies.groupby(name)["exposure"].sum() for name in (*NUMBERS, GROUP)}
    # Merging like policies leaves a Poisson likelihood as it is, and makes `gam` quicker.
    cells = policies.groupby([*NUMBERS, FACTOR, GROUP], as_index=False)[
        ["claims", "exposure"]
    ].sum()
    prefix = f"u_frequency[{GROUP}="
    levels = summary[summary.index.str.startswith(prefix)]
    ours = {GROUP: levels.rename(index=lambda name: name[len(prefix) : -1])}
    for number in NUMBERS:
        smooth = SmoothDraws.read(folder / "run", number)
        check_scoring(binary, folder, policies, number, smooth)
        ours[number] = curve(smooth, exposures[number])
        cells[f"{number}_position"] = smooth.positions(cells[number].to_numpy(float))
    cells.to_csv(folder / "cells.csv", index=False)

    verdicts, references = [converged], {basis: fit_mgcv(rscript, folder, basis) for basis in BASES}
    print_header(
        "mgcv's basis", "Term", "Typical gap", "Largest gap", "Typical ratio", "Ratios", "Agrees"
    )
    for basis, (title, limits) in BASES.items():
        for number, key, label in (
            (NUMBERS[0], NUMBERS[0], f"`s({NUMBERS[0]})`, not judged"),
            (NUMBERS[0], "averaged", f"`s({NUMBERS[0]})`, averaged"),
            (NUMBERS[1], NUMBERS[1], f"`s({NUMBERS[1]})`"),
        ):
            pair = ours[number], references[basis][key]
            agrees = compare((title, label), *pair, exposures[number], limits)
            # REML makes this smooth a line, whose errors allow for no bend. See mgcv_reference.R.
            verdicts += [] if key == NUMBERS[0] else [agrees]
        # Every level counts alike, since the thin ones are what credibility is for.
        alike, names = pd.Series(1.0, exposures[GROUP].index), (title, f"`(1 \\| {GROUP})`")
        verdicts.append(compare(names, ours[GROUP], references[basis][GROUP], alike, SAME_BASIS))

    print()
    print_header("mgcv's basis", "Our sd of the makes", "mgcv's", "Gap", "Agrees")
    mean, sd = summary.loc[f"sd_frequency[(1 | {GROUP})]", ["mean", "sd"]]
    for basis, (title, _) in BASES.items():
        theirs = references[basis]["sd"]["mean"][GROUP]
        gap = abs(mean - theirs) / sd
        verdicts.append(bool(gap <= SD_GAP_LIMIT))
        print_row(title, f"{mean:.3f} ± {sd:.3f}", f"{theirs:.3f}", f"{gap:.2f}", yes(verdicts[-1]))
    freedom = " and ".join(f"{each['freedom']['mean'].item():.2f}" for each in references.values())
    print(f"\nREML gives `s({NUMBERS[0]})` {freedom} degrees of freedom.")
    print(f"Converged: {yes(converged)}.")
    return all(verdicts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    public_data.add_data_option(parser)
    parser.add_argument("--binary", type=Path, default=BINARY)
    parser.add_argument("--rscript", default="Rscript", help="the Rscript of an R that has mgcv")
    arguments = parser.parse_args()
    rscript = shutil.which(arguments.rscript)
    if rscript is None:
        parser.error(f"there is no {arguments.rscript}; install R, or name it with --rscript")
    if not arguments.binary.is_file():
        parser.error(f"there is no {arguments.binary}; run `cargo build --release`")
    policies = public_data.read("france-2017", arguments.data)
    policies = policies[[*NUMBERS, FACTOR, GROUP, "loss", "claims", "exposure"]]
    with tempfile.TemporaryDirectory() as folder:
        binary, rscript = arguments.binary.resolve(), str(Path(rscript).absolute())
        if not study(binary, rscript, policies, Path(folder)):
            raise SystemExit("The fit did not converge, or a figure is outside its limit.")


if __name__ == "__main__":
    main()

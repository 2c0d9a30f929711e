"""Whether the map and the intervals hold on real losses. Each study prints Markdown, a fit a line.

The data are beMTPL97, and pg17trainpol with pg17trainclaim, from the R package CASdatasets, as
belgium.csv.gz and france-2017.csv.gz, which `public_data.py` makes. It needs NumPy and pandas.
"""

import argparse
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from markdown_rows import print_header, print_row, yes
from real_portfolios import (
    BELGIUM,
    BINARY,
    FRANCE,
    PORTFOLIOS,
    VARIANTS,
    Array,
    Fitter,
    Portfolio,
    Run,
    Variant,
    tweedie_deviances,
)

MAP_VARIANCE, MAP_RANGE_KM, EARTH_RADIUS_KM = 0.035, 25.0, 6371.0088


def with_error(values: Sequence[float], form: str) -> str:
    """The mean ± its standard error."""
    mean = f"{np.mean(values):{form}}"
    if len(values) < 2:
        return mean
    return f"{mean} ± {np.std(values, ddof=1) / np.sqrt(len(values)):{form}}"


def coverage(rows: pd.DataFrame, truth: pd.Series) -> float:
    truth = truth.loc[rows.index]
    return float(((rows["hpd_lower"] <= truth) & (truth <= rows["hpd_upper"])).mean())


def known_field(random: np.random.Generator, places: pd.DataFrame) -> pd.Series:
    """One draw of the exponential process, with distances along chords."""
    lon, lat = np.radians(places.to_numpy(float)).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    distances = EARTH_RADIUS_KM * np.linalg.norm(points[:, None] - points, axis=2)
    correlation = np.exp(-distances / MAP_RANGE_KM) + 1e-10 * np.eye(len(points))
    field = np.linalg.cholesky(MAP_VARIANCE * correlation) @ random.normal(size=len(points))
    return pd.Series(field, places.index)


def recovery(run: Run, variant: Variant, field: pd.Series, slopes: pd.Series) -> list[float]:
    """The map's coverage and error, and the coverage of the slopes that act and of those of 0."""
    fitted, centred = run.vector("w"), field - field.mean()
    error = np.sqrt(((fitted["mean"] - centred) ** 2).mean() / (centred**2).mean())
    symbols = ["frequency", "severity"] if variant.formula_key == "frequency" else ["beta"]
    covered = [
        coverage(run.vector(symbol).drop("Intercept"), truth)
        for symbol, truth in zip(symbols, [slopes, 0 * slopes], strict=False)
    ]
    return [coverage(fitted, centred), float(error), *covered]


def deviances(rows: pd.DataFrame, portfolio: Portfolio, rates: Array) -> Array:
    return tweedie_deviances(rows[portfolio.response], rows[portfolio.exposure], rates)


def change(after: Array, before: Array) -> str:
    """In the total, as a share, with the standard error of the rows' differences."""
    differences = (after - before) / before.sum()
    return f"{differences.sum():+.2%} ± {differences.std(ddof=1) * np.sqrt(len(after)):.2%}"


@dataclass(frozen=True)
class Studies:
    fitter: Fitter
    data: Path
    variants: list[Variant]
    most_rows: int | None

    def read(self, portfolio: Portfolio) -> pd.DataFrame:
        rows = portfolio.read(self.data)
        if self.most_rows is not None and self.most_rows < len(rows):
            rows = rows.sample(self.most_rows, random_state=1).sort_index()
        return rows.reset_index(drop=True)

    def shuffled(self, seeds: int) -> None:
        """Belgium with its postcodes dealt out afresh, so that there is no map to find."""
        rows, places = self.read(BELGIUM), [BELGIUM.location, *BELGIUM.lonlat]
        print_header("Model", "Seed", "Significant postcodes", "Sd of the map", "Converged")
        for variant in self.variants:
            for seed in range(1, seeds + 1):
                order = np.random.default_rng(seed).permutation(len(rows))
                dealt = rows.assign(**{name: rows[name].to_numpy()[order] for name in places})
                run = self.fitter.fit(BELGIUM, dealt, variant)
                field = run.vector("w")
                significant = ((field["hpd_lower"] > 0) | (field["hpd_upper"] < 0)).sum()
                figures = f"{significant} of {len(field)}", f"{field['mean'].std():.3f}"
                print_row(variant.name, seed, *figures, yes(run.converged))

    def true_frequencies(self, rows: pd.DataFrame) -> tuple[Array, pd.Series]:
        """Each row's λ and the slopes that give it exactly, from a fit that keeps one draw."""
        fitter = replace(self.fitter, sampler=("chains = 1", "draws = 1"))
        settings = 'severity = "1"\nrobust = false\nshrinkage = false'
        run = fitter.fit(BELGIUM, rows, replace(VARIANTS["counts"], settings=settings), False)
        severity = np.exp(run.vector("severity")["mean"]["Intercept"])
        return fitter.rates(rows) / severity, run.vector("frequency")["mean"].drop("Intercept")

    def known_map(self, replicates: int) -> None:
        """Belgium's policies and claim sizes, with claims drawn under a known map."""
        rows = self.read(BELGIUM)
        frequencies, slopes = self.true_frequencies(rows)
        sizes = rows.loc[rows[BELGIUM.claims] == 1, BELGIUM.response].to_numpy(float)
        places = rows.groupby(BELGIUM.location)[list(BELGIUM.lonlat)].first()
        columns = {
            "Map covered": ".1%",
            "Error over a flat map's": ".3f",
            "Slopes covered": ".1%",
            "Severity's zeros covered": ".1%",
        }

        def report(variant: Variant, name: object, results: list[list[float]], done: str) -> None:
            figures = zip(zip(*results, strict=True), columns.values(), strict=False)
            cells = [with_error(values, form) for values, form in figures]
            print_row(variant.name, name, *cells, *["–"] * (len(columns) - len(cells)), done)

        print_header("Model", "Replicate", *columns, "Converged")
        for variant in self.variants:
            results, converged = [], 0
            for replicate in range(1, replicates + 1):
                random = np.random.default_rng(replicate)
                field = known_field(random, places)
                effects = np.exp(field.loc[rows[BELGIUM.location]].to_numpy())
                claims = random.poisson(rows[BELGIUM.exposure] * frequencies * effects)
                owners = rows.index.repeat(claims)
                totals = np.bincount(owners, random.choice(sizes, len(owners)), len(rows))
                drawn = rows.assign(**{BELGIUM.claims: claims, BELGIUM.response: totals})
                run = self.fitter.fit(BELGIUM, drawn, variant)
                results.append(recovery(run, variant, field, slopes))
                converged += run.converged
                report(variant, replicate, results[-1:], yes(run.converged))
            report(variant, "**all**", results, f"{converged} of {replicates}")

    def held_out(
        self, portfolio: Portfolio, variant: Variant, rows: pd.DataFrame, is_held: pd.Series
    ) -> tuple[Array, bool]:
        """The held-out rows' deviances at one flat rate, without the map and with it."""
        fitted, held = rows[~is_held], rows[is_held]
        flat = fitted[portfolio.response].sum() / fitted[portfolio.exposure].sum()
        rates, converged = [np.full(len(held), flat)], True
        for has_map in (False, True):
            converged &= self.fitter.fit(portfolio, fitted, variant, has_map).converged
            rates.append(self.fitter.rates(held))
        return np.array([deviances(held, portfolio, each) for each in rates]), converged

    def folds(self, portfolios: list[Portfolio], folds: int) -> None:
        """Held-out deviance without the map and with it. A fall is an improvement."""
        changes = "Factors, from a flat rate", "Map, from the factors"
        print_header("Data", "Model", "Fold", "Without the map", "With it", *changes, "Converged")

        def figures(held: Array) -> list[str]:
            flat, without, with_map = held
            totals = [f"{each.sum():,.0f}" for each in (without, with_map)]
            return [*totals, change(without, flat), change(with_map, without)]

        for portfolio in portfolios:
            rows = self.read(portfolio)
            fold_of = pd.Series(np.random.default_rng(1).permutation(len(rows)) % folds)
            for variant in self.variants:
                names, results, all_converged = (portfolio.name, variant.name), [], True
                for fold in range(folds):
                    held, converged = self.held_out(portfolio, variant, rows, fold_of == fold)
                    results.append(held)
                    all_converged &= converged
                    print_row(*names, fold + 1, *figures(held), yes(converged))
                print_row(*names, "**all**", *figures(np.hstack(results)), yes(all_converged))

    def largest_claims(self, count: int) -> None:
        """The relativity of each large claim's commune, and that of a fit without the claim."""
        rows = self.read(FRANCE)
        largest = rows[rows[FRANCE.claims] == 1].nlargest(count, FRANCE.response)
        relativities = "Relativity", "Without the claim", "Ratio"
        print_header("Model", "Claim", "Commune", "Policies", *relativities, "Converged")
        for variant in self.variants:
            whole = self.fitter.fit(FRANCE, rows, variant)
            with_all = self.fitter.relativities()
            for index, row in largest.iterrows():
                # The policy stays, so that the commune keeps its exposure.
                others, commune = rows.copy(), row[FRANCE.location]
                others.loc[index, [FRANCE.response, FRANCE.claims]] = 0
                run = self.fitter.fit(FRANCE, others, variant)
                pair = with_all[commune], self.fitter.relativities()[commune]
                print_row(
                    variant.name,
                    f"{row[FRANCE.response]:,.0f}",
                    commune,
                    (rows[FRANCE.location] == commune).sum(),
                    *(f"{figure:.3f}" for figure in (*pair, pair[0] / pair[1])),
                    yes(whole.converged and run.converged),
                )


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="study", required=True)

    def add(name: str, about: str | None, *variants: str) -> argparse.ArgumentParser:
        study = commands.add_parser(name, help=about, description=about)
        study.add_argument("--data", type=Path, required=True, help="the folder with the data")
        study.add_argument("--binary", type=Path, default=BINARY)
        study.add_argument("--variants", nargs="+", choices=VARIANTS, default=variants)
        study.add_argument("--rows", type=int, help="use a random sample of this many policies")
        study.add_argument(
            "--sampler", nargs="+", default=[], metavar="KEY=VALUE", help="such as draws=200"
        )
        return study

    study = add("shuffled", Studies.shuffled.__doc__, "counts", "no-counts", "robust-tweedie")
    study.add_argument("--seeds", type=int, default=5)
    study = add("known-map", Studies.known_map.__doc__, "counts")
    study.add_argument("--replicates", type=int, default=20)
    study = add("folds", Studies.folds.__doc__, "counts")
    study.add_argument("--portfolios", nargs="+", choices=PORTFOLIOS, default=list(PORTFOLIOS))
    study.add_argument("--folds", type=int, default=5)
    study = add("largest-claims", Studies.largest_claims.__doc__, "counts")
    study.add_argument("--claims", type=int, default=5)
    return parser.parse_args()


def main() -> None:
    arguments = parse_arguments()
    with tempfile.TemporaryDirectory() as folder:
        fitter = Fitter(arguments.binary.resolve(), Path(folder), tuple(arguments.sampler))
        variants = [VARIANTS[name] for name in arguments.variants]
        studies = Studies(fitter, arguments.data, variants, arguments.rows)
        match arguments.study:
            case "shuffled":
                studies.shuffled(arguments.seeds)
            case "known-map":
                studies.known_map(arguments.replicates)
            case "folds":
                studies.folds([PORTFOLIOS[name] for name in arguments.portfolios], arguments.folds)
            case "largest-claims":
                studies.largest_claims(arguments.claims)


if __name__ == "__main__":
    main()

#!/usr/bin/env python3
"""The studies of a review from an insurer's own tables. It needs numpy and pandas.

prices      the plan's prices and each peril's total against the truth, over seeds
complement  how far the plan moves from its complement, with 200 claims and with the whole book
perils      the sum of the perils against one fit of the total, on real held-out rows
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

FEW_CLAIMS = 200
FRENCH_PERILS = ["Damage", "Fire", "Other", "Theft", "TPL", "Windscreen"]
FRENCH_FORMULA = (
    "s(DrivAge) + s(BonusMalus) + s(VehAge) + s(VehPower) + LicenceNb + C(Year) + DrivGender"
    " + MaritalStatus + PayFreq + JobCode + VehClass + VehGas + VehUsage + Garage + Area + Region"
    " + Channel + Marketing + HasDamAll + HasTheft + HasWindscreen"
)


class Study:
    def __init__(self, given: argparse.Namespace, folder: Path) -> None:
        self.given, self.folder = given, folder

    def run(self, arguments: str) -> str:
        command = [self.given.binary.resolve(), *arguments.split()]
        done = subprocess.run(command, cwd=self.folder, capture_output=True, text=True, check=False)
        if done.returncode:
            print(
                f"`{arguments}` exited with {done.returncode}: {done.stderr[-600:]}",
                file=sys.stderr,
            )
        # A run that has not converged still counts.
        if done.returncode not in (0, 3):
            sys.exit(1)
        return done.stdout

    def fit(self, spec: str, run: str) -> None:
        if self.given.draws:
            with (self.folder / spec).open("a") as file:
                file.write(f"\n[sampler]\ndraws = {self.given.draws}\n")
        self.run(f"fit {spec} --out {run} --force")

    def books(self) -> Iterator[str]:
        for seed in range(1, self.given.seeds + 1):
            book = f"book{seed}"
            if self.given.generator:
                script = [
                    sys.executable,
                    self.given.generator,
                    self.folder / book,
                    f"--seed={seed}",
                ]
                subprocess.run(script, check=True)
            else:
                self.run(f"simulate --design review --rows 170000 --seed {seed} --out {book}")
            yield book

    def read(self, name: str) -> pd.DataFrame:
        return pd.read_csv(self.folder / name)

    def plan_prices(self, book: str, spec: str) -> pd.Series:
        self.fit(f"{book}/{spec}", "run")
        self.run("tables run --out plan")
        return self.prices_under("plan", book)

    def prices_under(self, plan: str, book: str) -> pd.Series:
        self.run(f"predict {plan} {book}/inforce.csv --unseen-levels base --out prices.csv")
        return self.read("prices.csv").table_rate

    def prices(self) -> Iterator[dict[str, Any]]:
        for book in self.books():
            prices, truth = self.plan_prices(book, "spec.toml"), self.read(f"{book}/truth.csv")
            tables = [pd.read_csv(file) for file in self.folder.glob("plan/plan/**/*.csv")]
            jobs = [own.relativity for own in tables if list(own) == ["occupation", "relativity"]]
            fixed = [own for own in tables if list(own) == ["deductible", "relativity"]]
            current = self.read(f"{book}/current/deductible.csv")
            scored = json.loads(self.run(f"predict run {book}/inforce.csv --out rates.csv --json"))
            covered = {
                f"{own['peril']} covered": own["lower"] <= truth[own["peril"]].sum() <= own["upper"]
                for own in scored["perils"]
                if own["peril"]
            }
            yield {
                "level": prices.sum() / truth.unisex.sum(),
                "sd of log error": np.log(prices / truth.unisex).std(),
                "tables of sex": sum("sex" in own for own in tables),
                "furthest occupation": max(np.abs(np.log(own)).max() for own in jobs),
                "deductible unchanged": bool(fixed) and all(map(current.equals, fixed)),
                **covered,
            }

    def complement(self) -> Iterator[dict[str, Any]]:
        for book in self.books():
            folder, truth = self.folder / book, self.read(f"{book}/truth.csv").unisex
            spec = (folder / "spec.toml").read_text()
            spec = spec.replace("[model]", '[model]\ncomplement = "current"')
            policies, claims = self.read(f"{book}/policies.csv"), self.read(f"{book}/claims.csv")
            ids = policies.policy_id.drop_duplicates()
            ids = ids.sample(frac=FEW_CLAIMS / len(claims), random_state=1)
            for name, table in [("policies", policies), ("claims", claims)]:
                table[table.policy_id.isin(ids)].to_csv(folder / f"few_{name}.csv", index=False)
            few = spec.replace('path = "', 'path = "few_')
            alone = few.replace('complement = "current"', "")
            current = self.prices_under(f"{book}/current", book)
            row = {"current from truth": np.log(current / truth).std()}
            for name, text in [("few", few), ("few alone", alone), ("whole", spec)]:
                (folder / "own.toml").write_text(text)
                prices = self.plan_prices(book, "own.toml")
                row[f"{name} from current"] = np.log(prices / current).std()
                row[f"{name} from truth"] = np.log(prices / truth).std()
            yield row

    def perils(self) -> Iterator[dict[str, Any]]:
        data = f'[data]\npath = "{self.given.data.resolve()}"\nexposure = "exposure"\n'
        columns = 'response = "loss{0}"\nclaim_count = "claims{0}"\n'
        each = "".join(f"[perils.{own}]\n{columns.format('_' + own)}" for own in FRENCH_PERILS)
        for fold in range(1, 6):
            rest = f'[model]\nfrequency = "{FRENCH_FORMULA}"\n[holdout]\nfolds = 5\nfold = {fold}\n'
            row: dict[str, float] = {}
            for name, losses in [("total", columns.format("")), ("perils", each)]:
                (self.folder / f"{name}.toml").write_text(data + losses + rest)
                self.fit(f"{name}.toml", name)
            compared = self.run("compare total perils --holdout --index 1.5 --json")
            for name, run in zip(["total", "perils"], json.loads(compared)["runs"], strict=True):
                row |= {
                    f"{name} {key}": own
                    for key, own in run["holdout"].items()
                    if isinstance(own, float)
                }
            yield row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("study", choices=["prices", "complement", "perils"])
    parser.add_argument("--binary", type=Path, default=Path("target/release/tweedfield"))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--draws", type=int, help="for each chain [default: until converged]")
    parser.add_argument("--generator", help="a script to write the books, in place of `simulate`")
    parser.add_argument("--data", type=Path, default=Path("france-perils.parquet"))
    arguments = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for found in getattr(Study(arguments, Path(scratch)), arguments.study)():
            rows.append(found)
            print(json.dumps(found, default=float), file=sys.stderr)
    print(
        pd.DataFrame(rows).astype(float).agg(["mean", "sem", "min", "max"]).T.round(4).to_string()
    )

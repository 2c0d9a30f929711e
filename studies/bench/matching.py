"""Times `check` of ten million policy terms with a million claims, beside `check` of the same rows already joined.

python3 studies/bench/matching.py [BINARY]

It needs the package duckdb, which makes the joined file, and 3 GB of disk.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb

ROWS, CLAIMS, ROUNDS = 10_000_000, 1_000_000, 2
MODELS = {
    "One factor": 'frequency = "fuel"',
    "Nine terms and a map": """
frequency = "s(age) + s(bm) + s(power) + s(veh_age) + sex + occupation + fuel + use + (1 | make)"
[spatial]
location = "postcode"
table = "zips.csv"
lonlat = ["long", "lat"]""",
}
JOINED = '[data]\npath = "joined.csv"\nresponse = "loss"\nclaim_count = "claims"'
APART = """[claims]
path = "million.csv"
date = "loss_date"
amount = "incurred"
[data]
path = "policies.csv"
id = "policy_id"
start = "start"
end = "end"
"""


def write_book(binary: Path, folder: Path) -> None:
    design = f"--design review --rows {ROWS} --locations 1000 --format csv --out"
    subprocess.run([binary, "simulate", *design.split(), folder], check=True, capture_output=True)
    duckdb.execute(f"""
        COPY (FROM '{folder}/claims.csv' WHERE policy_id LIKE 'P%' ORDER BY hash(claim_id) LIMIT {CLAIMS})
            TO '{folder}/million.csv';
        COPY (SELECT p.*, coalesce(loss, 0) AS loss, coalesce(claims, 0) AS claims
            FROM '{folder}/policies.csv' p LEFT JOIN (
                SELECT policy_id, start, round(sum(incurred), 2) AS loss, count(*) AS claims
                FROM '{folder}/policies.csv' JOIN '{folder}/million.csv' USING (policy_id)
                WHERE loss_date BETWEEN start AND "end" GROUP BY ALL) USING (policy_id, start))
            TO '{folder}/joined.csv'""")


def check(binary: Path, spec: Path) -> tuple[float, float, float]:
    """The seconds, the peak megabytes and the total loss."""
    start = time.perf_counter()
    with tempfile.TemporaryFile() as printed:
        child = subprocess.Popen([binary, "check", spec, "--json"], stdout=printed)
        _, status, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - start
        if status:
            sys.exit(f"`check {spec.name}` failed.")
        printed.seek(0)
        return seconds, usage.ru_maxrss / 1024, json.load(printed)["total_response"]


def main(binary: Path, folder: Path) -> None:
    # A child's peak memory starts at its parent's, so DuckDB runs in a process of its own.
    subprocess.run([sys.executable, __file__, binary, folder], check=True)
    specs = {folder / "joined.toml": JOINED, folder / "apart.toml": APART}
    for name, model in MODELS.items():
        for spec, data in specs.items():
            spec.write_text(f'{data}\nexposure = "exposure"\n[model]\n{model}')
        rounds = [[check(binary, spec) for spec in specs] for _ in range(ROUNDS)]
        joined, apart = (min(runs) for runs in zip(*rounds, strict=True))
        if abs(apart[2] / joined[2] - 1) > 1e-9:
            sys.exit("The losses differ.")
        figures = "{:.1f} s and {:.0f} MB"
        print(
            f"{name}: {figures.format(*joined)} already joined, {figures.format(*apart)} with matching;"
        )
        print(f"  ratio {apart[0] / joined[0]:.2f}")


if __name__ == "__main__":
    given = Path(sys.argv[1] if len(sys.argv) > 1 else "target/release/tweedfield").resolve()
    if len(sys.argv) > 2:
        write_book(given, Path(sys.argv[2]))
    else:
        with tempfile.TemporaryDirectory() as scratch:
            main(given, Path(scratch) / "book")

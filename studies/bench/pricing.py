"""Times `predict` of a million policies under a plan, beside DuckDB with the plan's own query.

python3 studies/bench/pricing.py [BINARY]

Both read a CSV file and write one. It needs the packages duckdb and numpy.
"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

import duckdb
import numpy as np

POLICIES, ZIPS, ROUNDS = 1_000_000, 33_000, 3
MANIFEST = """base_rate = 290
[premium]
fixed = 45
variable = 0.22
profit = 0.05
minimum = 380
[tables.age]
curve = ["age"]
"""


def write_book(folder: Path) -> None:
    rng = np.random.default_rng(1)
    levels: Mapping[str, list[str]] = {
        "age": [str(age) for age in range(18, 91)],
        "power from": [str(power) for power in range(30, 200, 20)],
        "bonus from": ["0", "2", "6", "11"],
        "deductible": ["250", "500", "1000", "2000"],
        "fuel": ["petrol", "diesel", "electric"],
        "use": ["private", "work"],
        "make": [f"make {at}" for at in range(450)],
        "zip": [f"{3 * at:05}" for at in range(ZIPS)],
    }
    (folder / "plan").mkdir()
    (folder / "plan/plan.toml").write_text(MANIFEST)
    columns: dict[str, Iterable[str]] = {"id": map(str, range(POLICIES))}
    for key, own in levels.items():
        name = key.split()[0]
        rows = (f"{level},{rng.lognormal(0, 0.2):.3f}\n" for level in own)
        (folder / f"plan/{name}.csv").write_text(f"{key},relativity\n{''.join(rows)}")
        columns[name] = rng.choice(own, POLICIES)
    lines = map(",".join, zip(*columns.values(), strict=True))
    (folder / "book.csv").write_text("\n".join([",".join(columns), *lines, ""]))


def fastest(work: Callable[[], object]) -> float:
    def seconds() -> float:
        start = time.perf_counter()
        work()
        return time.perf_counter() - start

    return min(seconds() for _ in range(ROUNDS))


def main(binary: Path, folder: Path) -> None:
    def run(arguments: str) -> None:
        subprocess.run([binary, *arguments.split()], cwd=folder, check=True, capture_output=True)

    write_book(folder)
    run("plan build plan --dialect duckdb")
    database = duckdb.connect(config={"threads": 2})
    database.execute(f"CREATE VIEW policies AS FROM '{folder}/book.csv'")
    query = (folder / "plan/plan.query.sql").read_text()
    copy = f"COPY (SELECT id, table_rate, premium FROM ({query})) TO '{folder}/theirs.csv'"
    ours = fastest(lambda: run("predict plan book.csv --keep id --threads 2 --out ours.csv"))
    theirs = fastest(lambda: database.execute(copy))
    agree = f"""SELECT count(*) FROM '{folder}/ours.csv' a JOIN '{folder}/theirs.csv' b USING (id)
        WHERE abs(a.premium / b.premium - 1) < 1e-9"""
    if database.execute(agree).fetchall() != [(POLICIES,)]:
        sys.exit("The prices differ.")
    print(f"tweedfield {ours:.2f} s, DuckDB {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        given = sys.argv[1] if len(sys.argv) > 1 else "target/release/tweedfield"
        main(Path(given).resolve(), Path(scratch))

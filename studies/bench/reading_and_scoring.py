"""Times `check` and `predict` on simulated policies, no two alike.

python3 studies/bench/reading_and_scoring.py [BINARY]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROWS = 600_000
# A state's default fit converges with about 1,500 draws, and `predict` uses at most 4,000.
CASES = {
    "Check 1,200,000 rows of CSV": "check csv/spec.toml",
    "Check 12,000,000 rows of CSV": "check more-csv/spec.toml",
    "Score 600,000 rows, 1,500 draws": "predict run book/policies.parquet --out scores.csv --draws 1500",
    "Score 600,000 rows, 4,000 draws": "predict run book/policies.parquet --out scores.csv",
    "Score 1,200,000 rows, 1,500 draws": "predict run csv/policies.csv --out more.csv --draws 1500",
}
BOOKS = {
    "fitted": f"--rows {ROWS // 10}",
    "book": f"--rows {ROWS}",
    "csv": f"--rows {2 * ROWS} --format csv",
    "more-csv": f"--rows {20 * ROWS} --format csv",
}


def measure(binary: Path, arguments: str, folder: str) -> str:
    started = time.perf_counter()
    process = subprocess.Popen([binary, *arguments.split()], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"tweedfield {arguments} failed")
    wall, cpu = time.perf_counter() - started, usage.ru_utime + usage.ru_stime
    return f"{wall:.1f} s | {cpu:.1f} s | {usage.ru_maxrss / 1024:.0f} MB"


def main() -> None:
    built = Path(__file__).resolve().parents[2] / "target/release/tweedfield"
    binary = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else built
    with tempfile.TemporaryDirectory() as folder:
        for name, options in BOOKS.items():
            measure(binary, f"simulate --out {name} {options} --locations 281 --continuous", folder)
        with (Path(folder) / "fitted/spec.toml").open("a") as spec:
            spec.write("\n[sampler]\ndraws = 1000\n")
        measure(binary, "fit fitted/spec.toml --out run", folder)
        lines = ["| Work | Wall | CPU | Memory |", "|---|---|---|---|"]
        for name, arguments in CASES.items():
            figures = measure(binary, arguments, folder)
            lines.append(f"| {name} | {figures} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()

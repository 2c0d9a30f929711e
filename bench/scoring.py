"""Times `predict` on 600,000 simulated policies, no two alike, under a run of 4,000 draws.

python3 bench/scoring.py [BINARY]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROWS = 600_000
CASES = {
    "600,000 rows to CSV": "book/policies --out scores.csv",
    "600,000 rows to Parquet": "book/policies --out scores.parquet",
    "The same with --draws 1000": "book/policies --out scores.parquet --draws 1000",
    "2,400,000 rows to Parquet": "large/policies --out scores.parquet",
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
    built = Path(__file__).resolve().parent.parent / "target/release/tweedfield"
    binary = Path(sys.argv[1]).resolve() if len(sys.argv) > 1 else built
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in (("book", ROWS), ("large", 4 * ROWS)):
            design = f"--rows {rows} --locations 281 --continuous"
            measure(binary, f"simulate --out {name} {design}", folder)
        with (Path(folder) / "book/spec.toml").open("a") as spec:
            spec.write("\n[sampler]\ndraws = 1000\n")
        measure(binary, "fit book/spec.toml --out run", folder)
        lines = ["| Work | Wall | CPU | Memory |", "|---|---|---|---|"]
        for name, arguments in CASES.items():
            figures = measure(binary, f"predict run {arguments} --threads 2", folder)
            lines.append(f"| {name} | {figures} |")
    print("\n".join(lines))


if __name__ == "__main__":
    main()

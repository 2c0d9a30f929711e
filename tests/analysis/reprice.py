"""reprice.py TABLES POLICIES: prices each policy from the files that `tables` wrote, in four ways.

It prints a list of rates for each of `csv`, `duckdb`, `sqlite` and `libreoffice`, with null for no price.
It knows only what the files say, and shares no code with the program.
"""

import bisect
import csv
import datetime
import itertools
import json
import math
import re
import sqlite3
import subprocess
import sys
import tempfile
from pathlib import Path

import duckdb
import openpyxl
from openpyxl.formula.translate import Translator

EPOCH = datetime.date(1970, 1, 1)


def read(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def typed(cell):
    """A number or a date where the text is one. A code with a leading zero stays text."""
    if re.fullmatch(r"\d{4}-\d\d-\d\d", cell):
        return datetime.date.fromisoformat(cell)
    if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?(e-?\d+)?", cell):
        return float(cell) if re.search("[.e]", cell) else int(cell)
    return cell or None


def cut(x, edges):
    bands = (f"({low},{high}]" for low, high in itertools.pairwise(edges) if low < x <= high)
    return next(bands, None)


FUNCTIONS = {
    "I": lambda x: x,
    "C": lambda x: x,
    "c": lambda *values: values,
    "cut": cut,
    "log": math.log,
    "sqrt": math.sqrt,
    "pmin": min,
    "pmax": max,
    "ifelse": lambda test, yes, no: yes if test else no,
    "month": lambda date: date.month,
}


def value_of(heading, policy):
    if heading in policy:
        return policy[heading]
    return eval(heading.replace("^", "**"), {"__builtins__": {}, **FUNCTIONS}, policy)


def plain(value):
    if isinstance(value, bool):
        return str(value).upper()
    return (value - EPOCH).days if isinstance(value, datetime.date) else value


class Table:
    def __init__(self, path, rule):
        header, *rows = read(path)
        matched = re.match(r"Match (.*?) exactly", rule)
        self.keys = matched[1].split(" and ") if matched else []
        self.otherwise = 1.0 if "has a relativity of 1" in rule else None
        rules = r"values of (.*?), interpolate.*?ends, (use|continue)|the policy's (.*?), and the"
        self.axes = [(a or b, how or "band") for a, how, b in re.findall(rules, rule)]
        self.cells = {}
        for row in rows:
            # The apostrophe keeps a spreadsheet from running a level as a formula.
            cells = [plain(typed(re.sub(r"^'(?=[=+@-])", "", cell))) for cell in row]
            node = self.cells
            for cell in cells[: len(self.keys) + len(self.axes)]:
                node = node.setdefault(cell, {})
            node[None] = float(row[header.index("relativity")])

    def relativity(self, policy):
        node = self.cells
        for key in self.keys:
            node = node.get(plain(value_of(key, policy)))
            if node is None:
                return self.otherwise
        return math.exp(self.logarithm(node, self.axes, policy))

    def logarithm(self, node, axes, policy):
        if not axes:
            return math.log(node[None])
        (name, how), listed = axes[0], sorted(node)
        x = plain(value_of(name, policy))
        at = max(bisect.bisect_right(listed, x) - 1, 0)
        if how == "continue" and not listed[0] <= x <= listed[-1]:
            low, high = listed[0], listed[-1]
        elif how == "band" or not listed[0] < x < listed[-1]:
            return self.logarithm(node[listed[at]], axes[1:], policy)
        else:
            low, high = listed[at : at + 2]
        below, above = (self.logarithm(node[end], axes[1:], policy) for end in (low, high))
        return below + (x - low) / (high - low) * (above - below)


def by_csv(folder, policies):
    base = float(dict(read(folder / "plan/base_rate.csv"))["base_rate"])
    index = read(folder / "plan/index.csv")[1:]
    tables = [Table(folder / "plan" / name, rule) for name, _, _, rule in index]
    factors = ([table.relativity(policy) for table in tables] for policy in policies)
    return [None if None in own else base * math.prod(own) for own in factors]


def by_duckdb(folder, path):
    connection = duckdb.connect(config={"autoinstall_known_extensions": False})
    connection.read_csv(str(path), sample_size=-1).create("policies")
    query = f"SELECT {(folder / 'plan.sql').read_text()} FROM policies"
    return [rate for (rate,) in connection.execute(query).fetchall()]


def by_sqlite(folder, header, rows):
    own = folder / "plan.sqlite.sql"
    expression = (own if own.exists() else folder / "plan.sql").read_text()
    connection = sqlite3.connect(":memory:")
    names = ", ".join('"{}" TEXT'.format(name.replace('"', '""')) for name in header)
    connection.execute(f"CREATE TABLE policies ({names})")
    cells = ([cell or None for cell in row] for row in rows)
    connection.executemany(f"INSERT INTO policies VALUES ({','.join('?' * len(header))})", cells)
    return [rate for (rate,) in connection.execute(f"SELECT {expression} FROM policies")]


def by_libreoffice(folder, policies):
    """The workbook must also price the policy that it opens with, just as it was written."""
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    others = (cell for sheet in book.worksheets[1:] for row in sheet.iter_rows() for cell in row)
    assert all(cell.data_type != "f" for cell in others)
    sheet = book["Calculator"]
    lines = [(label.value, cell) for label, cell in sheet.iter_rows(min_row=4, max_col=2)]
    for label, cell in lines:
        formula = Translator(cell.value, cell.coordinate) if cell.data_type == "f" else None
        for at, policy in enumerate(policies, 1):
            target = sheet.cell(cell.row, 2 + at)
            if formula:
                target.value = formula.translate_formula(target.coordinate)
            elif cell.fill.fill_type:
                target.value = policy[label]
                if isinstance(policy[label], str):
                    target.data_type = "s"
    with tempfile.TemporaryDirectory() as scratch:
        book.save(f"{scratch}/filled.xlsx")
        profile = f"-env:UserInstallation=file://{scratch}/profile"
        files = [f"{scratch}/filled.xlsx", folder / "plan.xlsx"]
        convert = ["--headless", "--convert-to", "xlsx", "--outdir", f"{scratch}/out", *files]
        subprocess.run(["soffice", profile, *convert], check=True, capture_output=True)
        [filled, untouched] = (
            next(found.active.iter_rows(min_row=4, min_col=2, values_only=True))
            for name in ("filled", "plan")
            for found in [openpyxl.load_workbook(f"{scratch}/out/{name}.xlsx", data_only=True)]
        )
    assert untouched[0] > 0 and math.isclose(untouched[0], filled[0]), (untouched, filled[0])
    return [None if isinstance(rate, str) else rate for rate in filled[1:]]


def main(folder, path):
    header, *rows = read(path)
    policies = [dict(zip(header, map(typed, row), strict=True)) for row in rows]
    rates = {
        "csv": by_csv(folder, policies),
        "duckdb": by_duckdb(folder, path),
        "sqlite": by_sqlite(folder, header, rows),
        "libreoffice": by_libreoffice(folder, policies),
    }
    print(json.dumps(rates))


if __name__ == "__main__":
    main(Path(sys.argv[1]), Path(sys.argv[2]))

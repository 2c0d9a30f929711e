"""reprice.py TWEEDFIELD PLAN POLICIES WAY...: prices each policy from a plan's files, in other programs.

It prints a list of prices for each way, with null for no price. A price is the premium if the plan
has one. A way is `csv`, `libreoffice`, or one of the databases. Each database runs the expression
and the query, on columns of text and on typed ones, and nothing is cleaned on the way in.
It knows only what the files say, and shares no code with the program.
"""

import bisect
import csv
import datetime
import itertools
import json
import math
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

import databases
import openpyxl
from openpyxl.formula.translate import Translator

EPOCH = datetime.date(1970, 1, 1)
BLANKS = (None, "NA", "NaN")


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
    "log": lambda x: math.log(x) if x else -math.inf,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "pmin": min,
    "pmax": max,
    "ifelse": lambda test, yes, no: yes if test else no,
    "month": lambda date: date.month,
}


def plain(value):
    """As it is matched: a code's zeros do not count."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, str) and value.isdigit():
        return int(value)
    return (value - EPOCH).days if isinstance(value, datetime.date) else value


def value_of(heading, policy):
    """It raises an error where the policy has none."""
    known = {name: value for name, value in policy.items() if value not in BLANKS}
    if heading in policy:
        return plain(known[heading])
    code = re.sub(r"%in% (\d+):(\d+)", r"in range(\1, \2 + 1)", heading.replace("^", "**"))
    code = re.sub(r"ifelse\(is\.na\((\w+)\), (.*), \1\)", r"(\2 if is.na(\1) else \1)", code)
    code = re.sub(r"is\.na\((\w+)\)", lambda call: str(call[1] not in known), code)
    value = plain(eval(code, {"__builtins__": {"range": range}, **FUNCTIONS}, known))
    if value is None or value in (math.inf, -math.inf):
        raise ValueError(heading)
    return value


class Table:
    def __init__(self, path, settings):
        header, *rows = read(path)
        self.formulas = settings.get("formulas", {})
        self.otherwise = settings.get("unlisted")
        self.multiplier = rows[0][0] if header[0] == "multiply by" else None
        notes = {
            "relativity",
            "group",
            "territory",
            "reason",
            "multiply by",
            *settings.get("notes", []),
        }
        rules = {name: how for how in ("curve", "line") for name in settings.get(how, [])}
        used = [name for name in header if name not in notes and not name.endswith(" to")]
        rules |= {name: "band" for name in used if name.endswith(" from")}
        self.keys = [name for name in used if name not in rules]
        axes = [name for name in used if name in rules]
        self.axes = [(name.removesuffix(" from"), rules[name]) for name in axes]
        self.blocks = {}
        for row in rows:
            # The apostrophe keeps a spreadsheet from running a level as a formula.
            cells = {
                name: plain(typed(re.sub(r"^'(?=[=+@-])", "", cell)))
                for name, cell in zip(header, row, strict=True)
            }
            node = self.blocks.setdefault(tuple(cells[key] for key in self.keys), {})
            for axis in axes:
                node = node.setdefault(cells[axis], {})
            node[None] = cells["relativity"]

    def value(self, heading, policy):
        return value_of(self.formulas.get(heading, heading), policy)

    def level(self, key, policy):
        is_blank = key in policy and policy[key] in BLANKS
        has_level = any("(missing)" in levels for levels in self.blocks)
        return "(missing)" if is_blank and has_level else self.value(key, policy)

    def relativity(self, policy):
        levels = [self.level(key, policy) for key in self.keys]
        tried = sorted(
            itertools.product(*((level, "*") for level in levels)), key=lambda own: own.count("*")
        )
        block = next((self.blocks[own] for own in tried if own in self.blocks), None)
        if block is None:
            return self.otherwise + 0
        factor = value_of(self.multiplier, policy) if self.multiplier else 1
        return factor * math.exp(self.logarithm(block, self.axes, policy))

    def logarithm(self, node, axes, policy):
        if not axes:
            return math.log(node[None])
        (name, how), listed = axes[0], sorted(node)
        x = self.value(name, policy)
        at = max(bisect.bisect_right(listed, x) - 1, 0)
        if how == "line" and not listed[0] <= x <= listed[-1]:
            low, high = listed[0], listed[-1]
        elif how == "band" or not listed[0] < x < listed[-1]:
            return self.logarithm(node[listed[at]], axes[1:], policy)
        else:
            low, high = listed[at : at + 2]
        below, above = (self.logarithm(node[end], axes[1:], policy) for end in (low, high))
        return below + (x - low) / (high - low) * (above - below)


def part(folder):
    """A function from a policy to its rate."""
    manifest = tomllib.loads((folder / "plan.toml").read_text())
    files = [file for file in folder.glob("*.csv") if "relativity" in read(file)[0]]
    tables = [Table(file, manifest.get("tables", {}).get(file.stem, {})) for file in files]
    perils = [part(file.parent) for file in folder.glob("*/plan.toml")]
    return lambda policy: (
        manifest.get("base_rate", 1)
        * math.prod(table.relativity(policy) for table in tables)
        * (sum(peril(policy) for peril in perils) if perils else 1)
    )


def premium(tables, rate):
    own = tomllib.loads((tables / "plan.toml").read_text()).get("premium")
    if own is None or rate is None:
        return rate
    return max(own["minimum"], (rate + own["fixed"]) / (1 - own["variable"] - own["profit"]))


def by_csv(tables, policies):
    rate = part(tables)

    def price(policy):
        try:
            return premium(tables, rate(policy))
        except (KeyError, NameError, TypeError, ValueError):
            return None

    return list(map(price, policies))


def by_database(way, program, folder, tables, header, rows):
    """The files as they stand, where they suit the database, and then those of its own dialect."""
    prices = {}
    with tempfile.TemporaryDirectory() as scratch, databases.start(way) as database:
        built = Path(shutil.copytree(tables, f"{scratch}/built"))
        subprocess.run(
            [program, "plan", "build", built, "--dialect", way], check=True, capture_output=True
        )
        has_dates = (folder / "plan.sqlite.sql").exists()
        is_standard = way in ("duckdb", "postgresql") or (way == "sqlite" and not has_dates)
        for is_typed in (False, True):
            database.load(header, rows, is_typed)
            for name, place in [("own", built), ("standard", folder)][: 1 + is_standard]:
                label = f"{way}, {name} dialect, {'typed' if is_typed else 'text'}"
                expression = (place / "plan.sql").read_text()
                found = database.query(f"SELECT place, {expression} FROM policies")
                prices[f"{label}, expression"] = [
                    premium(tables, rate) for _, rate in sorted(found)
                ]
                found = database.query((place / "plan.query.sql").read_text())
                prices[f"{label}, query"] = [
                    row[-1] for row in sorted(found, key=lambda row: row[0])
                ]
    return prices


def by_libreoffice(folder, policies):
    """The workbook must also price the policy that it opens with, just as it was written."""
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    others = (cell for sheet in book.worksheets[1:] for row in sheet.iter_rows() for cell in row)
    assert all(cell.data_type != "f" or cell.value.startswith("=IF(") for cell in others)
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
        line = 4 if sheet["A5"].value is None else 5
        [filled, untouched] = (
            next(found.active.iter_rows(min_row=line, min_col=2, values_only=True))
            for name in ("filled", "plan")
            for found in [openpyxl.load_workbook(f"{scratch}/out/{name}.xlsx", data_only=True)]
        )
    assert untouched[0] > 0 and math.isclose(untouched[0], filled[0]), (untouched, filled[0])
    return [None if isinstance(rate, str) else rate for rate in filled[1:]]


def main(program, folder, path, *ways):
    folder = Path(folder)
    tables = folder if (folder / "plan.toml").exists() else folder / "plan"
    header, *rows = read(path)
    policies = [dict(zip(header, map(typed, row), strict=True)) for row in rows]
    prices = {}
    for way in ways:
        if way == "csv":
            prices[way] = by_csv(tables, policies)
        elif way == "libreoffice":
            prices[way] = by_libreoffice(folder, policies)
        else:
            prices |= by_database(way, program, folder, tables, header, rows)
    print(json.dumps(prices, default=float))


if __name__ == "__main__":
    main(*sys.argv[1:])

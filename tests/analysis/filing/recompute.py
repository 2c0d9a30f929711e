"""Works out a filing's figures from the raw tables, and prints how many agree with its workbook.

It shares no code with tweedfield. Only the indicated rates come from another command.
"""

import tomllib
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

NOTES = {"relativity", "group", "territory", "reason"}
checked = 0


def agree(found, expected):
    global checked
    np.testing.assert_allclose(
        np.asarray(found, float), np.asarray(expected, float), rtol=1e-6, atol=1e-9
    )
    checked += np.size(expected)


def look_up(table, rows):
    (key,) = (name for name in table if name not in NOTES and not name.endswith(" to"))
    if key.endswith(" from"):
        starts = table[key].astype(float).to_numpy()
        places = np.searchsorted(starts, rows[key.removesuffix(" from")], side="right") - 1
        return table.relativity.astype(float).to_numpy()[places.clip(0)]
    listed = dict(zip(table[key], table.relativity.astype(float), strict=True))
    return rows[key].astype(str).map(listed).fillna(listed.get("*", 1.0)).to_numpy()


def rates(folder, rows):
    product = tomllib.loads((folder / "plan.toml").read_text()).get("base_rate", 1.0)
    for file in folder.glob("*.csv"):
        table = pd.read_csv(file, dtype=str, encoding="utf-8-sig")
        if "relativity" in table:
            product = product * look_up(table, rows)
    perils = [rates(file.parent, rows) for file in folder.glob("*/plan.toml")]
    return product * (sum(perils) if perils else 1)


def premium(rate):
    return np.maximum(380, (rate + 45) / 0.73)


def sheets():
    for sheet in openpyxl.load_workbook("filing.xlsx").worksheets[1:]:
        title, _, _, header, *rows = sheet.values
        yield title[0], pd.DataFrame(rows, columns=header).set_index(header[0], drop=False)


shown = dict(sheets())
current, selected = Path("book/current"), Path("selected/plan")
book = pd.read_csv("book/inforce.csv")
old, new = (premium(rates(plan, book)) for plan in (current, selected))
capped = new.clip(0.8 * old, 1.25 * old)
losses = pd.read_csv("indicated.csv").table_rate.sum()
needed = (losses + 45 * len(book)) / 0.73
overall = shown["The overall indication"]
lines = [
    "Current premium",
    "Expected losses",
    "Indicated premium",
    "Indicated change",
    "Selected premium",
]
agree(overall.Value[lines], [old.sum(), losses, needed, needed / old.sum() - 1, new.sum()])

edges = [-0.5, -0.3, -0.2, -0.1, -0.05, -0.02, 0.02, 0.05, 0.1, 0.2, 0.3, 0.5]
changes = pd.DataFrame({"old": old, "new": capped}).groupby(
    np.digitize(capped / old - 1 + 1e-11, edges)
)
bands = shown["Policies by the size of their change"][:-1]
agree(bands[["Policies", "Current", "Selected"]], np.c_[changes.size(), changes.sum()])
agree(shown["The caps at renewal"].Premium.iloc[-1], capped.sum())
by_job = pd.DataFrame({"old": old, "new": capped}).groupby(book.occupation).sum()
agree(shown["Change by occupation"].Change, by_job.new / by_job.old - 1)
rises = shown["The largest rises"]
assert rises.columns[1] == book.policy_id[np.argmax(new / old)]
agree(rises.loc["Change"].iloc[2], (new / old).max() - 1)
for title, example in shown.items():
    if title.startswith("Example of"):
        row = int(title.split()[-1]) - 1
        agree(example.iloc[-3:, -1], [new[row], old[row], capped[row]])
        factors = example[example.Step.str.match("Base rate|×")].iloc[:, 2:].replace("", None)
        factors = factors.drop(columns="Policy", errors="ignore")
        agree(factors.astype(float).prod().sum(), rates(selected, book[row : row + 1])[0])

terms, claims = pd.read_csv("book/policies.csv"), pd.read_csv("book/claims.csv")
matched = claims.merge(terms.reset_index(), on="policy_id").query("start <= loss_date <= end")
counts = terms.year.map({2024: 1.02, 2025: 1.12}).fillna(1)
amounts = terms.year.map({2024: 1.05, 2025: 1.25}).fillna(1) / counts * 1.06 ** (2026 - terms.year)
terms["loss"] = matched.groupby("index").incurred.sum().reindex(terms.index).fillna(0) * amounts
terms["weight"], terms["one"] = terms.exposure / counts, 1.0
ledger = shown["From the data to the fit"]
agree(ledger.loc["read", ["Claims", "Losses"]], [len(claims), claims.incurred.sum()])
agree(
    ledger.loc["fitted", ["Exposure", "Claims", "Losses"]],
    [terms.weight.sum(), len(matched), terms.loss.sum()],
)
agree(ledger.Losses[:-1].sum(), terms.loss.sum())


def mean_by(values, classes):
    return (values * terms.weight).groupby(classes).sum() / terms.weight.groupby(classes).sum()


for name in ["occupation", "fuel", "deductible", "age", "bm", "power", "veh_age"]:
    chart = shown[f"Cost by {name}"]
    classes = terms[name]
    if chart.Class.str.startswith("from ").all():
        classes = np.searchsorted(chart.Class.str[5:].astype(float), classes, side="right").clip(1)
    costs = {
        "Observed": terms.loss / terms.weight,
        "Current": rates(current, terms),
        "Selected": rates(selected, terms),
    }
    for column, cost in costs.items():
        agree(chart[column], mean_by(cost, classes) / mean_by(cost, terms.one).item())
    agree(chart.Exposure, terms.weight.groupby(classes).sum())

price = premium(rates(selected, terms))
order = np.argsort(price)
median = price[order][
    np.searchsorted(terms.weight.to_numpy()[order].cumsum(), terms.weight.sum() / 2)
]
means, cheaper = mean_by(price, terms.sex), mean_by(price <= median, terms.sex)
variances = mean_by((price - terms.sex.map(means)) ** 2, terms.sex)
groups, gaps = shown["Prices and losses by sex"], shown["Each group against male"]
agree(groups["Mean price"], means)
agree(groups["Loss ratio"], mean_by(terms.loss / terms.weight, terms.sex) / means)
agree(gaps["Adverse impact ratio"], cheaper / cheaper["male"])
agree(
    gaps["Standardised difference"],
    (means - means["male"]) / np.sqrt((variances + variances["male"]) / 2),
)

# A bootstrap of 400 samples of policies gives a standard error to 3.5%.
sums = (
    terms.assign(paid=price * terms.weight)
    .query("sex == 'female'")
    .groupby("policy_id")[["paid", "weight"]]
    .sum()
)
draws = np.random.default_rng(1).poisson(1, (400, len(sums))) @ sums.to_numpy()
lower, upper = groups.iloc[0, 3:5]
assert abs((upper - lower) / 3.92 / (draws[:, 0] / draws[:, 1]).std() - 1) < 4 * 0.035
print(checked)

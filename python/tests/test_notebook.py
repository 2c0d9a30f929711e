import json
import re
import runpy
from pathlib import Path

import nbclient
import nbformat
import pytest
from conftest import EXAMPLES

import tweedfield

GUIDE = EXAMPLES.parent / "docs/guide"

# A last cell, which reports what the notebook's review came to.
FIGURES = """
import json
import numpy as np

truth = pd.read_csv(folder / "truth.csv").unisex
plans = {"current": current, "unbanded": run.tables().to_plan(), "selected": selected}
rates = {name: plan.predict(inforce).table_rate for name, plan in plans.items()}
saved = tweedfield.Plan.load(folder / "selected")
print(json.dumps({
    "converged": run.converged,
    "indicated_change": indication["indicated_change"],
    "change": saved.predict(inforce).premium.sum() / current.predict(inforce).premium.sum() - 1,
    "errors": {name: np.log(own / truth).std() for name, own in rates.items()},
    "tables": list(saved.tables),
    "diesel": saved.tables["fuel"].set_index("fuel").relativity["diesel"],
}))
"""


def test_the_notebook_files_the_guides_review_with_a_plan_that_is_nearer_the_truth(
    tmp_path: Path,
) -> None:
    notebook = nbformat.read(EXAMPLES / "pricing.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without its outputs"
    notebook.cells.append(nbformat.v4.new_code_cell(FIGURES))
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": tmp_path}}
    ).execute()
    outputs = [output for cell in notebook.cells[:-1] for output in cell.get("outputs", [])]
    # Warnings go to the other stream, and may come first.
    last = notebook.cells[-1].outputs
    figures = json.loads("".join(own.text for own in last if own.name == "stdout"))

    assert figures["converged"]
    guide = re.search(r"the indicated change is (\S+)%", (GUIDE / "review.md").read_text())
    assert guide
    assert figures["indicated_change"]["value"] == pytest.approx(float(guide[1]) / 100, abs=0.005)
    assert figures["change"] == pytest.approx(0.05, abs=1e-4)
    # The model comes well nearer to the truth, and the wide bands give back less than half of that.
    current, unbanded, selected = figures["errors"].values()
    assert unbanded < 0.7 * current
    assert unbanded < selected < (unbanded + current) / 2
    assert "age:power" in figures["tables"] and "sex" not in figures["tables"]
    assert figures["diesel"] == 1.08

    shown = [output.get("data", {}) for output in outputs]
    assert any("image/png" in data for data in shown)
    filing = [data["text/html"] for data in shown if "<iframe" in data.get("text/html", "")][-1]
    assert "asks for a change of +5.0%" in filing and "Phased in over two reviews" in filing


def test_the_recipe_for_python_prices_the_book_in_bands(
    tmp_path: Path, monkeypatch: pytest.MonkeyPatch
) -> None:
    page = (GUIDE / "recipes.md").read_text()
    files = dict(re.findall(r"<!-- file: ([\w.]+)[^>]*-->\n```toml\n(.*?)```", page, re.DOTALL))
    [code] = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    monkeypatch.chdir(tweedfield.simulate(tmp_path / "book", "review", rows=20000).parent)
    Path("trend.toml").write_text(files["book.toml"] + files["trend.toml"])
    Path("recipe.py").write_text(code)
    names = runpy.run_path("recipe.py")
    assert len(names["plan"].tables["age"]) == 5
    true_level = names["pd"].read_csv("truth.csv").cost.mean()
    assert names["prices"].table_rate.mean() == pytest.approx(true_level, rel=0.2)

import nbclient
import nbformat
from conftest import EXAMPLES


def test_the_notebook_runs_to_a_rate_table_a_map_and_the_report():
    notebook = nbformat.read(EXAMPLES / "pricing.ipynb", as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells), "commit it without its outputs"
    nbclient.NotebookClient(
        notebook, timeout=300, resources={"metadata": {"path": EXAMPLES}}
    ).execute()
    shown = [
        output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])
    ]
    pages = [data.get("text/html", "") for data in shown]
    assert any("<th>relativity</th>" in page for page in pages)
    assert any("image/png" in data for data in shown)
    assert any(page.startswith("<iframe") for page in pages)

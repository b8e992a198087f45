"""The notebooks run, and the committed copies read well unopened."""

import re
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient

import bayeslasso_zoo as blz

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))
SHORT_CHAINS = {"chains": 2, "draws": 60, "warmup": 60}
"""Added to the `options` that each notebook's first cell defines and its fits take."""
ROUTINE = ("quick-start",)


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def outputs(notebook):
    return [output for cell in code_cells(notebook) for output in cell.outputs]


def is_noise(output):
    """An error, a progress bar, or a warning such as a run at the tests' size would leave."""
    widget = any("widget" in kind for kind in output.get("data", {}))
    return output.output_type == "error" or output.get("name") == "stderr" or widget


def pictures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


@pytest.mark.parametrize(
    "path",
    [
        pytest.param(path, id=path.stem, marks=[] if path.stem in ROUTINE else pytest.mark.exhaustive)
        for path in NOTEBOOKS
    ],
)
def test_notebook_runs(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(Path(blz.__file__).parents[1]))
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    # With no folders to search, the only kernel is this interpreter's own.
    kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
    notebook = nbformat.read(path, 4)
    code_cells(notebook)[0].source += f"\noptions |= {SHORT_CHAINS}"
    client = NotebookClient(notebook, kernel, timeout=600)
    executed = client.execute(cwd=tmp_path, cleanup_kc=True)
    assert pictures(executed) == pictures(nbformat.read(path, 4)) > 0


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_committed_copy_is_one_clean_run(path):
    notebook = nbformat.read(path, 4)
    cells = code_cells(notebook)
    assert [cell.execution_count for cell in cells] == list(range(1, len(cells) + 1))
    assert list(filter(is_noise, outputs(notebook))) == []
    links = re.findall(r"\]\(([\w./-]+)\)", "\n".join(cell.source for cell in notebook.cells))
    assert [link for link in links if not (path.parent / link).exists()] == []

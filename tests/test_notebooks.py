"""Every notebook runs in Jupyter's kernel, and is stored as a clean run left it."""

import os
from pathlib import Path

import nbformat
import pytest
from jupyter_client import AsyncKernelManager
from jupyter_core.utils import run_sync
from nbclient import NotebookClient

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One kernel for all the notebooks, since loading the libraries takes longer than a lesson."""
    manager = AsyncKernelManager()
    # With no backend named, the kernel draws inline, as it does for a reader.
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"}
    run_sync(manager.start_kernel)(cwd=tmp_path_factory.mktemp("lessons"), env=environment)
    yield manager
    run_sync(manager.shutdown_kernel)(now=True)


def kinds_of_output(notebook):
    """For each cell of code, what it shows: pictures, tables, text or a warning."""
    return [
        {kind for output in cell.outputs for kind in output.get("data", [output.get("name")])}
        for cell in notebook.cells
        if cell.cell_type == "code"
    ]


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_and_shows_what_is_stored(path, kernel):
    notebook = nbformat.read(path, as_version=4)
    notebook.cells.insert(0, nbformat.v4.new_code_cell("%reset -f"))  # forget the last one's names
    stored = kinds_of_output(notebook)
    client = NotebookClient(notebook, km=kernel, timeout=120)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    assert kinds_of_output(notebook) == stored
    assert not any("stderr" in kinds for kinds in stored)

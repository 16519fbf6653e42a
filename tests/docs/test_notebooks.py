"""The notebooks run in a real kernel, and find what their text says they do."""

import sys
from unittest.mock import Mock

import nbformat
import pytest
from jupyter_client import KernelManager
from nbclient import NotebookClient
from support.manual import NOTEBOOKS, PYTHON, blocks, page_name

FIRST_PICKS, DAS_SECTION, ARCHIVE, EVENTS, PAPERS = NOTEBOOKS


FRESH_START = """
%reset -f
__spec__ = None  # The reset takes it away, and a worker process cannot start without it.
# Cropping a picture draws it a second time.
%config InlineBackend.print_figure_kwargs = {"bbox_inches": None}
"""


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    """One for all the notebooks, since its imports take as long as a notebook does."""
    manager = KernelManager(ip="127.0.0.1", client_class="jupyter_client.asynchronous.AsyncKernelClient")
    manager.start_kernel(cwd=tmp_path_factory.mktemp("notebooks"))
    yield manager
    manager.shutdown_kernel()


def run(kernel, path, checks):
    """Runs a notebook and then `checks`. Counts its pictures."""
    notebook = nbformat.read(path, 4)
    notebook.cells = [
        nbformat.v4.new_code_cell(FRESH_START),
        *notebook.cells,
        nbformat.v4.new_code_cell(checks),
    ]
    client = NotebookClient(notebook, kernel, timeout=600, startup_timeout=300)
    try:
        client.execute()
    finally:
        client.kc.stop_channels()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert not [output.text for output in outputs if "Warning:" in output.get("text", "")]
    return sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("path", NOTEBOOKS, ids=page_name)
def test_notebooks_are_valid_and_have_no_outputs(path):
    notebook = nbformat.read(path, 4)
    nbformat.validate(notebook)
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in notebook.cells)


def test_first_picks(kernel):
    checks = """
        p, s = (everyone["seconds"][everyone["phase"] == phase] for phase in "PS")
        assert len(p) == 6 and p.between(4.4, 5.1).all(), p
        assert len(s) == 3 and s.between(5.2, 7).all(), s
    """
    assert run(kernel, FIRST_PICKS, checks) == 5


def test_das_section(kernel):
    checks = """
        recall = [gpupick.compare(picks, onsets).summary["recall"]["P"] for picks in (alone, together)]
        assert recall[1] > max(recall[0] + 0.2, 0.7), recall
    """
    assert run(kernel, DAS_SECTION, checks) == 5


def test_archive_on_a_cluster(kernel):
    checks = """
        assert (gpupick.compare(picks, onsets).summary["recall"] > 0.9).all()
    """
    assert run(kernel, ARCHIVE, checks) == 1


def test_events(kernel):
    pytest.importorskip("pyocto")
    checks = """
        assert len(catalog) == 8 and catalog.events["depth"].between(6, 16).all(), catalog.events
        assert (recall["after the second look"] >= recall["picked"]).all() and len(gained), recall
    """
    assert run(kernel, EVENTS, checks) == 2


def test_the_papers(kernel):
    checks = """
        on_p = "swt_kurtosis max_kurtosis wavelet_aic rectilinearity voting_aic modified_fractal".split()
        assert all(abs(picked[method] - true_p) < 0.5 for method in on_p), picked
        assert abs(picked["transverse_ratio"] - true_s) < 1, picked
        assert 0.5 < true_s - picked["matching_pursuit"] < 2 and abs(repaired - true_s) < 0.1, picked
    """
    assert run(kernel, PAPERS, checks) == 7


def test_the_changes_for_larger_machines_make_a_cluster(monkeypatch):
    """Neither dask-cuda nor SLURM is here, so both are mocks."""
    cuda, jobqueue = Mock(spec=["LocalCUDACluster"]), Mock(spec=["SLURMCluster"])
    monkeypatch.setitem(sys.modules, "dask_cuda", cuda)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", jobqueue)
    starts = (cuda.LocalCUDACluster, jobqueue.SLURMCluster)
    for block, start in zip(blocks(ARCHIVE, PYTHON), starts, strict=True):
        exec(block.code, names := {})
        assert names["cluster"] is start.return_value

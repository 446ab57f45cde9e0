import gc
import os

os.environ["MPLBACKEND"] = "Agg"

import pytest
from hypothesis import HealthCheck, settings

from smrm.cli.main import main

from support.realistic.tally import Tally

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--audit", action="store_true", help="Audit the errors on many more models.")


def pytest_configure(config):
    config.pluginmanager.register(Tally())


def pytest_collection_finish():
    """Spare the garbage collector the libraries and the thousands of tests, which live on."""
    gc.freeze()
    gc.set_threshold(20_000)


def pytest_generate_tests(metafunc):
    if marker := metafunc.definition.get_closest_marker("audit"):
        quick, full = marker.args
        metafunc.parametrize("seed", range(full if metafunc.config.getoption("audit") else quick))


@pytest.fixture
def run(capsys):
    """Runs the command in this process, and gives its exit status, output and error output."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(each) for each in arguments])
        return stop.value.code, *capsys.readouterr()

    return run

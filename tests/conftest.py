import os
import signal

import pytest
from hypothesis import settings

import blemo

os.environ["MPLBACKEND"] = "Agg"
# For the workers and commands that start from here. Idle BLAS threads would spin on their cores.
os.environ.setdefault("OPENBLAS_THREAD_TIMEOUT", "4")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(
    params=[blemo.Hybrid(archive_size=100, patience=6), blemo.BLEMO(100, 20, 20, 15)],
    ids=["Hybrid", "BLEMO"],
)
def algorithm(request):
    """Each solver, at settings for a short run."""
    return request.param


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(autouse=True, scope="session")
def heed_ctrl_c():
    """A shell starts background jobs with SIGINT ignored, and some tests send it."""
    signal.signal(signal.SIGINT, signal.default_int_handler)

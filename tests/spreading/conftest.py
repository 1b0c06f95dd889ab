import multiprocessing
from concurrent.futures import ProcessPoolExecutor

import pytest
from distributed import Client, LocalCluster


@pytest.fixture(scope="session")
def processes():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


@pytest.fixture(scope="session")
def client():
    """Two workers, with more threads than this machine is likely to have cores."""
    settings = {"n_workers": 2, "threads_per_worker": 8, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(host="127.0.0.1", **settings) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client

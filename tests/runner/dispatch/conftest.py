import pytest

from pricecube.cluster.base import own_scheduler


@pytest.fixture
def client():
    with own_scheduler(n_workers=3, threads_per_worker=1, host="127.0.0.1", protocol="tcp://") as client:
        yield client

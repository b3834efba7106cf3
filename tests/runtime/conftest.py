import pytest

from tests.runtime.serving import Served


@pytest.fixture
def serve():
    started = []

    def start(tranchery, *arguments):
        started.append(Served(tranchery, *arguments))
        return started[-1]

    yield start
    for served in started:
        served.process.kill()
        served.process.wait()

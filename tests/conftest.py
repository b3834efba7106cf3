"""One real Postgres and one real Prefect server for the whole session, and a fresh database for each test.

Postgres is the embedded server, or the one that TRANCHERY_DATABASE_URL names, whose role must be able to create
databases. The database in that URL is never written to.
"""

import os
import shutil

import pytest

from tests.installation import Installation, Server, scratch_home

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "TRANCHERY_HOME"):
    os.environ.pop(name, None)
EXISTING_SERVER = os.environ.pop("TRANCHERY_DATABASE_URL", None)


def pytest_collection_modifyitems(items):
    """The longest go first, so that no worker is left alone with them at the end."""
    items.sort(key=lambda item: item.path.name != "test_laws.py")


@pytest.fixture(scope="session")
def postgres():
    with scratch_home() as home:
        yield Server(home, EXISTING_SERVER)


@pytest.fixture(scope="session")
def prefect(postgres):
    from tranchery.runtime.backend import prefect_backend
    from tranchery.store.workspace import Workspace

    with postgres.database() as url, prefect_backend(Workspace(postgres.home, url)) as backend:
        from prefect.settings import temporary_settings

        backend.wait()
        names = ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING")
        with temporary_settings({name: os.environ[name] for name in names}):
            yield


@pytest.fixture
def tranchery(postgres, prefect, tmp_path):
    """An empty installation."""
    with postgres.database() as url:
        yield Installation(tmp_path / "home", url)


@pytest.fixture(scope="module")
def shared_tranchery(postgres, prefect, tmp_path_factory):
    """One that a module's tests fill once, and then only read."""
    with postgres.database() as url:
        yield Installation(tmp_path_factory.mktemp("home"), url)


@pytest.fixture
def embedded_tranchery():
    """One with its own embedded server and Prefect servers, for commands run as processes."""
    with scratch_home("with space") as home:
        yield Installation(home, None)


@pytest.fixture
def browser():
    from playwright.sync_api import sync_playwright

    program = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    if not program and not os.environ.get("CI"):
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)

"""One real Postgres and one real Prefect server for the whole session, and a fresh database for each test.

Postgres is the embedded server, or the one that TRANCHERY_DATABASE_URL names, whose role must be able to create
databases. The database in that URL is never written to.
"""

import os
import shutil
from contextlib import ExitStack

import pytest

from tests.installation import Installation, Server, scratch_home
from tranchery.process_tuning import collect_seldom

for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(name, "1")
for name in ("PREFECT_API_URL", "PREFECT_API_AUTH_STRING", "TRANCHERY_HOME"):
    os.environ.pop(name, None)
EXISTING_SERVER = os.environ.pop("TRANCHERY_DATABASE_URL", None)
KEEPS_EVENTS = "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_ENABLED"
LONGEST_FOLDERS = ("history", "runtime", "flows", "report", "events", "risk", "validation", "marks", "store", "book")
# As in each of Tranchery's own processes. Most commands run in this one.
collect_seldom()


def pytest_collection_modifyitems(items):
    """Each file runs whole on one worker, which fills its fixtures once. The longest go first, so that none is left alone."""
    places = {name: place for place, name in enumerate(LONGEST_FOLDERS)}
    items.sort(key=lambda item: places.get(item.path.parent.name, len(places)))


@pytest.fixture(scope="session")
def postgres():
    with scratch_home() as home:
        server = Server(home, EXISTING_SERVER)
        if not EXISTING_SERVER:
            server.forgo_durability()
        with server.with_template():
            yield server


@pytest.fixture(scope="session")
def prefect(postgres):
    from tranchery.runtime.backend import prefect_backend
    from tranchery.store.workspace import Workspace

    with postgres.empty_database() as url, ExitStack() as stack:
        # Keeping events is half of the server's work, and the tests that read them have servers of their own.
        os.environ[KEEPS_EVENTS] = "false"
        backend = stack.enter_context(prefect_backend(Workspace(postgres.home, url)))
        del os.environ[KEEPS_EVENTS]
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


@pytest.fixture
def blank_tranchery(postgres, prefect, tmp_path):
    """One whose database has no schemas yet."""
    with postgres.empty_database() as url:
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

"""What makes a command start quickly must change nothing else."""

import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import pytest

from tranchery.deferred_imports import defer_imports


@pytest.fixture
def package(tmp_path, monkeypatch):
    name = f"deferred_{tmp_path.name}"
    (folder := tmp_path / name).mkdir()
    source = "import sys, time\nsys.loads.append(__name__)\ntime.sleep(0.05)\nfrom .part import ANSWER\n"
    (folder / "__init__.py").write_text(source)
    (folder / "part.py").write_text("import sys\nsys.loads.append('part')\nANSWER = 42\n")
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "loads", [], raising=False)
    defer_imports(name)
    return name


def test_a_deferred_module_runs_once_when_it_is_first_used(package):
    module = import_module(package)
    assert __import__(package) is module and sys.loads == []
    with ThreadPoolExecutor(4) as threads:
        assert list(threads.map(lambda _: module.ANSWER, range(4))) == [42] * 4
    assert sys.loads == [package, "part"] and not hasattr(module, "absent")


def test_a_deferred_package_runs_before_its_parts(package):
    assert import_module(f"{package}.part").ANSWER == 42
    assert sys.loads == [package, "part"]


def python(source):
    return subprocess.run([sys.executable, "-c", source], capture_output=True, text=True, check=False)


def test_a_compiled_kernel_loads_without_the_compiler_which_still_works_afterwards():
    source = (
        "import sys, numba, numpy\nfrom tranchery.numerics.gaussian_factor import normal_cdfs\n"
        "print(normal_cdfs(numpy.zeros((1, 1))).round(6), 'numba.np.linalg' in sys.modules)\n"
        "print(numba.njit(lambda x: normal_cdfs(x).sum())(numpy.zeros((2, 2))).__round__(6))"
    )
    python(source)
    assert python(source).stdout == "[[0.5]] False\n2.0\n"

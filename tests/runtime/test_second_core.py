"""The process that takes fits from a flow's threads."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import numpy as np
import psutil
import pytest

from tests.installation import Installation, wait_until
from tranchery.assembly.fitting import run_model
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.process_tuning import use_one_thread
from tranchery.runtime import second_core
from tranchery.sample.rehearsal import small_market
from tranchery.sample.synthetic import SyntheticMarket
from tranchery.tasks import cores


@pytest.fixture
def helper():
    own = second_core.SecondCore()
    try:
        wait_until(lambda: own.run(cores.timed_fit, model_class("lhp")(), small_market(), None, False))
        yield own
    finally:
        own.close()


def test_it_gives_the_same_fits_and_deltas(helper):
    use_one_thread()
    for model in (model_class(name)() for name in MODEL_NAMES):
        here = run_model(model, small_market(), None, name_deltas=True, clock=time.monotonic)
        there = helper.run(cores.timed_fit, model, small_market(), None, True)
        assert here.deltas and (there.fit.parameters, there.fit.notes) == (here.fit.parameters, here.fit.notes)
        for own, other in zip(here.deltas, there.deltas, strict=True):
            np.testing.assert_array_equal(own.values, other.values)


def test_a_fit_is_done_here_once_it_has_gone(helper, monkeypatch):
    monkeypatch.setattr(cores, "LENT", [helper.run])
    there = cores.on_a_free_core(os.getpid)
    assert there != os.getpid()
    os.kill(there, signal.SIGKILL)
    assert [cores.on_a_free_core(os.getpid) for _ in range(2)] == [os.getpid()] * 2


def test_it_leaves_ctrl_c_to_the_command(helper):
    there = helper.run(os.getpid)
    os.kill(there, signal.SIGINT)
    assert helper.run(os.getpid) == there


def test_it_ends_when_its_command_is_killed():
    source = (
        "import os, time\nfrom tranchery.runtime.second_core import SecondCore\nhelper = SecondCore()\n"
        "while not (there := helper.run(os.getpid)):\n    time.sleep(0.05)\nprint(there, flush=True)\ninput()"
    )
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", source], **pipes) as command:
        there = psutil.Process(int(command.stdout.readline()))
        command.kill()
        wait_until(lambda: not is_helper(there))


def test_one_that_is_still_starting_declines_and_is_closed():
    others, helper = set(psutil.Process().children()), second_core.SecondCore()
    assert helper.run(os.getpid) is None
    helper.close()
    assert not any(map(is_helper, set(psutil.Process().children()) - others))


def test_an_error_there_is_raised_here(helper, monkeypatch):
    monkeypatch.setattr(cores, "LENT", [helper.run])
    with pytest.raises(ValueError, match="not a number"):
        cores.on_a_free_core(float, "not a number")


@pytest.mark.skipif(os.cpu_count() == 1, reason="one core gets no helper")
def test_a_command_that_uses_it_stores_what_one_core_does_and_leaves_no_process(tranchery, postgres, tmp_path):
    market, models = SyntheticMarket(6, names=25), ("--model", "base_correlation", "--model", "affine_jump")
    files = [*market.write(tmp_path / "quotes"), market.write_book(tmp_path / "quotes")]
    # A bad date is for the row checks to report, and must not upset the count of dates.
    with (tmp_path / "quotes" / "synthetic_tranches.csv").open("r+") as tranches:
        tranches.write("2015-02-30" + tranches.read().splitlines()[-1][10:] + "\n")
    values = "SELECT as_of, position, clean_value FROM risk.valuations ORDER BY 1, 2"
    tranchery.configure(market.settings)
    status = tranchery._run_here(["run", *map(str, files), *models]).status
    with postgres.database() as url:
        other = Installation(tranchery.home, url)
        command = other.start("run", *files, *models)
        parent = psutil.Process(command.pid)
        helper, *_ = wait_until(lambda: command.poll() is not None or lasting_copies_of(parent))
        assert "Traceback" not in command.communicate()[1] and command.returncode == status
        assert not helper.is_running()
        assert other.parameters() == tranchery.parameters() != {}
        assert other.sql(values) == tranchery.sql(values) != []


def is_helper(process):
    with suppress(psutil.Error):
        return "--multiprocessing-fork" in process.cmdline()


def lasting_copies_of(parent):
    """A program that it starts is a copy too, but only for a moment, and with one thread."""
    with suppress(psutil.Error):
        return [child for child in parent.children() if child.num_threads() > 1 and child.cmdline() == parent.cmdline()]

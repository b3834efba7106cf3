"""The process that takes fits from a flow's threads."""

import time

import numpy as np
import pytest

from tests.installation import wait_until
from tranchery.assembly.fitting import run_model
from tranchery.models.registry import MODEL_NAMES, model_class
from tranchery.process_tuning import use_one_thread
from tranchery.runtime import second_core
from tranchery.sample.rehearsal import small_market
from tranchery.tasks import cores


@pytest.fixture
def helper():
    own = second_core.SecondCore()
    try:
        wait_until(lambda: own.run(model_class("lhp")(), small_market(), None, False))
        yield own
    finally:
        own.close()


def test_it_gives_the_same_fits_and_deltas(helper):
    use_one_thread()
    for model in (model_class(name)() for name in MODEL_NAMES):
        here = run_model(model, small_market(), None, name_deltas=True, clock=time.monotonic)
        there = helper.run(model, small_market(), None, True)
        assert here.deltas and (there.fit.parameters, there.fit.notes) == (here.fit.parameters, here.fit.notes)
        for own, other in zip(here.deltas, there.deltas, strict=True):
            np.testing.assert_array_equal(own.values, other.values)


def test_a_fit_is_done_here_once_it_has_gone(helper, monkeypatch):
    monkeypatch.setattr(cores, "LENT", [helper.run])
    helper.process.kill()
    for _ in range(2):
        run = cores.run_on_a_free_core(model_class("lhp")(), small_market(), None, False)
        assert run.fit.status == "ok"


def test_it_ends_when_its_pipe_closes(helper):
    helper.process.stdin.close()
    helper.process.stdin = None
    assert helper.process.wait(30) == 1


def test_one_with_other_code_is_given_no_fit(monkeypatch):
    monkeypatch.setattr(second_core, "code_version", lambda: "another")
    own = second_core.SecondCore()
    try:
        assert own._line.poll(120)
        assert own.run(model_class("lhp")(), small_market(), None, False) is None
        assert own.run(model_class("lhp")(), small_market(), None, False) is None
    finally:
        own.close()

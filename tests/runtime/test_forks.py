import json
import subprocess
import sys

from tranchery.process_tuning import usable_cores

PROGRAM = """
import json, os, time
from tranchery.process_tuning import as_command
from tranchery.runtime.forks import on_every_core

def work(items):
    time.sleep(0.02 * len(items))
    return [(item, os.getpid()) for item in items]

with as_command():
    print(json.dumps([pair for part in on_every_core(work, range(100)) for pair in part]))
"""


def test_shared_work_is_done_once_and_comes_back_in_order():
    done = json.loads(subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, check=True).stdout)
    assert [item for item, _ in done] == list(range(100))
    assert (len({process for _, process in done}) > 1) == (usable_cores() > 1 and sys.platform == "linux")

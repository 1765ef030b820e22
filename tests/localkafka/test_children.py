import subprocess
import sys
from pathlib import Path

import psutil

from tests.support.kafka import has_ended
from tests.support.workers import wait_until

PARENT = """
import sys, time
from wristflow.localkafka.children import Children
children = Children()
folder = children.scratch()
child = children.spawn([sys.executable, "-c", "import time; time.sleep(600)"], folder / "log")
print(child.pid, folder, flush=True)
time.sleep(600)
"""


def test_a_killed_parent_leaves_no_process_and_no_folder():
    with subprocess.Popen(
        [sys.executable, "-c", PARENT], stdout=subprocess.PIPE, text=True
    ) as parent:
        pid, folder = parent.stdout.readline().rstrip().split(maxsplit=1)
        family = psutil.Process(parent.pid).children()
        assert int(pid) in {each.pid for each in family}
        assert Path(folder).is_dir()
        parent.kill()
    wait_until(lambda: all(map(has_ended, family)), "the children to end")
    assert not Path(folder).exists()

import gc
import platform
import weakref

import psutil
import pytest

from wristflow.runtime.memory import give_back_memory


def test_an_old_cycle_is_collected():
    class Node:
        pass

    node = Node()
    node.itself, reference = node, weakref.ref(node)
    gc.collect()
    del node
    give_back_memory()
    assert reference() is None


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc is asked")
def test_freed_space_between_live_blocks_goes_back_to_the_system():
    give_back_memory()
    blocks = [b"%d" % number * 10_000 for number in range(1_000, 3_000)]  # 80 MB
    del blocks[1::2]
    before = psutil.Process().memory_info().rss
    give_back_memory()
    assert before - psutil.Process().memory_info().rss > 25e6

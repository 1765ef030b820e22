"""Labels many devices on all cores, and gives the results in the order asked."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Callable, Iterator, MutableSequence, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from functools import cache
from typing import cast

from wristflow.errors import WristflowError
from wristflow.model.bundle import Model, load_model
from wristflow.offline.devices import DeviceFiles
from wristflow.offline.labelling import Labelled, label_device

_WORTH_A_POOL_BYTES = 4_000_000
"""Less is done before another process has started."""

_shares: MutableSequence[float] = []
"""In a worker: how far each device has come, shared with the parent."""


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def label_devices(
    devices: Sequence[DeviceFiles],
    model_name: str,
    with_activity: bool,
    jobs: int | None,
    progress: Callable[[float], None],
    threshold: float | None = None,
) -> Iterator[Labelled]:
    model = (model_name, threshold)
    sizes = [max(sum(file.size for file in device.files), 1) for device in devices]
    if jobs is None:
        jobs = usable_cores() if sum(sizes) >= _WORTH_A_POOL_BYTES else 1

    def report(shares: Sequence[float]) -> None:
        progress(sum(share * size for share, size in zip(shares, sizes, strict=False)) / sum(sizes))

    if min(jobs, len(devices)) > 1:
        yield from _in_pool(devices, model, with_activity, min(jobs, len(devices)), report)
        return
    for place, device in enumerate(devices):

        def advance(share: float, done: int = place) -> None:
            report([1.0] * done + [share])

        yield label_device(device, cached_model(*model), with_activity, advance)


@cache
def cached_model(name: str, threshold: float | None = None) -> Model:
    return load_model(name, threshold=threshold)


def _in_pool(
    devices: Sequence[DeviceFiles],
    model: tuple[str, float | None],
    with_activity: bool,
    jobs: int,
    report: Callable[[Sequence[float]], None],
) -> Iterator[Labelled]:
    # Not fork: the ONNX runtime and the progress bar have threads by now.
    context = multiprocessing.get_context("spawn")
    shares = context.Array("d", len(devices), lock=False)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, context, _start_worker, (shares,))
    try:
        # Workers start here, and inherit this: only the parent answers Ctrl-C.
        answer = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            waiting = deque(
                pool.submit(_label, place, device, model, with_activity)
                for place, device in enumerate(devices)
            )
        finally:
            signal.signal(signal.SIGINT, answer)
        while waiting:
            while not wait([waiting[0]], timeout=0.2).done:
                report(cast(Sequence[float], shares))
            yield waiting.popleft().result()
    except BrokenProcessPool:
        raise WristflowError("a worker was killed, perhaps for memory; try fewer --jobs") from None
    finally:
        # After Ctrl-C or a closed pipe, a worker may be minutes from the end of its file.
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
        pool.shutdown(cancel_futures=True)


def _start_worker(shares: object) -> None:
    global _shares
    _shares = cast(MutableSequence[float], shares)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _label(
    place: int, device: DeviceFiles, model: tuple[str, float | None], with_activity: bool
) -> Labelled:
    def advance(share: float) -> None:
        _shares[place] = share

    result = label_device(device, cached_model(*model), with_activity, advance)
    advance(1.0)
    return result

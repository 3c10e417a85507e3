"""Being a long-running process: the event loop, signals and open files."""

import asyncio
import gc
import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

_COLLECT_EVERY_S = 0.05
_YOUNG_OBJECTS = 2_000
_YOUNG_OBJECTS_AT_MOST = 100_000
"""Beyond this many, Python collects them at once, recovery or not."""
_NEVER = 2**31 - 1
_WEIGH_EVERY_S = 10.0
_GROWTH = 1.5


def run_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Ctrl-C and SIGTERM cancel `work`, so that it stops whatever it started."""

    async def main() -> None:
        task = asyncio.ensure_future(work)
        with suppress(NotImplementedError):  # Windows has only KeyboardInterrupt.
            for number in (signal.SIGINT, signal.SIGTERM):
                asyncio.get_running_loop().add_signal_handler(number, task.cancel)
        with suppress(asyncio.CancelledError):
            await task

    with suppress(KeyboardInterrupt):
        run(main())


def run(work: Coroutine[Any, Any, Any]) -> Any:
    with new_runner() as runner:
        return runner.run(work)


def new_runner() -> asyncio.Runner:
    """With the fastest event loop there is, and room for one socket an agent."""
    if sys.platform == "win32":
        loop_factory = asyncio.SelectorEventLoop  # aiomqtt needs add_reader, which the default loop lacks.
    else:
        import resource

        import uvloop

        loop_factory = uvloop.new_event_loop
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 10_240)), hard))
    return asyncio.Runner(loop_factory=loop_factory)


def settle_garbage_collector(is_busy: Callable[[], bool] = lambda: False) -> None:
    """For a program that owns its process, once it has started: collect only while it is not busy.

    What exists by now is never walked again. Young objects are collected a few at a time, and the rest only
    when the heap has grown by half. Python's own rules return when the event loop ends.
    """
    gc.collect()
    gc.freeze()
    _collectors.add(task := asyncio.create_task(_collect_when_idle(is_busy)))
    task.add_done_callback(_collectors.discard)


_collectors: set[asyncio.Task[None]] = set()


async def _collect_when_idle(is_busy: Callable[[], bool]) -> None:
    loop, thresholds = asyncio.get_running_loop(), gc.get_threshold()
    blocks, weighed_at = sys.getallocatedblocks(), loop.time()
    gc.set_threshold(_YOUNG_OBJECTS_AT_MOST, 1, _NEVER)
    try:
        while True:
            await asyncio.sleep(_COLLECT_EVERY_S)
            if is_busy():
                continue
            if gc.get_count()[0] > _YOUNG_OBJECTS:
                gc.collect(1)
            if loop.time() - weighed_at > _WEIGH_EVERY_S:
                weighed_at = loop.time()
                if sys.getallocatedblocks() >= _GROWTH * blocks:
                    gc.collect()
                    blocks = sys.getallocatedblocks()
    finally:
        gc.set_threshold(*thresholds)

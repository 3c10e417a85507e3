"""Being a long-running process: the event loop, signals and open files."""

import asyncio
import gc
import signal
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any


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
    """Run on the fastest event loop there is, with room for one socket an agent."""
    if sys.platform == "win32":
        loop_factory = asyncio.SelectorEventLoop  # aiomqtt needs add_reader, which the default loop lacks.
    else:
        import resource

        import uvloop

        loop_factory = uvloop.new_event_loop
        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        with suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 10_240)), hard))
    with asyncio.Runner(loop_factory=loop_factory) as runner:
        return runner.run(work)


def settle_garbage_collector() -> None:
    """Call once started. A full collection walks every object, and would land in some recovery."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(20_000, 20, 50)

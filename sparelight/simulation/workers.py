"""Spreading replications over this process, local processes or a Dask cluster."""

import os
import pickle
import signal
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import ExitStack, contextmanager
from itertools import islice
from types import ModuleType

from sparelight.simulation.case import Case
from sparelight.simulation.replication import Bench
from sparelight.simulation.tally import Tally
from sparelight_controller.policies.base import Policy
from sparelight_protocol.errors import InputError

Progress = Callable[[int, int], None]
"""Told how many replications are finished, and how many there are."""

_Task = tuple[int, range]
"""A case's position, and some of its replications."""

_EFFORT_WORTH_PROCESSES = 60_000
_MOST_TASKS_PER_CASE = 100
_DASK_TIMEOUT_S = 10


class _Workshop:
    """The cases of one job, and the benches that one process has set up for them."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self._cases = cases
        self._benches: dict[tuple[str, str, str | None], Bench] = {}

    def run(self, position: int, replications: range) -> list[Tally]:
        case = self._cases[position]
        key = case.inputs.name, case.policy_name, case.settings.protection
        bench = self._benches.pop(key, None) or Bench(case)
        tallies = [bench.run(case, replication) for replication in replications]
        self._benches[key] = bench  # Only a bench that finished cleanly is used again.
        return tallies


def run_cases(
    cases: Sequence[Case], workers: int | None, dask: str | None, progress: Progress | None
) -> list[list[Tally]]:
    """Each case's replications in order. After a `KeyboardInterrupt`, those that had finished."""
    if workers is not None and (dask or workers < 1):
        raise InputError(
            "workers cannot go with dask" if dask else f"workers must be 1 or more, not {workers}"
        )
    tasks, total = _tasks(cases), sum(case.settings.replication_count for case in cases)
    tallies: list[list[Tally]] = [[] for _ in cases]
    report = progress or (lambda done, total: None)
    try:
        with ExitStack() as stack:
            report(0, total)
            for position, finished in _results(cases, tasks, workers, dask, stack):
                tallies[position] += finished
                report(sum(map(len, tallies)), total)
    except KeyboardInterrupt:
        if not any(tallies):
            raise
    except BrokenExecutor:
        raise InputError(
            "a worker process died: it ran out of memory, or the policy ended it; try --workers 1"
        ) from None
    return [sorted(own, key=lambda tally: tally.replication) for own in tallies]


def _tasks(cases: Sequence[Case]) -> list[_Task]:
    """Early replications of every case come first, so that an interrupted comparison is still paired."""
    count = cases[0].settings.replication_count
    size = -(-count // _MOST_TASKS_PER_CASE)
    batches = [range(first, min(first + size, count)) for first in range(0, count, size)]
    return [(position, batch) for batch in batches for position in range(len(cases))]


def _results(
    cases: Sequence[Case], tasks: list[_Task], workers: int | None, dask: str | None, stack: ExitStack
) -> Iterator[tuple[int, list[Tally]]]:
    if dask:
        return _spread(cases, tasks, stack.enter_context(_cluster(dask)), len(tasks))
    if workers is None and sum(case.effort() for case in cases) > _EFFORT_WORTH_PROCESSES:
        import loky

        workers = loky.cpu_count()
    workers = min(workers or 1, len(tasks))
    if workers > 1:
        return _spread(cases, tasks, stack.enter_context(_processes(workers)), 2 * workers)
    workshop = _Workshop(cases)
    return ((position, workshop.run(position, batch)) for position, batch in tasks)


def _spread(
    cases: Sequence[Case], tasks: list[_Task], executor: Executor, at_once: int
) -> Iterator[tuple[int, list[Tally]]]:
    job, parcel, waiting = uuid.uuid4().hex, _packed(cases), iter(tasks)
    running: dict[Future[list[Tally]], int] = {}
    while True:
        for position, batch in islice(waiting, at_once - len(running)):
            running[executor.submit(_work, job, parcel, position, batch)] = position
        if not running:
            return
        for future in wait(running, return_when=FIRST_COMPLETED).done:
            yield running.pop(future), future.result()


@contextmanager
def _processes(count: int) -> Iterator[Executor]:
    """loky's processes, unlike the standard library's, need no `__main__` guard in the user's script."""
    import loky

    executor = loky.ProcessPoolExecutor(count, initializer=_follow_parent, initargs=(os.getpid(),))
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""

    def watch() -> None:
        while os.getppid() == parent:
            threading.Event().wait(1)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask: pip install 'sparelight[dask]'") from None
    try:
        client = Client(address, timeout=_DASK_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_DASK_TIMEOUT_S)
        except TimeoutError:
            raise InputError(
                f"the Dask scheduler at {address} has no workers; run: dask worker {address}"
            ) from None
        yield client.get_executor(pure=False)


def _packed(cases: Sequence[Case]) -> bytes:
    """The cases, with the code of any policy that is not installed, since a worker may lack its file."""
    import cloudpickle

    registered = cloudpickle.list_registry_pickle_by_value()
    modules = {m for case in cases for m in _own_modules(case.policy) if m.__name__ not in registered}
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        parcel: bytes = cloudpickle.dumps(cases)
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"the policy cannot be sent to other processes ({error}); use --workers 1") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
    return parcel


def _own_modules(policy: Policy) -> Iterator[ModuleType]:
    installed = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
    for kind in type(policy).__mro__:
        module = sys.modules.get(kind.__module__)
        path = getattr(module, "__file__", None)
        if (
            module
            and path
            and not path.startswith(installed)
            and not module.__name__.startswith("sparelight")
        ):
            yield module


_workshops: dict[str, _Workshop] = {}
_one_at_a_time = threading.Lock()


def _work(job: str, parcel: bytes, position: int, replications: range) -> list[Tally]:
    """Runs in a worker. Dask's threads take turns, since they share the benches and the random state."""
    with _one_at_a_time:
        if job not in _workshops:
            _workshops.clear()
            _workshops[job] = _Workshop(pickle.loads(parcel))
        return _workshops[job].run(position, replications)

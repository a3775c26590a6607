"""Running a problem's tasks on any dask scheduler."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import dask
import dask.multiprocessing
import dask.threaded
from dask.base import get_scheduler
from dask.system import CPU_COUNT

from xextang.core.blas import one_blas_thread
from xextang.core.errors import Argument, InputError
from xextang.core.worker_memory import finished, refuse_small_workers, room_here

Tasks = Sequence[Callable[[Any], Any]]
#: ``run_all(tasks, done=None)`` calls functions of the problem side by side, and returns their results in
#: order. It calls `done` in the caller's thread as each ends.
RunAll = Callable[..., list[Any]]


class _Sealed:
    """A value that dask passes along whole, where it would search a dataclass or a partial for tasks."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> "_Sealed":
        return self


def _work(task: _Sealed, problem: _Sealed) -> Any:
    try:
        with one_blas_thread():
            return task.value(problem.value)
    except InputError as error:
        # If what led to it cannot be pickled, a cluster would send it as a bare Exception.
        error.__cause__ = error.__context__ = None
        raise


@contextmanager
def workers(problem: Any, scheduler: Any, width: int, needed: float = 0.0) -> Iterator[RunAll]:
    """Give a way to run up to `width` tasks at a time on `scheduler`; None is dask's current one.

    A task takes about `needed` bytes.
    """
    sealed = _Sealed(problem)
    with ExitStack() as stack:
        get, options = scheduler_function(scheduler, stack), {}
        # A Client's function is one of its methods.
        client = getattr(get, "__self__", None)
        if hasattr(client, "gather"):
            refuse_small_workers(needed, client)
            shared = _submit(client, "problem", sealed)
            stack.callback(shared.release)
            yield partial(_run_on_cluster, client, shared)
            return
        room = room_here(needed)
        if get is dask.multiprocessing.get:
            # Dask would start new processes for every segment.
            count = min(width, room, dask.config.get("num_workers", None) or CPU_COUNT)
            pool = ProcessPoolExecutor(count, dask.multiprocessing.get_context())
            stack.callback(pool.shutdown, cancel_futures=True)
            options = {"pool": pool, "chunksize": 1}
        yield partial(_run_locally, get, options, sealed)


@contextmanager
def scheduled(scheduler: Any) -> Iterator[None]:
    """Send all of dask's work to this scheduler."""
    with ExitStack() as stack:
        if scheduler is not None:
            get = scheduler_function(scheduler, stack)
            # Wherever a Client is open, dask would rechunk in a way that only a cluster can run.
            local = (
                {} if hasattr(getattr(get, "__self__", None), "gather") else {"array.rechunk.method": "tasks"}
            )
            stack.enter_context(dask.config.set(local, scheduler=get))
        yield


def scheduler_function(scheduler: Any, stack: ExitStack) -> Any:
    """Return dask's `get` for a scheduler. A client opened for an address closes with `stack`."""
    if isinstance(scheduler, str) and ":" in scheduler:
        from distributed import Client

        try:
            return stack.enter_context(Client(scheduler, set_as_default=False)).get
        except (OSError, ValueError) as error:
            raise InputError(
                f"No dask scheduler answers at {scheduler!r} ({error}). Check the address that it printed."
            ) from None
    try:
        return get_scheduler(scheduler=scheduler) or dask.threaded.get
    except (ValueError, RuntimeError):
        raise InputError(
            Argument("scheduler", scheduler),
            ' cannot be used. Give "threads", "processes", "synchronous", '
            'a distributed Client, or an address such as "tcp://127.0.0.1:8786".',
        ) from None


def _run_locally(
    get: Any, options: dict[str, Any], problem: _Sealed, tasks: Tasks, done: Any = None
) -> list[Any]:
    graph = {("chain", index): (_work, _Sealed(task), problem) for index, task in enumerate(tasks)}
    if len(tasks) == 1 and get in (dask.threaded.get, dask.multiprocessing.get):
        # In the calling thread, where Ctrl-C can stop it.
        get, options = dask.get, {}
    if done is not None:
        # A callback's slots are start, start_state, pretask, posttask and finish.
        options = options | {"callbacks": [(None, None, None, lambda *_: done(), None)]}
    return list(get(graph, list(graph), **options))


def _run_on_cluster(client: Any, problem: Any, tasks: Tasks, done: Any = None) -> list[Any]:
    futures = [_submit(client, "chain", _work, _Sealed(task), problem) for task in tasks]
    try:
        for _ in finished(client, futures):
            if done is not None:
                done()
        return client.gather(futures)
    finally:
        for future in futures:
            future.release()


def _submit(client: Any, name: str, *call: Any) -> Any:
    # Data goes inside tasks, however large: unlike scattered data, a task outlives the death of its worker.
    with dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}):
        return client.submit(*call, key=f"{name}-{uuid.uuid4().hex}")

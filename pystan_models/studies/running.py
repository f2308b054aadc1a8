"""Running a study's replicates on any executor, a few at a time."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from contextlib import contextmanager
from itertools import islice
from typing import Any

import numpy as np
import psutil
from tqdm import tqdm

from pystan_models.arguments import whole_number
from pystan_models.errors import EngineError, InputError
from pystan_models.inference.progress import wanted
from pystan_models.studies.store import Store

Task = Callable[[int, int], Any]  # from a scenario and a replicate to a JSON result


def replicate_seeds(seed: int, scenario: int, replicate: int) -> tuple[int, int]:
    """Seeds for a replicate's data and for its fits. They depend on nothing else."""
    state = np.random.SeedSequence(seed, spawn_key=(scenario, replicate)).generate_state(2)
    return int(state[0]), int(state[1])


def _on_one_thread(task: Task, scenario: int, replicate: int) -> Any:
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        return task(scenario, replicate)


def _follow_driver(driver: int) -> None:
    """End this worker if the process that started it is killed."""

    def watch(process: psutil.Process) -> None:
        while process.is_running() and os.getppid() == parent:
            time.sleep(1)
        os._exit(1)

    parent = os.getppid()
    threading.Thread(target=watch, args=(psutil.Process(driver),), daemon=True).start()


@contextmanager
def _pool(executor: Executor | str | None, workers: int | None) -> Iterator[tuple[Executor, int]]:
    """The executor to use, and how many tasks it can run at once."""
    import loky

    if workers is not None:
        whole_number("workers", workers)
    if isinstance(executor, Executor):
        yield executor, workers or getattr(executor, "_max_workers", None) or 64
    elif isinstance(executor, str):
        try:
            import distributed
        except ImportError:
            raise InputError('A scheduler needs Dask: install the extra "dask".') from None
        try:
            client = distributed.Client(executor, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"No Dask scheduler answers at {executor}: {error}") from None
        with client:  # without pure=False, Dask would merge calls that look alike
            yield (
                client.get_executor(pure=False),
                workers or max(sum(client.nthreads().values()), 4),
            )
    elif executor is None:
        # loky, unlike the standard pool, can send functions from a notebook or an unguarded script.
        size = workers or loky.cpu_count()
        single = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
        pool = loky.ProcessPoolExecutor(
            size, initializer=_follow_driver, initargs=(os.getpid(),), env=single
        )
        try:
            yield pool, size
        finally:
            pool.shutdown(kill_workers=True)
    else:
        raise InputError("executor must be a concurrent.futures.Executor or a scheduler's address.")


def run_missing(
    task: Task,
    store: Store,
    scenarios: int,
    replicates: int,
    executor: Executor | str | None,
    workers: int | None,
    progress: bool | None,
) -> None:
    """Run the replicates that the store lacks, and add each as it finishes."""

    def missing() -> Iterator[tuple[int, int]]:
        return ((s, r) for r in range(replicates) for s in range(scenarios) if not store.has(s, r))

    if left := sum(1 for _ in missing()):
        total, hidden = scenarios * replicates, not wanted(progress)
        with tqdm(total=total, initial=total - left, desc="Replicates", disable=hidden) as bar:
            run_each(task, missing(), store.add, executor, workers, bar)


def run_each(
    task: Task,
    queue: Iterator[tuple[int, int]],
    keep: Callable[[int, int, Any], None],
    executor: Executor | str | None,
    workers: int | None,
    bar: tqdm,
) -> None:
    """Run these scenarios and replicates, and give each to ``keep`` with its result."""
    running: dict[Future[Any], tuple[int, int]] = {}
    with _pool(executor, workers) as (pool, size):
        try:
            while True:
                for key in islice(queue, 2 * size - len(running)):
                    running[pool.submit(_on_one_thread, task, *key)] = key
                if not running:
                    return
                done = wait(running, return_when=FIRST_COMPLETED).done
                for future in sorted(done, key=lambda f: f.cancelled() or bool(f.exception())):
                    keep(*running.pop(future), future.result())
                    bar.update()
        except Exception as error:
            if type(error).__module__ == "sqlite3":
                raise
            raise EngineError(
                f"The study stopped: {type(error).__name__}: {error}\nFinished replicates are in "
                "its store, if it has one. Start it again to go on from there."
            ) from error
        finally:
            for future in running:
                future.cancel()

"""The one way to run tasks in parallel."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import joblib

from fiscalunion.errors import InputError, check_count
from fiscalunion.progress import track

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

MAX_JOBS = 1024


def check_jobs(jobs: int | None) -> None:
    """Refuse an impossible number of workers."""
    if jobs is not None:
        check_count("jobs", jobs, 1, MAX_JOBS)


def parallel_map(
    function: Callable[[Item], Outcome],
    items: Iterable[Item],
    *,
    jobs: int | None = None,
    description: str | None = None,
    threads: bool = False,
    scheduler: str | None = None,
) -> list[Outcome]:
    """Apply `function` to each item, and return the outcomes in the items' order.

    Parameters
    ----------
    jobs
        Number of workers; every core by default.
    description
        Label of the progress bar. Without one there is no bar.
    threads
        Use threads, which start at once, in place of processes. For compiled code that
        releases the interpreter's lock.
    scheduler
        Address of a Dask scheduler, whose workers then run the tasks.
    """
    check_jobs(jobs)
    tasks = list(items)
    with ExitStack() as stack:
        outcomes: Iterable[Outcome]
        if scheduler is not None:
            outcomes = _on_cluster(function, tasks, scheduler, stack)
        else:
            workers = max(1, min(jobs or joblib.cpu_count(), len(tasks)))
            run = joblib.Parallel(
                workers, prefer="threads" if threads else "processes", return_as="generator"
            )
            outcomes = run(joblib.delayed(function)(task) for task in tasks)
        return list(track(outcomes, description, len(tasks)) if description else outcomes)


@contextmanager
def alongside(task: Callable[[], Outcome], jobs: int | None) -> Iterator[Callable[[], Outcome]]:
    """Run `task` in a second thread during the block, or before it if there is one worker.

    Yields a function that waits for the outcome. It starts far sooner than `parallel_map`, so
    it suits compiled steps of a few milliseconds.
    """
    if (jobs or joblib.cpu_count()) == 1:
        outcome = task()
        yield lambda: outcome
    else:
        with ThreadPoolExecutor(1) as thread:
            yield thread.submit(task).result


def _on_cluster(
    function: Callable[[Item], Outcome], tasks: list[Item], scheduler: str, stack: ExitStack
) -> Iterator[Outcome]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "A scheduler needs Dask. Install it with: pip install distributed"
        ) from error
    try:
        client = stack.enter_context(Client(scheduler, timeout=10, set_as_default=False))
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {scheduler}. Check the address, or leave it out to "
            "run on this machine."
        ) from error
    return (future.result() for future in client.map(function, tasks, pure=False))

"""Where tasks are evaluated: in this process, on joblib's workers, or on an executor."""

import os
import time
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from typing import TypeAlias

from ceopt.run.jobs import Task
from ceopt.run.objective import Catch, Outcome

Evaluate: TypeAlias = Callable[[Task], Outcome]

_RECOUNT_SECONDS = 1.0  # a cluster may grow or shrink


class Workers:
    """One worker: this process."""

    def __init__(self, evaluate: Evaluate) -> None:
        self._evaluate = evaluate

    @property
    def count(self) -> int:
        return 1

    def map(self, tasks: list[Task]) -> Iterator[Outcome]:
        """The outcome of each task as soon as it is known, in any order."""
        for task in tasks:
            yield self._evaluate(task)

    def cancel(self) -> None:
        """Give up whatever is still under way."""


class JoblibWorkers(Workers):
    def __init__(self, evaluate: Evaluate, n_jobs: int, catch: Catch) -> None:
        import joblib

        super().__init__(evaluate)
        self._count: int = joblib.effective_n_jobs(n_jobs)
        self._catch = catch
        self._delayed = joblib.delayed(evaluate)
        # Larger batches would leave workers idle at the end of each generation.
        self._parallel = joblib.Parallel(self._count, return_as="generator_unordered", batch_size=1)

    @property
    def count(self) -> int:
        return self._count

    def map(self, tasks: list[Task]) -> Iterator[Outcome]:
        left = {task.ids[0]: task for task in tasks}
        try:
            for outcome in self._parallel(map(self._delayed, tasks)):
                del left[outcome.scores[0].id]
                yield outcome
        except BrokenExecutor as error:
            if not isinstance(error, self._catch):
                raise
            if len(tasks) == 1:
                yield Outcome.failed(tasks[0], error)
                return
            # A worker died, and only trying the suspects alone can tell on which candidate.
            suspects = [[left.pop(job)] for job in list(left)[: self._count]]
            for group in filter(None, [*suspects, list(left.values())]):
                yield from self.map(group)


class ExecutorWorkers(Workers):
    """An executor of the user's, which is left running."""

    def __init__(
        self, evaluate: Evaluate, executor: Executor, count: int | None, catch: Catch
    ) -> None:
        super().__init__(evaluate)
        self._executor, self._catch, self._given_count = executor, catch, count
        self._count, self._recount_at = 0, 0.0
        self.running: dict[Future[Outcome], Task] = {}

    @property
    def count(self) -> int:
        if time.monotonic() >= self._recount_at:
            self._count = self._given_count or _count_workers(self._executor)
            self._recount_at = time.monotonic() + _RECOUNT_SECONDS
        return self._count

    @property
    def has_room(self) -> bool:
        """A few tasks wait in the executor's queue, so that no worker waits for a refit."""
        return len(self.running) < (self._given_count or self.count + self.count // 8)

    def submit(self, task: Task) -> None:
        self.running[self._executor.submit(self._evaluate, task)] = task

    def collect(self) -> Iterator[Outcome]:
        """The outcomes that are ready within a short wait. An error comes after the others."""
        ready = wait(self.running, _RECOUNT_SECONDS, FIRST_COMPLETED).done
        for future in sorted(ready, key=lambda f: f.cancelled() or f.exception() is not None):
            task = self.running.pop(future)
            try:
                outcome = future.result()
            except self._catch as error:  # such as Dask's for a task that kills every worker
                if isinstance(error, BrokenExecutor) or not _is_about_worker(error):
                    raise
                outcome = Outcome.failed(task, error)
            yield outcome

    def map(self, tasks: list[Task]) -> Iterator[Outcome]:
        for task in tasks:
            self.submit(task)
        while self.running:
            yield from self.collect()

    def cancel(self) -> None:
        for future in self.running:
            future.cancel()
        self.running.clear()


def _is_about_worker(error: Exception) -> bool:
    """Other errors that get this far are faults of the set-up, such as an f that cannot pickle."""
    return type(error).__name__ == "KilledWorker"


def _count_workers(executor: Executor) -> int:
    """The interface has no such question, so this asks in the terms of the common executors."""
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):  # Dask
        return max(sum(client.nthreads().values()), 1)  # type: ignore[union-attr]
    for name in "_max_workers", "max_workers", "num_workers":
        if isinstance(count := getattr(executor, name, None), int) and count > 0:
            return count
    return os.cpu_count() or 1

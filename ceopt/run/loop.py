"""The two ways to drive a run: a generation at a time, or as workers fall free."""

import dataclasses
import math
import warnings
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from ceopt.run.bar import progress_bar
from ceopt.run.checkpoint import SavedJobs
from ceopt.run.jobs import Jobs
from ceopt.run.objective import Outcome
from ceopt.run.workers import ExecutorWorkers, Workers
from ceopt.search.optimizer import CEOptimizer
from ceopt.search.result import Result

INTERRUPTED = "interrupted"


@dataclasses.dataclass
class Loop:
    jobs: Jobs
    workers: Workers
    report_error: Callable[[str], None]
    vectorized: bool = False
    progress: bool | None = None
    callback: Callable[[CEOptimizer], Any] | None = None

    def run(self) -> Result:
        """Evaluate until the optimizer is done, the callback says so, or Ctrl-C is pressed."""
        jobs, workers, self._stop_reason = self.jobs, self.workers, ""
        # Common random numbers only cancel among results that were asked for together.
        in_step = self.vectorized or jobs.stream == "common"
        with progress_bar(self.progress, jobs.count - len(jobs.unscored), jobs.max_evals) as bar:
            self._bar = bar
            try:
                if isinstance(workers, ExecutorWorkers) and not in_step:
                    self._keep_busy(workers)
                else:
                    self._by_generation()
                if isinstance(jobs, SavedJobs):
                    jobs.snapshot()
            except KeyboardInterrupt:
                self._stop_reason = INTERRUPTED
                if isinstance(jobs, SavedJobs):
                    jobs.detach()  # so that the resumed run tells this generation whole
                jobs.tell()
            finally:
                workers.cancel()
        return self._result()

    def _by_generation(self) -> None:
        jobs = self.jobs
        if self.workers.count > jobs.population_size:
            warnings.warn(
                f"a generation of {jobs.population_size} candidates leaves some of the "
                f"{self.workers.count} workers idle: set population_size={self.workers.count}",
                stacklevel=5,
            )
        while not self._stop_reason and (jobs.open or jobs.ask()):
            ids = jobs.unscored
            size = max(math.ceil(len(ids) / self.workers.count), 1) if self.vectorized else 1
            tasks = [jobs.task(ids[start : start + size]) for start in range(0, len(ids), size)]
            for outcome in self.workers.map(tasks):
                self._record(outcome)
            self._tell()

    def _keep_busy(self, workers: ExecutorWorkers) -> None:
        jobs = self.jobs
        self._tell()
        waiting = deque(jobs.unscored)
        while True:
            while not self._stop_reason and workers.has_room:
                if not waiting and not jobs.awaits_race:
                    waiting.extend(jobs.ask(1))
                if not waiting:
                    break
                workers.submit(jobs.task([waiting.popleft()]))
            if not workers.running:
                return
            for outcome in workers.collect():
                self._record(outcome)
                self._tell()

    def _record(self, outcome: Outcome) -> None:
        self.jobs.record(outcome.scores)
        if outcome.error is not None:
            self.report_error(outcome.error)
        if self._bar is not None:
            self._bar.update(len(outcome.scores))

    def _tell(self) -> None:
        optimizer, before = self.jobs.optimizer, self.jobs.generations
        self.jobs.tell()
        if self.jobs.generations == before:
            return
        if self._bar is not None and not math.isnan(best := optimizer.result.fun):
            self._bar.set_postfix_str(f"best={best:.6g}", refresh=False)
        if self.callback is not None and not self._stop_reason:
            answer = self.callback(optimizer)
            if answer is True or answer is np.True_:
                self._stop_reason = "stopped by the callback"

    def _result(self) -> Result:
        result = self.jobs.optimizer.result
        if not self._stop_reason or (self.jobs.optimizer.done and not self.jobs.open):
            return result
        _, separator, flaw = result.message.partition("; ")
        return dataclasses.replace(
            result,
            message=self._stop_reason + separator + flaw,
            success=result.success and self._stop_reason != INTERRUPTED,
        )

"""From the state of a run to what its user reads: the result and the history."""

import math
from typing import Any

from ceopt.search.progress import Generation
from ceopt.search.result import Result
from ceopt.search.results import Results
from ceopt.search.run_state import RunState
from ceopt.search.supply import RowTest
from ceopt.spaces.layout import Layout


def result_of(run: RunState, layout: Layout[Any], sign: float, feasible: RowTest | None) -> Result:
    measurement = None if run.auditor is None else run.auditor.measurement()
    answer, stderr = measurement or (run.progress.best, 0.0)
    row, cost = (answer.rows[0], float(answer.costs[0])) if len(answer) else (None, math.nan)
    if run.auditor is not None and measurement is None:
        row, cost = next(iter(run.finalists(feasible)), row), math.nan
    flaw = _flaw(run, answer, is_measured=measurement is not None)
    scored = len(run.progress.best) > 0
    return Result(
        x=layout.decode_one(row) if scored and row is not None else None,
        fun=sign * cost + 0.0,
        stderr=math.nan if math.isnan(cost) else stderr,
        nfev=run.ledger.told,
        nfail=run.ledger.failed,
        nit=run.progress.generations,
        success=flaw is None,
        message="; ".join(filter(None, [run.ending or "still running", flaw])),
    )


def _flaw(run: RunState, answer: Results, is_measured: bool) -> str | None:
    """Why the answer cannot be relied on, if it cannot."""
    if not run.ledger.told:
        return "no result has been told"
    if run.ledger.failed == run.ledger.told:
        return "every evaluation failed"
    if not run.progress.best.feasible[0]:
        return "no feasible point was found"
    if run.auditor is not None and not is_measured:
        return "the recommendation has not been measured yet"
    if answer.failed[0]:
        return "every evaluation of the recommendation failed"
    if not answer.feasible[0]:
        return "the recommendation is not feasible on average"
    if run.target is not None:
        return None if answer.costs[0] <= run.target else "the target was not reached"
    if run.progress.all_alike and run.ledger.told - run.ledger.failed > 1:
        return "the objective looks constant: every score was the same"
    return None


def history_of(run: RunState, sign: float) -> list[dict[str, float]]:
    return [
        {
            "generation": number,
            "evaluations": int(row.evaluations),
            "failures": int(row.failures),
            "level": sign * row.level + 0.0,
            "best": sign * row.best + 0.0,
            "spread": row.spread,
        }
        for number, row in enumerate(map(Generation._make, run.progress.history.tolist()), 1)
    ]

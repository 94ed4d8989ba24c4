"""Reads a sheet of scores, and checks it against the run that it is told to."""

import json
import math
import re
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from ceopt._checks import show
from ceopt._tables import Row, Table, is_number, line_error, parse_table
from ceopt.cli.sheets import flattened, records_of
from ceopt.run.checkpoint import SavedJobs
from ceopt.run.jobs import Score

FAILED = "failed"

_JSON_START = re.compile(r'\s*(\[\s*[{\]]|\{\s*")')
_BLANKS = re.compile(r"\s*")
_SAME_SCORE = 1e-9  # a spreadsheet may save no more than ten digits


def read_scores(text: str, name: str, jobs: SavedJobs) -> tuple[list[Score], int]:
    """The scores that are news to the run, and how many others it had been told before."""
    constraints = jobs.notes["constraints"]
    layout = jobs.optimizer._layout
    example = flattened(
        {
            key: [None] * part._width if part._shape else None
            for key, part in zip(layout.names or (), layout.parts, strict=True)
        }
    )
    columns = ["id", "score", *constraints, *example]
    if _JSON_START.match(text):
        table = _json_table(text, name, columns)
    else:
        table = parse_table(text, name, dict.fromkeys(columns, ()), ("id", "score"))

    found: dict[int, Score] = {}
    for row in table.rows:
        if not row.cells["score"]:
            continue
        score = _score(table, row, _id(table, row, jobs.count), constraints)
        values = [score.value, *score.constraints]
        if score.id in found and not _same(values, found[score.id]):
            raise table.error(row.line, f"id {score.id} is in the sheet twice, with other scores")
        if (told := jobs.notes["told"].get(score.id)) and not _same(values, Score(*told)):
            raise table.error(
                row.line,
                f"id {score.id} was told before with other values (its score was {told[1]:.10g}), "
                "and a score cannot be changed: empty this one",
            )
        if score.id in jobs.open:
            _check_candidate(table, row, records_of(jobs.task([score.id]), False)[0])
        found[score.id] = score
    new = [found[job] for job in jobs.unscored if job in found]
    return new, len(found) - len(new)


def _id(table: Table, row: Row, count: int) -> int:
    text = row.cells["id"]
    digits = re.sub(r"(?<=\d)[,. '\xa0](?=\d{3}\b)|[.,]0{1,2}$", "", text)  # as in 1,024 or 7.0
    if not (digits.isdecimal() and len(digits) < 20 and 1 <= int(digits) <= count):
        handed_out = f"1 to {count}" if count else "none yet"
        raise table.error(
            row.line, f"id must be one that was handed out ({handed_out}), got {show(text)}"
        )
    return int(digits)


def _score(table: Table, row: Row, job: int, constraints: list[str]) -> Score:
    values = []
    for column in "score", *constraints:
        text = row.cells.get(column, "")
        if text.casefold() != FAILED and not is_number(text):
            raise table.error(
                row.line,
                f'{column} must be a number or "{FAILED}", got {show(text)}; '
                "an empty score keeps a candidate pending",
            )
        value = math.nan if text.casefold() == FAILED else table.number(row, column)
        if value is None or math.isnan(value):
            return Score(job, math.nan)
        values.append(value)
    return Score(job, values[0], values[1:])


def _same(values: list[float], other: Score) -> bool:
    others = [other.value, *other.constraints]
    return len(values) == len(others) and np.allclose(values, others, _SAME_SCORE, 0, True)


def _check_candidate(table: Table, row: Row, record: dict[str, Any]) -> None:
    """Catch a sheet of another run, or one whose ids were sorted apart from its other columns."""
    for column, value in flattened(record).items():
        written = None
        if column != "id" and type(value) in (int, float) and column in row.cells:
            with suppress(ValueError):
                written = table.number(row, column)
        if written is not None and math.isfinite(written) and not _is_rounding(written, value):
            raise table.error(
                row.line,
                f"{column} is {row.cells[column]}, but id {record['id']} was handed out with "
                f"{value}: is the sheet from another run? If the score is right, empty that cell",
            )


def _is_rounding(written: float, value: float) -> bool:
    last_place = 10.0 ** int(Decimal(repr(written)).normalize().as_tuple().exponent)
    return abs(written - value) < max(last_place, 1e-6 * abs(value))


class _JsonTable(Table):
    def error(self, line: int, cause: str) -> ValueError:
        return ValueError(f"{self.name}, entry {line}: {cause}")


def _json_table(text: str, name: str, columns: list[str]) -> Table:
    """The objects of a JSON list, or objects that simply follow each other."""
    entries: list[Any] = []
    decoder, position = json.JSONDecoder(), 0
    while (position := _BLANKS.match(text, position).end()) < len(text):  # type: ignore[union-attr]
        try:
            value, position = decoder.raw_decode(text, position)
        except json.JSONDecodeError as error:
            raise line_error(name, error.lineno, f"not valid JSON ({error.msg})") from None
        entries.extend(value if isinstance(value, list) else [value])

    table = _JsonTable(name, ",", {}, tuple(columns), [])
    spelled = {column.casefold(): column for column in columns} | {c: c for c in columns}
    for number, entry in enumerate(entries, 1):
        cells = {
            column: "" if value is None else str(value).strip()
            for key, value in flattened(entry if isinstance(entry, dict) else {}).items()
            if (column := spelled.get(key) or spelled.get(key.strip().casefold()))
        }
        if not {"id", "score"} <= cells.keys():
            raise table.error(number, f'expected an "id" and a "score", got {show(entry)}')
        table.rows.append(Row(number, cells))
    return table

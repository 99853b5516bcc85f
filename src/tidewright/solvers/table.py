"""Results that the user already has, in place of a solver."""

import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic import Field

from tidewright.inputs.errors import InputError, suggest
from tidewright.inputs.schema import Settings, StudyPath
from tidewright.inputs.tables.table import Table, column_name, read_table

_BOOKKEEPING = {"", "case", "id", "design", "round", "role", "status", "cause", "run"}
# Loose on purpose: "(4090)", "4090-", "4 090" and "12 %" are refused later, not passed over.
_NUMBER = re.compile(
    r"\(?[-+\u2212]?(\d+([\s,.'\u2019]\d{3})*|(?=[.,]\d))([.,]\d*)?([eEdD][-+]?\d+)?\s?[-)%]?"
)
_DONE = {"", "done", "ok", "success", "finished"}


class TableSettings(Settings):
    solver: str = Field(description="`table`.")
    file: StudyPath = Field(description="A column for each variable and each response.")
    replay: bool = Field(
        False, description="The table plays the solver: only the lines of the plan are seen."
    )


@dataclass
class Results:
    """A line for each design. A response is NaN where the table has no value."""

    designs: np.ndarray
    responses: dict[str, np.ndarray]
    failed: np.ndarray
    #: Lines whose `role` is `validation`, if the table has that column.
    validation: np.ndarray | None
    #: What the table calls each line.
    cases: list[str]


def read_results(
    settings: TableSettings,
    variables: Sequence[str],
    used: Collection[str],
    skip: Collection[str],
    choices: Mapping[str, Sequence[str]] | None = None,
) -> Results:
    """`used` are the names in the study's expressions, which columns match in any letter case.

    A variable that has `choices` is given by name in the table, and by its place in the designs.
    """
    table = read_table(settings.file, variables)
    table.refuse_totals()
    spelling = {column_name(name): name for name in used}
    passed_over = (_BOOKKEEPING - spelling.keys()) | {column_name(n) for n in [*variables, *skip]}
    failed = _failed(table)
    responses = {
        spelling.get(column, column): np.where(failed, np.nan, table.response(column))
        for column in table.columns
        if column not in passed_over and (column in spelling or _holds_numbers(table, column))
    }
    if not responses:
        raise InputError(f"{table.path}: there is no column of results beside the variables.")
    roles = np.char.lower(table.text("role")) == "validation" if "role" in table else None
    designs = np.column_stack(
        [
            _choices(table, k, choices[k]) if choices and k in choices else table.numbers(k)
            for k in variables
        ]
    )
    label = next((name for name in ("case", "id", "run") if name in table), None)
    names = table.text(label) if label else [""] * len(designs)
    cases = [
        f"{label} {name}" if name else f"line {line}"
        for name, line in zip(names, table.lines, strict=True)
    ]
    return Results(designs, responses, failed, roles, cases)


def _choices(table: Table, column: str, choices: Sequence[str]) -> np.ndarray:
    places = {choice.casefold(): n for n, choice in enumerate(choices)}
    for line, cell in zip(table.lines, table.text(column), strict=True):
        if cell.casefold() not in places:
            raise InputError(
                f"{table.path}, line {line}: '{cell}' is not a choice of {column}. "
                + suggest(cell, choices)
            )
    return np.array([places[cell.casefold()] for cell in table.text(column)], float)


def _holds_numbers(table: Table, column: str) -> bool:
    """Columns of remarks and dates are passed over; one bad cell among numbers is a fault."""
    cells = [cell for cell in table.text(column) if cell]
    numbers = [cell for cell in cells if _NUMBER.fullmatch(cell)]
    return 2 * len(numbers) > len(cells)


def _failed(table: Table) -> np.ndarray:
    if "status" not in table:
        return np.zeros(len(table.rows), bool)
    for line, status in zip(table.lines, table.text("status"), strict=True):
        if status.lower() not in _DONE | {"failed"}:
            raise InputError(f"{table.path}, line {line}: give status as done or failed.")
    return np.char.lower(table.text("status")) == "failed"

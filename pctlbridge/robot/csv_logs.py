"""Trial runs from a CSV log."""

from collections.abc import Iterator

import numpy as np

from pctlbridge.errors import InputError, located
from pctlbridge.robot.csv_table import METRES, SECONDS, CsvTable, read_csv
from pctlbridge.robot.trial_runs import TrialRun
from pctlbridge.runtime.arrays import Floats, Ints
from pctlbridge.storage.files import StrPath

_TRUTH, _ESTIMATE, _POINT = ("x", "y"), ("estimate_x", "estimate_y"), ("path_x", "path_y")


def read_csv_log(path: StrPath) -> tuple[list[TrialRun], list[str]]:
    """The log's runs, and warnings about it."""
    table = read_csv(path, ("time", *_POINT, *_TRUTH, "run", *_ESTIMATE))
    with located(path):
        has_truth = "estimate_x" not in table.cells or "x" in table.cells
        lengths = *_POINT, *(_TRUTH if has_truth else _ESTIMATE)
        if missing := [name for name in ("time", *lengths) if name not in table.cells]:
            raise InputError(
                f"the column {missing[0]!r} is missing. A log needs time, path_x, path_y and the "
                f"true position x, y. This one has: {', '.join(table.header)[:200]}"
            )
        times = table.numbers("time", SECONDS)
        positions = np.column_stack([table.numbers(name, METRES) for name in lengths])
        is_whole = ~np.isnan(times + positions.sum(axis=1))
        if not is_whole.any():
            empty = [name for name in ("time", *lengths) if not "".join(table.cells[name]).strip()]
            cause = f": the column {empty[0]!r} is empty" if empty and table.lines else ""
            raise InputError(f"it has no row with a time and all four coordinates{cause}")
        groups = [
            part for rows in _by_run(table, is_whole) for part in _in_order(table, times, rows)
        ]

    def run(rows: Ints) -> TrialRun:
        points, centres = np.hsplit(positions[rows], 2)
        return TrialRun(
            times[rows],
            points,
            centres,
            has_truth,
            lambda at: f"{path}: line {table.lines[rows[at]]}",
        )

    warnings = []
    if len(partial := np.flatnonzero(~is_whole)):
        warnings.append(
            f"{path}: rows that lack a value were left out: {len(partial):,}, from line "
            f"{table.lines[partial[0]]} on"
        )
    return list(map(run, groups)), warnings


def _by_run(table: CsvTable, is_whole: np.ndarray) -> Iterator[Ints]:
    """The rows of each run. An empty cell repeats the one above, as a merged cell does."""
    groups: dict[str, list[int]] = {}
    name, names = "", table.cells.get("run", [""] * len(is_whole))
    for row, (cell, is_kept) in enumerate(zip(names, is_whole.tolist(), strict=True)):
        name = cell.strip() or name
        if is_kept:
            groups.setdefault(name, []).append(row)
    return (np.array(rows) for rows in groups.values())


def _in_order(table: CsvTable, times: Floats, rows: Ints) -> list[Ints]:
    """The rows by rising time, cut wherever the clock starts again."""
    if (np.diff(times[rows]) <= 0).all():
        rows = rows[::-1]
    own = times[rows]
    restarts = np.flatnonzero(np.diff(own) < 0) + 1
    for at in restarts:
        if own[at] - own[0] > (own[at - 1] - own[0]) / 10 or own[at - 1] < own[0]:
            raise InputError(
                f"line {table.lines[rows[at]]}: the time goes back, from {own[at - 1]:.12g} to "
                f"{own[at]:.12g}. Sort the rows by time, or tell the runs apart in a column 'run'."
            )
    return np.split(rows, restarts)

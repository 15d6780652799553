"""Having a model checker confirm a grid policy's guarantee, and exporting the model for that."""

import math
import tempfile
from collections.abc import Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from pctlbridge.checkers.checker import Checker
from pctlbridge.checkers.comparison import TOLERANCE, CheckResult, Disagreement, Finding
from pctlbridge.checkers.storm import Storm
from pctlbridge.checkers.storm_child import first_values
from pctlbridge.errors import TooLargeError
from pctlbridge.formats.naming import NamedModel, Proposition, named_model
from pctlbridge.formats.umb_writer import write_umb
from pctlbridge.mdp.model import Mdp
from pctlbridge.modelcheck.export import Export, write_bound_export
from pctlbridge.runtime.arrays import Floats, Indices, Ints
from pctlbridge.runtime.progress import working
from pctlbridge.synthesis.grid.induced import (
    ACTION,
    FINISHED,
    branches_in,
    decided_model,
    induced_model,
)
from pctlbridge.synthesis.grid.policy_evaluation import Visits, evaluate
from pctlbridge.synthesis.grid.stencil import ONE, Shorts
from pctlbridge.synthesis.grid.strategy import ActionTable
from pctlbridge.synthesis.interface import StageEngine
from pctlbridge.synthesis.provenance import provenance

QUERY = 'Pmin=? [ F "done" ]'
MOST_EXACT_BRANCHES = 3_000_000
_MOST_STATES_AS_TEXT = 20_000
_BRANCHES_IN_A_SLICE = 12_000_000
_BYTES_PER_BRANCH = 36
_SUBJECT = "policy: reaches done"
_SCOPE = (
    "The model is the one that the grid's policy leaves to chance and to the adversary. The "
    "checker confirms the probability from it, and takes its reach sets and holds as given."
)


def check_policy(
    table: ActionTable | None, visits: Visits, claimed: Fraction, checker: Checker, format: str
) -> CheckResult:
    """The checker's least chance of `done` must be at least ours, at every cell."""
    checker.require_format(format)
    sizes, ours = list[int](), list[Shorts]()
    if table and visits:
        sizes = [branches_in(table, stage) for stage in visits]
        ours = [np.concatenate(stage) for stage in evaluate(table.stencil, visits).values]
    if sum(sizes) <= MOST_EXACT_BRANCHES:
        notes, exact = [_SCOPE], checker.exact
        mdp, starts = _whole_model(table, visits, claimed)
        model, number_of = named_model(mdp, [FINISHED])
        if model.mdp.states > _MOST_STATES_AS_TEXT and format != checker.quickest_format:
            format = checker.quickest_format
            notes.append(f"The model is large, so it was handed over in the {format} format.")
        with working(f"Checking {model.mdp.states:,} states with {checker.name}"):
            (answer,) = checker.evaluate(model, [QUERY], format)
        lift = 1 if exact else 1 + Fraction(TOLERANCE)
        floors = np.array([math.floor(value * lift * ONE) for value in answer.values])
        theirs = [
            floors[answer.value_of[number_of[at : at + len(x)]]]
            for at, x in zip(starts, ours, strict=False)
        ]
        start = answer.at(0)
    elif table and isinstance(checker, Storm):
        start, theirs, slices = _in_slices(table, visits, sizes, checker)
        exact, notes = (
            False,
            [
                _SCOPE,
                f"With about {sum(sizes):,} branches it is too large for Storm's exact mode. Storm "
                "solved it in floating point"
                + (
                    f", in {slices} slices that each end in its values for the next."
                    if slices > 1
                    else "."
                ),
            ],
        )
    else:
        raise TooLargeError(
            f"the policy's model has about {sum(sizes):,} branches, and {checker.name} is given at "
            f"most {MOST_EXACT_BRANCHES:,}. Check it with Storm."
        )
    enough = start >= claimed * (1 if exact else 1 - Fraction(TOLERANCE))
    wrong = None if enough else Disagreement(0, "", claimed, start)
    details = [Finding(_SUBJECT, f"{QUERY} is at least ours", 1, claimed, start, wrong)]
    details += [_at_every_cell(ours, theirs)] if visits else []
    return CheckResult(checker.name, tuple(details), exact, checker.version, tuple(notes))


def _whole_model(
    table: ActionTable | None, visits: Visits, probability: Fraction
) -> tuple[Mdp, Ints]:
    if table and visits:
        return induced_model(table, visits, range(len(visits)))
    return decided_model(probability == 1)


def _at_every_cell(ours: list[Shorts], theirs: list[Ints]) -> Finding:
    mine, floors = np.concatenate(ours), np.concatenate(theirs)
    short, wrong = np.flatnonzero(floors < mine), None
    if len(short):
        cell = int(short[-1])
        stage = np.searchsorted(np.cumsum(list(map(len, ours))), cell, side="right")
        pair = Fraction(int(mine[cell]), ONE), Fraction(int(floors[cell]), ONE)
        wrong = Disagreement(cell, f"of {stage} stages", *pair, len(short))
    first, second = (Fraction(int(each[0].min()), ONE) for each in (ours, theirs))
    return Finding(
        "policy: every cell", f"{QUERY} is at least ours", len(mine), first, second, wrong
    )


def _in_slices(
    table: ActionTable, visits: Visits, sizes: list[int], storm: Storm
) -> tuple[Fraction, list[Ints], int]:
    """Storm's value at the start, its values at the cells of each stage, and how many runs it took.

    Its values are rounded down to parts of ONE, as ours are, which keeps them above ours.
    """
    slice_of = np.cumsum(sizes[::-1])[::-1] // _BRANCHES_IN_A_SLICE
    slices = np.split(np.arange(len(visits)), np.flatnonzero(np.diff(slice_of)) + 1)
    theirs: list[Ints] = []
    with (
        tempfile.TemporaryDirectory(prefix="pctlbridge-") as folder,
        working("Checking with Storm, in floating point", len(slices)) as advance,
    ):
        for stages in reversed(slices):
            span = range(stages[0], stages[-1] + 1)
            ending = theirs[0].astype(np.uint16) if theirs else None
            mdp, starts = induced_model(table, visits, span, ending)
            counts = [sum(len(visit.cells) for visit in visits[stage]) for stage in span]
            write_umb(_named(mdp), path := Path(folder, "slice.umb"), exact=False)
            values: Floats = storm.call(
                first_values, path, QUERY, int(starts[len(span) - 1]) + counts[-1]
            )
            floors = np.floor(values * (1 + TOLERANCE) * ONE).astype(np.int64)
            theirs[:0] = [
                floors[at : at + count].copy() for at, count in zip(starts, counts, strict=False)
            ]
            advance()
    return Fraction(values[0]), theirs, len(slices)


def _named(mdp: Mdp) -> NamedModel:
    done = Proposition("done", "the policy has finished every task", np.array([False, True]))
    return NamedModel(mdp, (done,), {FINISHED: (done.name, False)}, (ACTION,))


def export_policy(
    engine: StageEngine,
    table: ActionTable | None,
    visits: Visits,
    folder: Path,
    format: str,
    merge: bool,
) -> Export:
    branches = sum(branches_in(table, stage) for stage in visits) if table else 0
    if branches * _BYTES_PER_BRANCH > engine.settings.memory_limit * 1e6 or branches > 2**30:
        raise TooLargeError(
            f"the policy's model has about {branches:,} branches, and writing it takes about "
            f"{branches * _BYTES_PER_BRANCH / 1e6:,.0f} MB. Raise --memory-limit, or use `check`, "
            "which hands Storm a few stages at a time."
        )
    mdp, starts = _whole_model(table, visits, engine.probability)
    model, number_of = named_model(mdp, [FINISHED], merge=merge)
    del mdp
    legend = [
        provenance(engine),
        "This is the model under the grid's policy. Every choice in it is the adversary's: of the",
        "report that a cell gives, and of the cell in which a stage ends. Ask for the minimum:",
        f"  {QUERY}",
    ]
    rows = _state_map(table, visits, len(engine.history), starts, number_of)
    return write_bound_export(
        folder,
        model,
        engine.specification,
        engine.probability,
        format,
        merged=merge,
        legend=legend,
        state_map=rows,
    )


def _state_map(
    table: ActionTable | None, visits: Visits, first_stage: int, starts: Ints, number_of: Indices
) -> Iterator[bytes]:
    """A row for each state that is a cell. A merged state gets the first of its cells."""
    yield b"state,stage,task,x,y,heading\n"
    if table is None:
        return
    listed = np.zeros(number_of.max() + 1, np.bool_)
    for stage, (tasks, start) in enumerate(zip(visits, starts, strict=False), first_stage):
        for task, visit in enumerate(tasks, 1):
            states, at = np.unique(number_of[start : start + len(visit.cells)], return_index=True)
            start, fresh = start + len(visit.cells), ~listed[states]
            listed[states] = True
            poses = table.grid.centres(table.frame.cells(visit.cells[at[fresh]])).tolist()
            rows = zip(states[fresh].tolist(), poses, strict=True)
            yield "".join(
                f"{n},{stage},{task},{x:.6f},{y:.6f},{z:.6f}\n" for n, (x, y, z) in rows
            ).encode()

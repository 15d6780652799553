"""A strategy in a policy file. Its value is worked out again when it is read."""

import base64
import binascii
import zlib
from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from pctlbridge.errors import InputError
from pctlbridge.logic.specification import MAX_TASKS
from pctlbridge.runtime.arrays import Ints
from pctlbridge.storage.stored_json import Stored, validated
from pctlbridge.synthesis.grid.cells import (
    FINEST,
    LARGEST_FRAME,
    MAX_HEADINGS,
    MAX_WINDOW,
    Frame,
    exact_grid,
)
from pctlbridge.synthesis.grid.entries import EntriesBuilder
from pctlbridge.synthesis.grid.origin import Origin
from pctlbridge.synthesis.grid.policy_evaluation import Opening
from pctlbridge.synthesis.grid.reach import build_reach
from pctlbridge.synthesis.grid.stencil import FIRST_MOVE, ONE, Bytes, bytes_to_build, margin_for
from pctlbridge.synthesis.grid.strategy import ActionTable, Strategy, strategy_of
from pctlbridge.synthesis.settings import DEFAULT_MEMORY_LIMIT
from pctlbridge.world.noise import Noise
from pctlbridge.world.vehicle import MAX_STAGES, PoseError, Vehicle

_MOST_ENTRIES = 400_000_000
_KEYS_AT_A_TIME = 2**21
_WRONG_LENGTH = "a packed array has the wrong length"
_MEMORY = 8e6 * DEFAULT_MEMORY_LIMIT

_Pose = Annotated[
    list[Annotated[float, Field(ge=-1e10, le=1e10)]], Field(min_length=3, max_length=3)
]
_Error = Annotated[list[float], Field(min_length=2, max_length=2)]
_Task = Annotated[int, Field(ge=0, le=MAX_TASKS)]
_Index = Annotated[int, Field(ge=-(2**30), le=2**30)]


class _StoredActionTable(Stored):
    cell: float
    headings: Annotated[int, Field(ge=8, le=MAX_HEADINGS)]
    windows: list[int]
    frame: Annotated[list[_Index], Field(min_length=4, max_length=4)]
    tasks: _Task
    first_stage: Annotated[int, Field(ge=0, le=MAX_STAGES)]
    first_pose: _Pose
    first_error: _Error
    first_task: _Task
    first_move: Annotated[int, Field(ge=0)]
    entries: Annotated[int, Field(ge=0, le=_MOST_ENTRIES)]
    keys: str
    choices: str


class StoredGrid(Stored):
    start: _Pose
    duration: float
    stages: int
    speed_error: float
    start_error: _Error
    fix: _Error | None
    pose: _Pose
    task: _Task
    shift: _Task
    stated: Annotated[int, Field(ge=0, le=ONE)]
    table: _StoredActionTable | None


def stored_strategy(
    vehicle: Vehicle, fix: PoseError | None, table: ActionTable | None
) -> dict[str, Any]:
    return {
        "start": list(vehicle.start),
        "duration": vehicle.stage_duration,
        "stages": vehicle.stages,
        "speed_error": vehicle.speed_error,
        "start_error": _pair(vehicle.start_error),
        "fix": fix and _pair(fix),
        "table": table and _stored_table(table),
    }


def read_strategy(
    data: dict[str, Any],
    controls: tuple[float, ...],
    speeds: tuple[float, ...],
    noise: Noise,
    stage: int,
) -> tuple[StoredGrid, Vehicle, PoseError | None, Strategy | None]:
    saved = validated(StoredGrid, data)
    x, y, heading = saved.start
    vehicle = Vehicle(
        (x, y, heading),
        stage_duration=saved.duration,
        stages=saved.stages,
        speed_error=saved.speed_error,
        start_error=PoseError(*saved.start_error),
        moves=tuple(zip(speeds, controls, strict=True)),
    )
    fix = None if saved.fix is None else PoseError(*saved.fix)
    if not 0 <= stage <= vehicle.stages or saved.shift > saved.task:
        raise InputError("a stage or task number is out of range")
    if saved.table is None:
        return saved, vehicle, fix, None
    if saved.table.first_stage > stage or saved.task > saved.table.tasks:
        raise InputError("a stage or task number is out of range")
    table = _table(saved.table, vehicle, fix, noise)
    stages = table.reachable(vehicle.stages)
    return saved, vehicle, fix, strategy_of(table, stages, _MEMORY, seems_sure=saved.stated == ONE)


def _stored_table(table: ActionTable) -> dict[str, Any]:
    assert table.opening
    return {
        "cell": table.grid.cell,
        "headings": table.grid.headings,
        "windows": table.grid.windows.tolist(),
        "frame": list(table.frame[:4]),
        "tasks": table.tasks,
        "first_stage": table.origin.stage,
        "first_pose": table.origin.poses[0].tolist(),
        "first_error": _pair(table.origin.error),
        "first_task": table.opening.task,
        "first_move": table.opening.move,
        **_stored_entries(table),
    }


def _table(
    saved: _StoredActionTable, vehicle: Vehicle, fix: PoseError | None, noise: Noise
) -> ActionTable:
    """The table of a file. Kernels check no bounds, so each cell that they touch is checked."""
    if not vehicle.stage_length / (FINEST + 1) <= saved.cell <= 1e12:
        raise InputError("the size of a cell is out of range")
    grid = exact_grid(vehicle, fix, saved.cell, saved.headings)
    column, row, columns, rows = saved.frame
    frame = Frame(column, row, columns, rows, saved.headings)
    if saved.windows != grid.windows.tolist() or max(saved.windows) > MAX_WINDOW:
        raise InputError("the windows do not go with the cells")
    if (
        min(columns, rows) < 1
        or frame.size * saved.tasks > 4 * LARGEST_FRAME
        or frame.size > LARGEST_FRAME
    ):
        raise InputError("the frame is out of range")
    reach = build_reach(vehicle, noise, grid, fix is None)
    if bytes_to_build(reach) > _MEMORY:
        raise InputError("the reach sets are too large")
    origin = Origin.at(saved.first_stage, np.array(saved.first_pose), PoseError(*saved.first_error))
    used, builder = np.zeros(frame.plane, np.bool_), EntriesBuilder()
    for keys, choices in _read_entries(saved):
        used[keys % frame.plane] = True
        builder.add(keys, choices)
    entries = builder.built()
    cells = np.vstack([frame.cells(np.flatnonzero(used)), origin.cells(grid)[0]])
    if (frame.numbers(cells, margin_for(reach, grid) - grid.window) < 0).any():
        raise InputError("a report lies too near the edge of the frame")
    moves = len(vehicle.controls)
    if entries.choices.max(initial=0) >= FIRST_MOVE + moves or saved.first_move >= moves:
        raise InputError("an entry names a move that does not exist")
    if not saved.first_task <= saved.tasks or not saved.tasks:
        raise InputError("a task number is out of range")
    opening = Opening(0, saved.first_task, saved.first_move)
    return ActionTable(grid, reach, frame, origin, saved.tasks, opening, entries)


def _pair(error: PoseError) -> list[float]:
    return [error.position, error.heading]


def _stored_entries(table: ActionTable) -> dict[str, Any]:
    """A file lists every single key, as its distance from the one before, and its action."""
    entries, size = table.entries, table.frame.size
    packers = {name: zlib.compressobj(4) for name in ("keys", "choices")}
    packed, last_key = {name: bytearray() for name in packers}, 0
    for frame in np.unique(entries.first_key // size).tolist():
        keys, choices = entries.between(frame * size, (frame + 1) * size)
        gaps, last_key = np.diff(keys, prepend=last_key).astype("<i8"), int(keys[-1])
        packed["keys"] += packers["keys"].compress(gaps.tobytes())
        packed["choices"] += packers["choices"].compress(choices.tobytes())
    return {"entries": len(entries.choices)} | {
        name: base64.b64encode(packed[name] + packer.flush()).decode()
        for name, packer in packers.items()
    }


def _read_entries(saved: _StoredActionTable) -> Iterator[tuple[Ints, Bytes]]:
    """The keys and their actions, a piece at a time."""
    pieces = (
        _unpacked(saved.keys, saved.entries, "<i8"),
        _unpacked(saved.choices, saved.entries, "u1"),
    )
    last_key = None
    for gaps, choices in zip(*pieces, strict=True):
        keys = np.cumsum(gaps) + (last_key or 0)
        if (keys < 0).any() or (
            np.diff(keys, prepend=-1 if last_key is None else last_key) <= 0
        ).any():
            raise InputError("the keys must ascend")
        last_key = int(keys[-1])
        yield keys, choices


def _unpacked(text: str, count: int, dtype: str) -> Iterator[NDArray[Any]]:
    """An array of `count` items, a piece at a time."""
    unpacker, itemsize = zlib.decompressobj(), np.dtype(dtype).itemsize
    try:
        packed = base64.b64decode(text.encode(), validate=True)
        for done in range(0, count, _KEYS_AT_A_TIME):
            size = min(_KEYS_AT_A_TIME, count - done) * itemsize
            data, packed = unpacker.decompress(packed, size), unpacker.unconsumed_tail
            if len(data) != size:
                raise InputError(_WRONG_LENGTH)
            yield np.frombuffer(data, dtype).copy()
        is_longer = bool(unpacker.decompress(packed, 1))
    except (binascii.Error, UnicodeError, zlib.error):
        raise InputError("a packed array cannot be unpacked") from None
    if is_longer:
        raise InputError(_WRONG_LENGTH)

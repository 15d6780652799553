"""A grid's policy file, followed as docs/driving.md says, with the standard library alone."""

import base64
import json
import math
import random
import struct
import zlib
from itertools import accumulate

import pytest
from support.grid_missions import slalom

from pctlbridge import Controller, save_policy, solve
from pctlbridge.synthesis.grid import refinement


def along(pose, rate, speed, seconds):
    x, y, heading = pose
    half = rate * seconds / 2
    chord = speed * seconds * (math.sin(half) / half if half else 1)
    return (
        x + chord * math.cos(heading + half),
        y + chord * math.sin(heading + half),
        heading + 2 * half,
    )


def decisions(table):
    keys, choices = (zlib.decompress(base64.b64decode(table[x])) for x in ("keys", "choices"))
    return dict(zip(accumulate(struct.unpack(f"<{len(choices)}q", keys)), choices, strict=True))


def decide(file, choices, stage, task, pose):
    """The move, or None, and the task."""
    table, headings = file["table"], file["table"]["headings"]
    sizes = table["cell"], table["cell"], math.tau / headings
    axes = zip(pose, file["start"], sizes, table["windows"], strict=True)
    i, j, k = (math.floor((at - start) / size + 1 - window / 2) for at, start, size, window in axes)
    i0, j0, w, h = table["frame"]
    while 0 <= i - i0 < w and 0 <= j - j0 < h and task < table["tasks"]:
        layer = ((stage - table["first_stage"]) * table["tasks"] + task) * headings + k % headings
        if (choice := choices.get((layer * h + j - j0) * w + i - i0)) != 1:
            return choice and choice - 2, task
        task += 1
    return None, task


@pytest.mark.parametrize("fix", [True, False])
def test_the_manual_is_enough_to_steer_as_the_controller_does(tmp_path, monkeypatch, fix):
    monkeypatch.setattr(refinement, "_LEVELS", refinement._LEVELS[:1])
    plan = solve(slalom(0, fix), method="grid")
    save_policy(plan, tmp_path / "policy.json")
    file = json.loads((tmp_path / "policy.json").read_text())
    table, most, intervals = file["table"], file["noise"]["max"], file["noise"]["intervals"]
    choices, chance, endings = decisions(table), random.Random(0), set()
    for _ in range(200):
        controller, stage, pose = Controller(plan), file["stage"], file["pose"]
        move, task = table["first_move"], table["first_task"]
        while move is not None:
            rate, speed = file["controls"][move], file["speeds"][move]
            assert (rate, speed) == (controller.status.control, controller.status.speed)
            noise = chance.uniform(-most, most)
            middle = (math.floor((noise / most + 1) * intervals / 2) + 0.5) * 2 * most / intervals
            turn = rate + (noise if fix else middle - most)
            stage, pose = stage + 1, along(pose, turn, speed, file["stage_duration"])
            controller.measure(pose if fix else rate + noise)
            move, task = decide(file, choices, stage, task, pose)
        assert controller.status.done and controller.status.probability == (task == table["tasks"])
        endings.add(task == table["tasks"])
    assert endings == {True, False}

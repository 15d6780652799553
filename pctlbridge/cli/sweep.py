"""`pctlbridge sweep`."""

import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pctlbridge.cli.options import PATH, Request, option, planning, subcommand
from pctlbridge.cli.output import answer, note, print_table, shown
from pctlbridge.report.kinds import PICTURE_FORMATS, format_of

if TYPE_CHECKING:
    from pctlbridge.planning.sweep import SweepPoint

# A comma, or a space that is neither before a unit nor beside an operator.
_SEPARATOR = re.compile(r",|(?<=[^\s*/])\s+(?=[-+.0-9])")


class _Parameter(click.Choice):  # type: ignore[type-arg]
    """These names, or any key of the scenario. Which keys there are depends on the file."""

    def convert(self, value: str, param: object, ctx: object) -> str:
        return value


@subcommand
@planning
@option(
    "--vary",
    required=True,
    type=_Parameter(("noise", "intervals", "stages", "threshold", "deadline")),
    metavar="NAME",
    help="noise, intervals, stages, threshold, deadline, or another number by its key, such as "
    "vehicle.speed_error, fix.heading, tracking.position or chance.north.probability.",
)
@option("--values", required=True, metavar="A,B,...", help='Such as 0.5,2/3 or "1 deg,2 deg".')
@option("--task", type=int, metavar="N", help="Whose threshold or deadline to vary, from 1.")
@option("--out", type=PATH, help="Draw the result: PNG, SVG or PDF.")
def command(request: Request, vary: str, values: str, task: int | None, out: Path | None) -> None:
    """Solve FILE once for each value of one parameter."""
    from pctlbridge.planning.sweep import sweep

    if out:
        format_of(out, PICTURE_FORMATS)
    numbers = [each.strip() for each in _SEPARATOR.split(values) if each.strip()]
    points = sweep(request.scenario(), vary, numbers, task=task, **asdict(request.settings))
    request.warn_of_unsound_radius()
    rows = [
        (
            number,
            shown(point.probability),
            _second_figure(point),
            f"{point.states:,}",
            point.method,
        )
        for number, point in zip(numbers, points, strict=True)
    ]
    second = "value" if points[0].expected_time is None else "expected time"
    print_table((vary, "probability", second, "states", "method"), rows)
    if out:
        from pctlbridge.report.sweeps import sweep_picture

        in_degrees = any(re.search("deg|[°º]", each.lower()) for each in numbers)
        sweep_picture(vary, points, in_degrees).save(out)
        note(f"Wrote {out}")
    answer(lambda: {"parameter": vary, "points": [point.to_json() for point in points]})


def _second_figure(point: "SweepPoint") -> str:
    if point.expected_time is not None:
        return f"{float(point.expected_time):.1f} s"
    return "-" if point.value is None else shown(point.value)

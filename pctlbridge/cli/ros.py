"""`pctlbridge ros`."""

import signal
from dataclasses import fields
from types import ModuleType
from typing import TYPE_CHECKING, Any

import click

from pctlbridge.cli.options import Request, option, planning, subcommand
from pctlbridge.cli.output import note, print_json, say, shown, wants_json
from pctlbridge.errors import InputError

if TYPE_CHECKING:
    from pctlbridge.execution.controller import Controller
    from pctlbridge.robot.trial_tour import TrialTour
    from pctlbridge.world.vehicle import Pose

GIVEN_UP = 1

_POSITIVE = click.FloatRange(0, 1e6, min_open=True)
_LIMITS = ("max_speed", "max_turn_rate", "max_acceleration", "max_turn_acceleration")


@subcommand
@planning
@option(
    "--pose-from",
    type=click.Choice(("amcl", "odometry")),
    default="amcl",
    help="A localiser, carried forward by any odometry; or odometry alone.",
)
@option("--pose-topic", default="amcl_pose", help="The localiser's PoseWithCovarianceStamped.")
@option("--odom-topic", default="odom", help="The robot's Odometry.")
@option(
    "--cmd-vel",
    type=click.Choice(("twist", "stamped", "none")),
    default="twist",
    help="Twist, TwistStamped, or none to leave the driving to your own controller.",
)
@option("--cmd-vel-topic", default="cmd_vel", help="Where the velocities are published.")
@option("--frame", default="map", help="The map's frame.")
@option("--base-frame", default="base_link", help="The frame of a TwistStamped.")
@option("--namespace", default="/", help="Of the node, and of all relative topics.")
@option("--sim-time", is_flag=True, help="Take the time from /clock.")
@option("--max-speed", type=_POSITIVE, default=0.26, metavar="M/S", help="The top speed.")
@option("--max-turn-rate", type=_POSITIVE, default=1.0, metavar="RAD/S", help="The fastest turn.")
@option(
    "--max-acceleration",
    type=_POSITIVE,
    default=2.5,
    metavar="M/S²",
    help="For speeding up and for braking.",
)
@option(
    "--max-turn-acceleration",
    type=_POSITIVE,
    default=3.2,
    metavar="RAD/S²",
    help="The same for turning.",
)
@option(
    "--pose-timeout",
    type=_POSITIVE,
    default=0.3,
    metavar="SECONDS",
    help="The robot is stopped after so long without a pose.",
)
@option(
    "--goal-tolerance",
    type=_POSITIVE,
    default=0.1,
    metavar="METRES",
    help="With --cmd-vel none: how near a path's end your controller stops.",
)
@option("--stay", is_flag=True, help="Keep running when the mission has ended.")
def command(
    request: Request, pose_timeout: float, goal_tolerance: float, stay: bool, **others: Any
) -> None:
    """Drive a robot through ROS 2, from a scenario with [tracking], or along trial paths (.csv).

    FILE may also be a policy file or a saved negotiation. The exit status is 1 if the mission was
    given up.

    \b
    out  cmd_vel, pctlbridge/path, pctlbridge/guarantee, pctlbridge/status
    in   amcl_pose, odom, pctlbridge/seen, pctlbridge/update
    """
    from pctlbridge.robot.follower import PathFollower
    from pctlbridge.robot.navigator import Navigator, Phase

    node = _node_module()
    options = node.NodeOptions(*(others[each.name] for each in fields(node.NodeOptions)))
    is_driving = options.cmd_vel != "none"
    source, start = _source(request, others["max_speed"] if is_driving else None)
    follower = PathFollower(*(others[name] for name in _LIMITS))
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.default_int_handler)
    with node.ros_link(options, _report, lambda text: note(f"Warning: {text}")) as link:
        tolerance = None if is_driving else goal_tolerance
        navigator = Navigator(
            source, follower, link, pose_timeout=pose_timeout, goal_tolerance=tolerance
        )
        link.run(navigator, start, stay)
    if navigator.phase is Phase.GIVEN_UP:
        raise SystemExit(GIVEN_UP)


def _node_module() -> ModuleType:
    try:
        from pctlbridge.robot import ros_node
    except ImportError as error:
        raise InputError(
            f"this needs ROS 2's rclpy and its standard messages ({error}). Install ROS 2, run "
            "`source /opt/ros/DISTRO/setup.bash`, and install pctlbridge for the Python that ROS "
            "uses, as with `python3 -m venv --system-site-packages`. Without ROS, `pctlbridge "
            "drive` gives the same paths as lines of JSON."
        ) from None
    return ros_node


def _source(request: Request, max_speed: float | None) -> tuple["Controller | TrialTour", "Pose"]:
    """What to drive, and the pose at which it begins."""
    from pctlbridge.cli.drive import open_controller
    from pctlbridge.robot.trial_paths import load_trial_paths
    from pctlbridge.robot.trial_tour import TrialTour
    from pctlbridge.synthesis.path_execution import PathExecution

    if request.file.suffix.lower() == ".csv":
        paths = load_trial_paths(request.file)
        return TrialTour(paths), (*paths[0][0], 0.0)
    controller, _ = open_controller(request)
    if not isinstance(execution := controller.execution, PathExecution):
        raise InputError(
            f"{request.file}: the node follows paths, so the scenario needs a [tracking] table. "
            "`pctlbridge calibrate` measures one."
        )
    vehicle = execution.engine.scenario.vehicle
    if max_speed is not None and max_speed < vehicle.speed:
        note(
            f"Warning: --max-speed {max_speed:g} is below the scenario's speed of "
            f"{vehicle.speed:g}, so the robot will be later than planned."
        )
    return controller, (*execution.policy.position, vehicle.start[2])


def _report(status: dict[str, Any]) -> None:
    if wants_json():
        print_json(status)
    guarantee = "" if status["probability"] is None else f"  {shown(status['probability'])}"
    regions = f" at {', '.join(status['look'])}" if status["state"] == "looking" else ""
    if status["state"] != "looking" or status["look"]:
        say(f"stage {status['stage']}{guarantee}  {status['state']}{regions}")

"""All that a release promises to keep: names, arguments, commands, flags and JSON keys.

To record a release, run this file in an empty folder with that release on the path, and give it the
release's docs folder. Of the attributes, only those that its manual mentions are promised.
"""

import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path

import click
from click.testing import CliRunner

import pctlbridge
from pctlbridge.cli.main import COMMANDS, commands

SESSIONS = {
    "init mission.toml --json": "",
    "solve mission.toml --json --save-policy policy.json": "",
    "solve mission.toml --json --method search": "",
    "solve missing.toml --json": "",
    "check mission.toml --json --format umb --stages 2": "",
    "export mission.toml --json --out model --format explicit": "",
    "suggest mission.toml --json": "",
    "suggest mission.toml --json --target 0.98": "",
    "negotiate mission.toml --json --save talk.json": "remove-hold 1 !wet\ndeploy\nstep\n",
    "simulate mission.toml --json --runs 500": "",
    "drive policy.json": '{"reset": true}\n{"gyro": 99}\n',
    "plot mission.toml --json --kind map --out map.svg": "",
    "report mission.toml --json --runs 9 --stages 2 --no-check": "",
    "sweep mission.toml --json --vary stages --values 2,3": "",
    "crossval --json --cases 1": "",
    "demo --json --runs 100": "",
    "solve mission.toml --json --stages 1": "",
    "solve mission.toml --json --method grid --stages 1 --save-policy grid.json": "",
    "export mission.toml --json --out proof --certificate --stages 4": "",
    "verify proof --json": "",
    "solve coin.prism --json --properties coin.props": "",
    "solve coin.prism --json --properties coin.props --property 1 --save-policy table.json": "",
    "check coin.prism --json --properties coin.props --property 1": "",
    "export coin.prism --json --properties coin.props --property 1 --out coin --certificate": "",
    "verify coin --json": "",
    "crossval --json --cases 1 --cyclic": "",
}
FILES = {
    "coin.prism": """mdp
        module coin
          s : [0..2] init 0;
          [toss] s=0 -> 1/3 : (s'=1) + 2/3 : (s'=2);
          [quit] s=0 -> (s'=2);
          [stay] s>0 -> true;
        endmodule""",
    "coin.props": 'Pmax=? [ F s=1 ]; "sure": P>=1 [ F s>0 ]; S=? [ s=1 ];',
}


def signature(name, function):
    """Position counts only where an argument can be given by position."""
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = f" at {place}" if each.kind is each.POSITIONAL_OR_KEYWORD else ""
        yield f"argument {name}: {each.name}{position}"
        if each.default is not each.empty:
            default = "optional" if inspect.isclass(function) else repr(each.default)
            yield f"argument {name}: {each.name} = {default}"


def python_names(mentioned=lambda name: True):
    built_by_users = ("Scenario", "Vehicle", "Noise", "PoseError", "MapChange", "Controller")
    for name in pctlbridge.__all__:
        yield f"name {name}"
        value = getattr(pctlbridge, name)
        if not inspect.isclass(value) or name in built_by_users:
            yield from signature(name, value)
        if inspect.isclass(value) and not issubclass(value, Exception):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            for member in {*dir(value), *(each.name for each in fields)}:
                if member == "_repr_png_" or (member[0] != "_" and mentioned(member)):
                    yield f"attribute {name}.{member}"
                    if callable(method := getattr(value, member, None)):
                        yield from signature(f"{name}.{member}", method)


def flags():
    for name in COMMANDS:
        for each in commands.get_command(click.Context(commands), name).params:
            for flag in each.opts:
                yield f"flag {name} {flag}"
                yield from (f"flag {name} {flag} {x}" for x in getattr(each.type, "choices", ()))


def keys(path, data):
    if isinstance(data, dict):
        for key, value in data.items():
            yield from keys(f"{path}.{key}", value)
    elif isinstance(data, list):
        for value in data:
            yield from keys(f"{path}[]", value)
    yield f"key {path}: {'number' if type(data) in (int, float) else type(data).__name__}"


def keys_printed(line, typed=""):
    output = CliRunner().invoke(commands, line.split(), typed, catch_exceptions=False).stdout
    for reply in output.splitlines():
        yield from keys(f"({line}) ", json.loads(reply))


def json_keys():
    """Runs commands in the present folder."""
    for name, text in FILES.items():
        Path(name).write_text(text)
    for line, typed in SESSIONS.items():
        yield from keys_printed(line, typed)
    for name in ("policy.json", "talk.json", "table.json"):
        data = json.loads(Path(name).read_text())
        yield from keys(name, {**data, "scenario": None, "version": 0})


if __name__ == "__main__":
    manual = " ".join(
        page.read_text() for page in Path(sys.argv[1]).glob("*.md") if page.stem != "architecture"
    )
    manual = manual.replace("`policy: reaches done`", "")  # No attribute is meant there.
    words = set(re.findall(r"\w+", " ".join(re.findall(r"(?s)```python.*?```|`[^`\n]+`", manual))))
    print("\n".join(sorted({*python_names(words.__contains__), *flags(), *json_keys()})))

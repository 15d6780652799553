"""Makes docs/commands.md from the commands' own help. Run this file to write it again."""

import inspect
import re
from pathlib import Path

import click

from pctlbridge.cli.main import COMMANDS, commands
from pctlbridge.cli.options import planning

PAGE = Path(__file__).parents[2] / "docs" / "commands.md"
INTRODUCTION = """\
# Commands

This page is made from the commands' own help, which `pctlbridge COMMAND --help` prints. After a
change to an option, `python tests/support/command_reference.py` writes it again. The
[glossary](glossary.md) explains the terms.

Results go to standard output, and progress and warnings to standard error. The exit status is 0
when the command is done, 1 when a check disagrees, and 2 for bad input or a limit.
"""
SHARED = """\
## Planning options

Most commands take a FILE and these options. FILE is a [scenario](scenarios.md), a
[model](importing.md) or a [saved negotiation](negotiation.md#saving-and-resuming), as far as the
command makes sense for it. A saved negotiation has fixed most of these options, and refuses them.
"""


def command_reference():
    shared = click.command()(planning(lambda request: None)).params
    listed = [f"| [`{name}`](#{name}) | {_prose(summary)} |" for name, summary in COMMANDS.items()]
    parts = [INTRODUCTION, _lines("| Command | What it does |", "| --- | --- |", *listed)]
    parts += [SHARED, _table(list(filter(_is_option, shared)))]
    for name in COMMANDS:
        parts += _section(name, commands.get_command(None, name), list(map(_row, shared)))
    return "\n".join(parts)


def _section(name, command, shared_rows):
    usage = " ".join(["pctlbridge", name, *command.collect_usage_pieces(click.Context(command))])
    parts = [f"## {name}\n", f"```text\n{usage}\n```\n"]
    for paragraph in inspect.cleandoc(command.help).split("\n\n"):
        is_verbatim, text = paragraph.startswith("\b"), paragraph.removeprefix("\b\n")
        parts.append(f"```text\n{text}\n```\n" if is_verbatim else f"{_prose(text)}\n")
    options = list(filter(_is_option, command.params))
    if set(shared_rows) <= set(map(_row, command.params)):
        options = [each for each in options if _row(each) not in shared_rows]
        parts.append("It takes the [planning options](#planning-options), and:\n")
    return [*parts, _table(options)]


def _is_option(parameter):
    return isinstance(parameter, click.Option) and not parameter.hidden


def _table(options):
    return _lines("| Option | Default | Meaning |", "| --- | --- | --- |", *map(_row, options))


def _row(option):
    if not isinstance(option, click.Option):
        return option.name
    meaning, _, stated = (option.help or "").partition("[default: ")
    default = option.to_info_dict()["default"]
    if option.required or stated:
        default = "Required" if option.required else _prose(stated.removesuffix("]"))
    elif option.is_flag or default in (None, "", ()):
        default = ""
    else:
        default = f"`{default:g}`" if isinstance(default, float) else f"`{default}`"
    names = ", ".join(f"`{name}{_value(option)}`" for name in option.opts + option.secondary_opts)
    cells = names, default, _prose(meaning.strip())
    return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"


def _value(option):
    if option.is_flag:
        return ""
    if option.metavar is None and isinstance(option.type, click.Choice):
        return " " + "|".join(option.type.choices)
    return " " + (option.metavar or option.type.name.split()[0].upper())


def _prose(text):
    """Flags and a scenario's tables are set as code."""
    return re.sub(r"(?<![`\w])(--[a-z][a-z-]*|\[[a-z]+\])(?!`)", r"`\1`", text)


def _lines(*lines):
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    PAGE.write_text(command_reference())

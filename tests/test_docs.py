"""Every `sh` and `python` block of the manual runs, in order, in an empty folder for each page.

A `text` block right after an `sh` block must be part of what that prints.
"""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from datetime import date
from pathlib import Path

import click
import pytest
import yaml
from support.command_reference import PAGE, command_reference

import pctlbridge
from pctlbridge.cli.main import COMMANDS, commands
from pctlbridge.execution import policy_file
from pctlbridge.negotiation import negotiation_file
from pctlbridge.world import schema

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
LINK = re.compile(r'(?:\]\(|<img src=")(?!http)([^)"#]*)#?([^)"]*)')


def examples(page):
    """Each block's language and code, and the `text` block right after it, which is its output."""
    block = r"^```(sh|python)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return re.findall(block, page.read_text(), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    names = {"__name__": "__main__"}
    for language, code, output in examples(page):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        else:
            result = subprocess.run(
                ["bash", "-euo", "pipefail", "-c", code],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
            )
            assert result.returncode == 0, f"{code}\n{result.stderr}"
            assert output in result.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in LINK.findall(page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            prose = re.sub(r"^```.*?^```", "", path.read_text(), flags=re.M | re.S)
            headings = re.findall(r"^#+ (.*)", prose, re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_every_public_name_exists_and_is_documented():
    api = (ROOT / "docs" / "api.md").read_text()
    for name in pctlbridge.__all__:
        assert callable(getattr(pctlbridge, name)) and re.search(rf"`{name}\b", api), name


def test_the_scenario_that_is_shown_has_the_guarantee_that_is_stated(tmp_path):
    page = (ROOT / "docs" / "scenarios.md").read_text()
    text, stated = re.search(r"```toml\n(.*?)```.*?guarantee is (0\.\d+)", page, re.S).groups()
    (tmp_path / "shown.toml").write_text(text)
    assert float(pctlbridge.solve(tmp_path / "shown.toml").probability) == float(stated)


def test_the_command_reference_is_current():
    assert PAGE.read_text() == command_reference(), "run tests/support/command_reference.py"


def test_every_option_has_help():
    params = [(name, each) for name in COMMANDS for each in commands.get_command(None, name).params]
    options = [(name, each) for name, each in params if isinstance(each, click.Option)]
    assert [(name, each.name) for name, each in options if not each.help] == []


def test_commands_that_are_shown_but_not_run_have_real_options():
    shown = [
        shlex.split(line, comments=True)
        for page in PAGES
        for line in re.findall(r"^\$ pctlbridge (.*)", page.read_text(), re.M)
    ]
    assert len(shown) > 5
    for name, *arguments in shown:
        assert name in COMMANDS
        params = commands.get_command(None, name).params
        known = {flag for each in params for flag in each.opts + each.secondary_opts}
        assert {word for word in arguments if word.startswith("--")} <= known, arguments


def test_the_stored_formats_are_listed_with_their_versions():
    page = (ROOT / "docs" / "architecture.md").read_text()
    listed = dict(re.findall(r"^\| \[(.*?)\]\(.*?\) \| (\d+)\b", page, re.M))
    assert int(listed["Scenario"]) == schema.VERSION
    assert int(listed["Saved negotiation"]) == negotiation_file.VERSION
    assert int(listed["Policy file"]) == policy_file.VERSION


def test_the_citation_file_agrees_with_the_readme_and_the_package():
    citation = yaml.safe_load((ROOT / "CITATION.cff").read_text())
    [paper] = citation["references"]
    readme = " ".join((ROOT / "README.md").read_text().replace("\n>", " ").split())
    assert paper["title"] in readme and paper["url"] in readme
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert citation["version"] == project["version"]
    assert isinstance(citation["date-released"], date)

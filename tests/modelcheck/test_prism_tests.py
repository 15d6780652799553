"""PRISM's own regression tests, found through PRISM_TESTS or beside the `prism` on PATH.

A case is a published result of one property, under one setting of the constants. It is in scope
unless its model, its switches or its operators are listed below, or it is LTL beyond Boolean
combinations of safety and co-safety. `pytest -s` prints the counts.
"""

import itertools
import math
import os
import re
import shlex
import shutil
from collections import Counter
from fractions import Fraction
from pathlib import Path

import pytest

from pctlbridge.errors import InputError
from pctlbridge.formats.reading import open_model, read_model
from pctlbridge.languages.properties.file import read_properties
from pctlbridge.modelcheck.result import answer

OTHER_MODELS = r"\b(ctmc|stochastic|pta|pomdp|popta|observables?|clock)\b|->\s*\["
OTHER_SWITCHES = {"-param", "-fair"}
OTHER_OPERATORS = {
    "multi-objective or coalition": r"\bmulti\b|<<|\[\[",
    "long-run": r"\bS\b",
    "CTL": r"\b[AE]\s*\[",
}
REWARD = r"(?<![\w)\"] )\bR(min|max)*\b|\b[FGU]\s*[\^{]"
BEYOND_OUR_LTL = "safety and co-safety|not a co-safety"  # Words of those refusals.
# Here the published result is an error, since PRISM's engine gives up. These are the true values.
BEYOND_PRISM = {
    ("exact-pow.prism.props", "P=?[X s=1]"): Fraction(1, 2),
    ("close_bounds.prism.props", "P>=0.1666666666 [ F s=7 & d=x ]"): True,
    ("close_bounds.prism.props", "P>=1/6 [ F s=7 & d=x ]"): True,
    ("supersimple.pm.boundedltl.props", 'P>0.5 [ X F P>0 [ X F<=4 "a" ] ]'): True,
    ("supersimple.pm.boundedltl.props", 'P>0.5 [ X F<=1 P>0 [ X F "a" ] ]'): True,
    ("supersimple.pm.boundedltl.props", 'P>0.5 [ X F P>0 [ X F<=1 "a" ] ]'): True,
}


@pytest.fixture(scope="module")
def suite():
    places = [os.environ["PRISM_TESTS"]] if "PRISM_TESTS" in os.environ else []
    if prism := shutil.which("prism"):
        places += [folder / "prism-tests" for folder in Path(prism).resolve().parents]
    for folder in map(Path, places):
        if folder.is_dir():
            return folder
    pytest.skip("set PRISM_TESTS to the folder prism-tests of PRISM's source")


def is_ltl(text):
    """Whether some P [ ] holds two path operators, or joins one to something else."""
    while inner := re.search(r"(?<![FGUWR])\[([^\[\]]*)\]", re.sub(r"\[[\w+]+,[\w+]+\]", "", text)):
        if len(re.findall(r"\b[XFGUWR]\b", inner[1])) > 1:
            return True
        if re.search(r"(&|\||=>)\s*\(\s*[XFG]\b", inner[1]):
            return True
        text = inner.string.replace(inner[0], " ")
    return False


def spelled_out(entry, entries):
    """The property's text, and that of the properties which it names."""
    named = {each.name.value: each for each in entries if each.name and each is not entry}
    used = (named[name] for name in re.findall(r'"\w+"', entry.text) if name in named)
    return [entry.text, *(text for each in used for text in spelled_out(each, entries))]


def topic_of(texts):
    """By the text alone, so that what we fail to read still counts as in scope."""
    for topic, pattern in (*OTHER_OPERATORS.items(), ("rewards", REWARD)):
        if any(re.search(pattern, text) for text in texts):
            return topic
    return "LTL" if any(map(is_ltl, texts)) else "PCTL"


def settings(model, properties):
    """Each setting of the constants that the switches in the `.args` files ask for."""
    files = [Path(f"{model}.args"), Path(f"{properties}.args"), model.with_name("args")]
    lines = [path.read_text().splitlines() for path in files if path.exists()]
    lines = [[line for line in each if line.strip()[:1] not in ("", "#")] or [""] for each in lines]
    found = []
    for words in (shlex.split(" ".join(each)) for each in itertools.product(*lines)):
        if not OTHER_SWITCHES.intersection(words):
            given = [b for a, b in itertools.pairwise(words) if a.lstrip("-") == "const"]
            pairs = [item.split("=") for each in given for item in each.split(",")]
            options = [[(name, value) for value in swept(text)] for name, text in pairs]
            found += [each for each in itertools.product(*options) if each not in found]
    return list(map(dict, found))


def swept(text):
    if ":" not in text:
        return [text]
    first, *step, last = map(Fraction, text.split(":"))
    step = step[0] if step else 1
    return [str(first + count * step) for count in range((last - first) // step + 1)]


def published(lines, line, constants):
    comments = itertools.takewhile(
        lambda text: text.strip()[:2] == "//", reversed(lines[: line - 1])
    )
    for comment in reversed(list(comments)):
        if found := re.search(r"RESULT\s*(?:\((.*?)\))?\s*:\s*(\S+)", comment):
            wanted = [
                item.split("=") for item in (found[1] or "").replace(" ", "").split(",") if item
            ]
            if all(same(constants.get(name, "?"), value) for name, value in wanted):
                return None if found[2] == "?" else found[2]
    return None


def same(left, right):
    return left == right or (left[0].isdigit() and Fraction(left) == Fraction(right))


def number(text, model):
    """A published result may be an expression, which may divide by 0."""
    try:
        return math.inf if text.lstrip("+").startswith("Inf") else model.number(text)
    except InputError as error:
        assert "not a finite number" in str(error)
        return math.inf


def agrees(ours, result, model):
    if result.startswith("Error"):
        return False
    if isinstance(ours, bool) or result in ("true", "false"):
        return str(ours).lower() == result
    ends = ours if isinstance(ours, tuple) else (ours, ours)
    theirs = [number(each, model) for each in result.strip("[]~").split(",")]
    # Fractions are exact. Decimals get the tolerance of PRISM's own test mode.
    margin = Fraction(1, 10**5) if "." in result else 0
    pairs = zip(ends, theirs * 2, strict=False)
    return all(a == b or (b != math.inf and abs(a - b) <= margin * abs(b)) for a, b in pairs)


def outcomes(suite):
    for properties in sorted(suite.rglob("*.props")):
        stems = (properties.name.rsplit(".", cut)[0] for cut in (1, 2, 3))
        path = next(filter(Path.is_file, map(properties.with_name, stems)), None)
        if not path or re.search(OTHER_MODELS, re.sub("//.*", "", path.read_text("latin-1"))):
            continue
        lines = properties.read_text("latin-1").split("\n")
        entries = read_properties(properties).entries
        for constants in settings(path, properties):
            results = [published(lines, each.line, constants) for each in entries]
            if not any(results):
                continue
            model = None
            for position, (entry, result) in enumerate(zip(entries, results, strict=True)):
                if not result:
                    continue
                topic = topic_of(spelled_out(entry, entries))
                case = f"{properties.relative_to(suite)}:{entry.line} {entry.text} = {result}"
                try:
                    given = ",".join(map("=".join, constants.items()))
                    model = model or open_model(path, given, properties)
                    ours = answer(model, model.properties[position])
                except InputError as error:
                    if topic in OTHER_OPERATORS or re.search(BEYOND_OUR_LTL, str(error)):
                        yield topic, "out of scope", case
                    elif result.startswith("Error"):
                        yield topic, "refused, as published", case
                    else:
                        yield topic, "refused", f"{case}: {error}"
                    continue
                if BEYOND_PRISM.get((properties.name, entry.text)) == ours:
                    yield topic, "answered, where PRISM gives up", case
                elif agrees(ours, result, model):
                    yield topic, "answered", case
                else:
                    yield topic, "wrong", f"{case}, but we say {ours}"


def test_no_published_result_is_contradicted_and_nine_in_ten_are_answered(suite):
    found = list(outcomes(suite))
    counts = Counter((topic, outcome) for topic, outcome, _ in found)
    print(*sorted(counts.items()), *(c for _, o, c in found if o in ("refused", "wrong")), sep="\n")
    assert [case for _, outcome, case in found if outcome == "wrong"] == []
    for topic, least in (("PCTL", 400), ("rewards", 100), ("LTL", 10)):
        answered = counts[topic, "answered"]
        assert answered >= max(least, 0.9 * (answered + counts[topic, "refused"]))


@pytest.mark.parametrize("name", ["dice.tra", "dice.exact.tra"])
def test_explicit_files_that_prism_wrote(name, suite):
    model = read_model(suite / "functionality/import" / name)
    assert (model.states, model.probabilities) == (13, (Fraction(1, 2), 1))

"""Five large models of the Quantitative Verification Benchmark Set beside Storm, and a small one.

Each figure is of a whole process, from reading the file to the answer: processor seconds and peak
memory. QVBS_SECONDS limits each process (default 120).
Given another checkout of ours, only the small model is run, in turns with it.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

from benchmarks.common import (
    CHECKOUTS,
    TIME_COLUMNS,
    Time,
    environment,
    in_turns,
    megabytes,
    print_header,
    print_row,
)
from benchmarks.data import QVBS

LIMIT = int(os.environ.get("QVBS_SECONDS", 120))
PRECISION = 1e-6


class Question(NamedTuple):
    file: str
    constants: str
    text: str


LARGE = (
    Question("dtmc/nand/nand.prism", "N=40,K=1", "P=? [ F s=4 & z/N<0.1 ]"),
    Question("mdp/zeroconf/zeroconf.prism", "N=1000,K=4,reset=false", "Pmax=? [ F l=4 & ip=1 ]"),
    Question("mdp/consensus/consensus.6.prism", "K=2", 'Pmax=? [ F "finished" & !"agree" ]'),
    Question(
        "mdp/csma/csma.3-4.prism", "", 'Pmax=? [ !"collision_max_backoff" U "all_delivered" ]'
    ),
    Question("dtmc/crowds/crowds.prism", "TotalRuns=6,CrowdSize=15", "P=? [ F observe0>1 ]"),
)
SMALL = Question("mdp/consensus/consensus.2.prism", "K=2", 'Pmax=? [ F "finished" & !"agree" ]')


class Run(NamedTuple):
    time: Time
    peak: float
    answer: dict


def run(command: list, variables: dict[str, str] | None = None) -> Run | None:
    """None if the process is killed, as it is at the limit or when memory runs out."""
    limit = partial(resource.setrlimit, resource.RLIMIT_CPU, (LIMIT, LIMIT))
    line, start = [sys.executable, "-P", *map(str, command)], time.perf_counter()
    with subprocess.Popen(line, stdout=subprocess.PIPE, env=variables, preexec_fn=limit) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    spent = Time(time.perf_counter() - start, usage.ru_utime + usage.ru_stime)
    if status and not os.WIFSIGNALED(status):
        sys.exit(f"{' '.join(line)} failed")
    return None if status else Run(spent, megabytes(usage), json.loads(output))


def ours(question: Question, *options: object, checkout: Path = CHECKOUTS[0], **variables: str):
    command = ["-m", "pctlbridge", "solve", question.file, "--spec", question.text, "--json"]
    command += ["--constants", question.constants] if question.constants else []
    return run([*command, *options], environment(checkout) | variables)


def storms(question: Question, mode: str) -> Run | None:
    return run([Path(__file__).with_name("storm_process.py"), mode, *question])


def name_of(question: Question) -> str:
    return f"{Path(question.file).stem} {question.constants}".strip()


def large_models(questions: list[Question], mode: str, *options: object) -> None:
    print_header(f"Against Storm's {mode} mode", "Ours s", "Storm s", "Ratio", "MB", "Storm's MB")
    ours(questions[1], *options)  # Compiles the kernels.
    ratios = []
    for question in questions:
        we, they = runs = ours(question, *options), storms(question, mode)
        seconds = [f"{each.time.processor:.2f}" if each else "no answer" for each in runs]
        ratio = ""
        if we and they:
            if abs(we.answer["value"] / they.answer["value"] - 1) > 2 * PRECISION:
                sys.exit(f"{name_of(question)}: {we.answer['value']} is not Storm's value")
            ratios.append(we.time.processor / they.time.processor)
            ratio = f"{ratios[-1]:.2f}"
        peaks = (f"{each.peak:.0f}" if each else "" for each in runs)
        print_row(name_of(question), *seconds, ratio, *peaks)
    if ratios:
        print_row(
            f"Geometric mean of {len(ratios)}", "", "", f"{geometric_mean(ratios):.2f}", "", ""
        )


def small_model(question: Question) -> None:
    print_header("Small model", "States", "Files compiled on a first run", *TIME_COLUMNS)
    with tempfile.TemporaryDirectory() as cache:
        first = ours(question, NUMBA_CACHE_DIR=cache)
        compiled = len(list(Path(cache).rglob("*.nbc")))
    sides = [lambda each=each: ours(question, checkout=each).time for each in CHECKOUTS]
    print_row(name_of(question), first.answer["states"], compiled, *in_turns(sides, 5))


def main() -> None:
    small, *large = (each._replace(file=str(QVBS / each.file)) for each in (SMALL, *LARGE))
    if not all(Path(each.file).is_file() for each in (small, *large)):
        print(f"Skipped: there is no checkout of ahartmanns/qcomp at {QVBS.parent}.")
        return
    small_model(small)
    if len(CHECKOUTS) == 1:
        large_models(large, "sound", "--precision", PRECISION)
        large_models(large, "exact")


if __name__ == "__main__":
    main()

"""The commands of the negotiation dialogue."""

import shlex
from collections.abc import Callable
from pathlib import Path

from pctlbridge.cli.output import note, shown
from pctlbridge.cli.simulate import describe
from pctlbridge.cli.suggest import list_offers
from pctlbridge.cli.timing import limited_step
from pctlbridge.diagnosis.explaining import explain, explain_zero
from pctlbridge.errors import InputError, nearest_hint
from pctlbridge.execution.events import EVENT_VERBS
from pctlbridge.execution.policy_file import save_policy
from pctlbridge.execution.simulation import simulate_on
from pctlbridge.logic.normal_forms import format_cnf, format_dnf
from pctlbridge.logic.syntax import parse_number
from pctlbridge.logic.wording import describe_arrangement, describe_tasks
from pctlbridge.negotiation.candidates import is_locked
from pctlbridge.negotiation.negotiation import Negotiation
from pctlbridge.negotiation.setting_changes import SET, step_time_limit
from pctlbridge.negotiation.steps import Step
from pctlbridge.negotiation.suggestions import Suggestion
from pctlbridge.synthesis.execution_state import ExecutionState
from pctlbridge.synthesis.path_execution import PathExecution
from pctlbridge.synthesis.stage_execution import in_stages
from pctlbridge.world.quantities import read_angle, read_number

HELP = """\
Look     status                    the tasks, and the probability
         offers [P]                relaxations, or the fewest that reach P
         history                   every step so far
         simulate [RUNS]           drive the plan many times from here
Change   accept N                  take up offer N
         add-goal TASK CLAUSE      rule 1      remove-goal TASK CLAUSE   rule 2
         remove-hold TASK CLAUSE   rule 3      add-hold TASK CLAUSE      rule 4
         lower TASK THRESHOLD      rule 5      raise TASK THRESHOLD      rule 6
         spec FORMULA              a new one; `spec whole: ...` or `spec left: ...` if unclear
         add-region NAME SHAPE     a region appears or grows; SHAPE is WKT or JSON
         set-region NAME SHAPE     it moves    remove-region NAME        it goes
         move-region NAME DX DY    it shifts   move-start X Y [HEADING]  before `deploy`
         add-chance-region NAME P SEEN_FROM SHAPE   one that is there with the chance P
         set KEY VALUE             a number of the scenario, such as vehicle.stages, or time_limit
         undo                      take back the last step
Run      deploy                    start the vehicle; changes are still possible
         step [N]                  drive N stages or paths, and let chance decide
         gyro READING              drive one stage with this reading, such as 60 deg/s
         pose X Y HEADING          the same with a fix; on paths, replan from there
         arrived [NAME=yes|no ...] with [tracking]: drive the path, and say what is there
Leave    save-policy FILE.json     write the policy for `pctlbridge drive`
         quit                      each step is saved already"""

_ANSWERS = {"yes": True, "true": True, "no": False, "false": False}


class Dialogue:
    """Carries out the lines that a user types. Each step is saved to `path` before it is shown."""

    def __init__(
        self, negotiation: Negotiation, path: Path, write: Callable[[str], None], attended: bool
    ) -> None:
        self.negotiation, self.path, self.write, self.attended = negotiation, path, write, attended
        self._offers: list[Suggestion] | None = None
        self._plain: dict[str, Callable[[], None]] = {
            "help": lambda: write(HELP),
            "status": self.status,
            "history": self.history,
            "undo": self._undo,
            "deploy": lambda: self._move_to(self.negotiation.deploy()),
        }
        self._with_argument = {
            "offers": self.offers,
            "accept": self._accept,
            "simulate": self._simulate,
            "step": self._step,
            "gyro": self._gyro,
            "pose": self._pose,
            "arrived": self._arrived,
            "save-policy": self._save_policy,
        }

    @property
    def verbs(self) -> list[str]:
        return [*self._plain, *self._with_argument, *EVENT_VERBS, SET, "quit"]

    def obey(self, line: str) -> bool:
        """Carry out one line, and say whether to go on."""
        with limited_step(step_time_limit(self.negotiation.execution, [line])):
            return self._obey(line)

    def _obey(self, line: str) -> bool:
        first, *rest = line.split(maxsplit=1) or [""]
        verb, argument = first.lower(), "".join(rest).strip()
        verb = {"?": "help", "suggest": "offers", "show": "status", "exit": "quit"}.get(verb, verb)
        if verb == "quit":
            return False
        if verb in self._plain:
            if argument and verb != "help":
                raise InputError(f"{verb} takes nothing after it")
            self._plain[verb]()
        elif verb in self._with_argument:
            self._with_argument[verb](argument)
        elif verb in (*EVENT_VERBS, SET):
            self._move_to(self.negotiation.update(f"{verb} {argument}"))
        elif verb.isdecimal():
            self._accept(line.strip())
        elif verb and not verb.startswith(("#", "//")):
            hint = nearest_hint(verb, self.verbs)
            hint = hint if hint.startswith("Did") else "`help` lists the commands."
            raise InputError(f"unknown command {first[:40]!r}. {hint}")
        return True

    def status(self) -> None:
        execution = self.negotiation.execution
        mission = execution.specification
        if not mission.is_chain:
            self.write(f"Mission: {describe_arrangement(mission)}")
        for number, (task, words) in enumerate(
            zip(mission.tasks, describe_tasks(mission), strict=True), 1
        ):
            finished = number - 1 in execution.closed_tasks or (
                execution.complete and self.negotiation.deployed
            )
            self.write(f"Task {number}{' (finished)' * finished}: {words}")
            if not finished:
                self.write(f"        hold {format_cnf(task.hold)}   goal {format_dnf(task.goal)}")
        self._outlook()

    def history(self) -> None:
        for number, step in enumerate(self.negotiation.steps):
            self.write(
                f"{number:>3}  stage {step.stage}  {shown(step.probability)}  {step.description}"
            )

    def offers(self, target: str = "") -> None:
        self._offers = list_offers(self.negotiation.suggest(target or None), self.write)

    def _accept(self, argument: str) -> None:
        number = _count(argument, "accept takes the number of an offer")
        if self._offers is None:
            self.offers()
            if self.attended:
                self.write("\nThese offers are new since the last step. Choose again.")
                return
        assert self._offers is not None
        if number > len(self._offers):
            raise InputError(f"there is no offer {number}; {len(self._offers)} are listed")
        self._move_to(self.negotiation.accept(self._offers[number - 1]))

    def _undo(self) -> None:
        undone = self.negotiation.steps[-1]
        self._keep(self.negotiation.undo())
        self.write(f"Undone: {undone.description}")
        self._outlook(undone)

    def _step(self, argument: str) -> None:
        for _ in range(_count(argument or "1", "step takes a number of stages")):
            self._move_to(self.negotiation.drive())
            if not self.negotiation.execution.is_under_way:
                break

    def _gyro(self, argument: str) -> None:
        self._move_to(self.negotiation.drive(read_angle(argument or "no reading")))

    def _pose(self, argument: str) -> None:
        parts = argument.strip("[]()").replace(",", " ").split(maxsplit=2)
        if len(parts) < 3:
            raise InputError("write it as: pose X Y HEADING")
        x, y = (read_number(parse_number(part)) for part in parts[:2])
        self._move_to(self.negotiation.drive((x, y, read_angle(parts[2]))))

    def _arrived(self, argument: str) -> None:
        seen, time = dict[str, bool](), None
        try:
            words = shlex.split(argument)
        except ValueError:
            raise InputError("a quotation mark is not closed") from None
        for name, _, answer in (word.rpartition("=") for word in words):
            if name == "time" and answer.lower() not in _ANSWERS:
                time = read_number(parse_number(answer))
            elif name and answer.lower() in _ANSWERS:
                seen[name] = _ANSWERS[answer.lower()]
            else:
                raise InputError("write it as: arrived north=no south=yes time=12.5")
        self._move_to(self.negotiation.arrive(seen, time))

    def _simulate(self, argument: str) -> None:
        runs = _count(argument.replace(",", "") or "10000", "simulate takes a number of runs")
        execution = self.negotiation.execution
        describe(simulate_on(execution, runs, self.negotiation.seed), self.write, runs)

    def _save_policy(self, argument: str) -> None:
        if not argument:
            raise InputError("write it as: save-policy FILE.json")
        save_policy(self.negotiation.plan, argument)
        self.write(f"Wrote the policy to {argument}")

    def _move_to(self, negotiation: Negotiation) -> None:
        before, step = self.negotiation.steps[-1], negotiation.steps[-1]
        self._keep(negotiation)
        self.write(step.description[0].upper() + step.description[1:])
        if step.kind == "change":
            self._warn_of_lost_locks(before, step)
        for task in sorted(step.execution.closed_tasks - before.execution.closed_tasks):
            self.write(f"Task {task + 1} is finished.")
        self._outlook(before)

    def _keep(self, negotiation: Negotiation) -> None:
        negotiation.save(self.path)
        self.negotiation, self._offers = negotiation, None

    def _warn_of_lost_locks(self, before: Step, after: Step) -> None:
        tasks = zip(
            before.execution.specification.tasks, after.execution.specification.tasks, strict=False
        )
        for number, (old, new) in enumerate(tasks, 1):
            # A goal ends the hold of a rule for the whole run.
            is_released = new.weak and len(new.goal) > len(old.goal)
            for clause in old.hold:
                is_lost = is_released or set(clause) not in map(set, new.hold)
                if is_lost and is_locked(after.execution.solved.scenario, clause):
                    note(f"Warning: task {number} lost the locked clause {format_cnf((clause,))}.")

    def _outlook(self, before: Step | None = None) -> None:
        execution, deployed = self.negotiation.execution, self.negotiation.deployed
        line = f"Probability {shown(execution.probability)}"
        if before is not None and before.probability != execution.probability:
            line += f" (was {shown(before.probability)})"
        if deployed:
            line = f"Stage {execution.stage}. {line}"
        if deployed and execution.is_under_way:
            line += f". {_next_step(execution)}"
        self.write(line)
        if deployed and execution.complete:
            self.write("The mission is complete.")
        elif execution.beyond_repair:
            self.write(
                f"The hold of task {execution.finished + 1} may be broken. The mission is lost."
            )
        elif execution.probability == 0 and deployed:
            self.write("Nothing can be guaranteed from here. A relaxation may help: try `offers`.")
            if not execution.has_ended:
                found = explain(self.negotiation.plan, finished=execution.finished)
                self.write("\n".join(found.sentences if found else []))
        elif execution.probability == 0:
            self.write("\n".join(explain_zero(self.negotiation.plan)))
        elif (
            self.negotiation.steps[-1].kind != "drive" and self.negotiation.plan.satisfied is False
        ):
            self.write(f"The value of task {execution.finished + 1} misses its threshold.")


def _next_step(execution: ExecutionState) -> str:
    if isinstance(execution, PathExecution):
        path, look, not_before, _ = execution.step
        goes = f"Next {path.length:.3g} m to" if path.length else "Next stay at"
        text = f"{goes} " + "({:.4g}, {:.4g})".format(*path.corners[-1])
        text += f", not before {float(not_before):.6g} s" if not_before else ""
        return text + (f", and look at {' and '.join(look)}" if look else "")
    stages = in_stages(execution)
    speed = f" at speed {stages.speed:.6g}" if stages.engine.scenario.vehicle.moves else ""
    return f"Next control {stages.control:.6g}{speed}"


def _count(text: str, wanted: str) -> int:
    if not (text.isdecimal() and len(text) < 12 and int(text) > 0):
        raise InputError(f"{wanted}, from 1")
    return int(text)

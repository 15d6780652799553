"""Two ways to run PRISM's command line: a process for each run, or one Java process for all."""

import os
import select
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from pctlbridge.checkers.prism_output import PrismOutput, read_output
from pctlbridge.errors import CheckerError
from pctlbridge.runtime.child_process import START_LIMITS
from pctlbridge.runtime.processes import ProcessLimits, end_program, run_program, wait_within

TRIAL_PROGRAM = "mdp module m s : [0..1]; [] true -> (s'=1); endmodule\n"
TRIAL_ARGUMENTS = ("model.prism", "-pf", "Pmax=? [ F s=1 ]", "-explicit")

_LOOP = Path(__file__).with_name("PrismLoop.java")
_READY = "pctlbridge: ready"
# For many small models, the optimising compiler and a parallel collector cost more than they save.
_JAVA_OPTIONS = "-XX:+UseSerialGC -XX:TieredStopAtLevel=1"


class PrismLauncher:
    """Starts PRISM anew for each run, which takes about a second."""

    def __init__(self, executable: str) -> None:
        self.executable = executable

    def run(
        self, folder: Path, arguments: Sequence[str], limits: ProcessLimits
    ) -> tuple[PrismOutput, int]:
        """What it printed, and its exit status. Paths in the arguments start from the folder."""
        with tempfile.TemporaryFile("w+", errors="replace") as log:
            words = [self.executable, *arguments]
            status = run_program(words, limits, "PRISM", cwd=folder, stdout=log, stderr=log)
            log.seek(0)
            return read_output(log), status

    def close(self) -> None:
        """End any process that is still running."""


class ResidentPrism(PrismLauncher):
    """Keeps one Java process, in which a run takes milliseconds.

    PRISM's start script runs `PrismLoop.java` in place of its own main class. Java compiles that
    file on the spot, which needs a JDK. Without one, each run starts PRISM anew.
    """

    def __init__(self, executable: str) -> None:
        super().__init__(executable)
        self._process: subprocess.Popen[bytes] | None = None
        self._can_reside = os.name == "posix"

    def run(
        self, folder: Path, arguments: Sequence[str], limits: ProcessLimits
    ) -> tuple[PrismOutput, int]:
        if self._can_reside and self._process is None:
            self._start()
        if self._process is None:
            return super().run(folder, arguments, limits)
        # Java cannot change its working folder, so the files come to it.
        for link in self._folder.iterdir():
            link.unlink()
        for path in folder.resolve().iterdir():
            (self._folder / path.name).symlink_to(path)
        return self._exchange("\t".join(arguments) + "\n", limits)

    def close(self) -> None:
        process, self._process = self._process, None
        if process:
            end_program(process)
            shutil.rmtree(self._folder, ignore_errors=True)

    def _start(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="pctlbridge-"))
        shutil.copy(_LOOP, self._folder)  # The script cannot take a path with spaces in it.
        try:
            self._process = subprocess.Popen(
                [self.executable, _READY, "-javaparams", _JAVA_OPTIONS],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                cwd=self._folder,
                env=os.environ | {"PRISM_MAINCLASS": _LOOP.name},
                start_new_session=True,
            )
            self._exchange("", START_LIMITS)
        except (OSError, CheckerError):
            self.close()
            shutil.rmtree(self._folder, ignore_errors=True)
        self._can_reside = self._process is not None
        if self._process:
            self._load_classes()

    def _load_classes(self) -> None:
        """The first run takes a second longer, which must not count towards a time limit."""
        (self._folder / "model.prism").write_text(TRIAL_PROGRAM)
        self._exchange("\t".join(TRIAL_ARGUMENTS) + "\n", START_LIMITS)

    def _exchange(self, request: str, limits: ProcessLimits) -> tuple[PrismOutput, int]:
        process, printed, has_ended = self._process, bytearray(), False
        assert process and process.stdin and process.stdout
        source = process.stdout.fileno()

        def has_answered(seconds: float) -> bool:
            nonlocal has_ended
            if select.select([source], [], [], seconds)[0]:
                printed.extend(part := os.read(source, 2**16))
                has_ended = not part
            return has_ended or printed.endswith(f"\n{_READY}\n".encode())

        try:
            os.write(process.stdin.fileno(), request.encode())
            wait_within(limits, process.pid, "PRISM", has_answered)
        except BrokenPipeError:
            has_ended = True
        except BaseException:
            self.close()
            raise
        if has_ended:
            self.close()
        text = printed.decode(errors="replace").removesuffix(f"{_READY}\n")
        return read_output(text.splitlines()), process.returncode or 0

"""`pctlbridge export`."""

from pathlib import Path

import click

from pctlbridge.cli.options import PATH, Request, format_option, option, planning, subcommand
from pctlbridge.cli.output import answer, note, say
from pctlbridge.errors import InputError


@subcommand
@planning
@format_option
@option("--out", type=PATH, required=True, metavar="DIR", help="The folder to write to.")
@option("--no-merge", is_flag=True, help="Write the tree itself, without merging equal subtrees.")
@option(
    "--history",
    default="",
    metavar="STEPS",
    help="Write only the subtree under these steps, such as 'u0:1 u2:0' (control:interval).",
)
@option(
    "--policy",
    type=click.Choice(("optimal", "paper")),
    help="Write the Markov chain that this policy induces, and a model's policy.csv.",
)
@option("--certificate", is_flag=True, help="Write explicit files and a proof, for `verify`.")
def command(
    request: Request,
    format: str,
    out: Path,
    no_merge: bool,
    history: str,
    policy: str | None,
    certificate: bool,
) -> None:
    """Write the model and its properties for Storm or PRISM, or with a certificate for `verify`."""
    from pctlbridge.mdp.histories import parse_history
    from pctlbridge.modelcheck.export import export_files
    from pctlbridge.planning.exporting import export

    parse_history(history)
    files = export_files(out, "explicit" if certificate else format)
    for given in filter(None, (request.file, request.properties)):
        if given.resolve() in {path.resolve() for path in files}:
            raise InputError(f"{given}: the export would replace it. Choose another --out.")
    plan = request.solve()
    written = export(
        plan,
        out,
        format,
        merge=not no_merge,
        history=history,
        policy=policy,
        certificate=certificate,
    )
    for remark in written.remarks:
        note(remark)
    answer(written.to_json)
    say(f"Wrote {written.states:,} states:")
    for path in written.files:
        say(f"  {path}")
    say(f"To check them, run in {out}:")
    for line in written.commands:
        say(f"  {line}")

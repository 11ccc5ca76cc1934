"""The `spsa` command."""

import sys
import warnings
from importlib import metadata
from typing import Annotated

import typer

from .calibrate import calibrate_command
from .compare import compare_command, report_command
from .evaluate import check_command, evaluate_command
from .listing import list_command
from .minimize import minimize_command
from .tune import tune_command

app = typer.Typer(
    help="Tune a simulator's policy with SPSA, and compare it with deep RL on the same budget.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,  # the boxed help shows a type beside each flag
    context_settings={"max_content_width": 110, "help_option_names": ["-h", "--help"]},
    pretty_exceptions_enable=False,
)
app.command("list")(list_command)
app.command("tune")(tune_command)
app.command("minimize")(minimize_command)
app.command("calibrate")(calibrate_command)
app.command("evaluate")(evaluate_command)
app.command("check")(check_command)
app.command("compare")(compare_command)
app.command("report")(report_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"spsa-gym {metadata.version('spsa-gym')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Print the version.", callback=_print_version, is_eager=True)
    ] = False,
) -> None:
    pass


def main() -> None:
    for stream in (sys.stdout, sys.stderr):  # θ must not crash a terminal that cannot show it
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    warnings.formatwarning = lambda message, *_, **__: f"warning: {message}\n"
    try:
        app()
    except (ValueError, TypeError, OSError, ImportError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)

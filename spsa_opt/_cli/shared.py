"""Options, parsing and printing that the subcommands share."""

import contextlib
import json
import re
import sys
import tomllib
from collections.abc import Callable, Iterator
from typing import Annotated, Any

import typer

from .._files import plain

Settings = Annotated[
    list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A setting of the env. May be repeated.")
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Workers = Annotated[int | None, typer.Option(metavar="N", help="Cores to use, or -1 for all; by default one.")]
Runs = Annotated[
    int | None, typer.Option(metavar="N", help="Runs to score on; by default 32, or 10 after few episodes.")
]
ENV = "A Gymnasium id, such as spsa/ABR-v0, or my_env:MyEnv-v0 for one that my_env.py registers."
SHOWN = 24  # parameters
BUDGET = "Env steps for one run, over all its parallel simulations; 3e5 will do."


def format_theta(params: dict[str, float]) -> str:
    shown = [f"{name} = {value:.4g}" for name, value in list(params.items())[:SHOWN]]
    return ", ".join(shown) + (f" and {len(params) - SHOWN:,} more" if len(params) > SHOWN else "")


def print_json(content: dict[str, Any]) -> None:
    print(json.dumps(plain(content), indent=2))


def pairs(entries: list[str] | None) -> dict[str, Any]:
    for entry in entries or []:
        if "=" not in entry:
            raise ValueError(f"write a setting or option as key=value, got {entry!r}")
    return {key.strip(): parse_value(text) for key, _, text in (entry.partition("=") for entry in entries or [])}


def parse_value(text: str) -> Any:
    """A TOML value, or a list with round brackets or none; anything else is text."""
    tidy = text.strip().replace("(", "[").replace(")", "]")
    tidy = re.sub(r"(?<![\w.])\.(?=\d)", "0.", tidy.lower() if tidy.lower() in ("true", "false") else tidy)
    for candidate in (tidy, f"[{tidy}]") if tidy else ():
        with contextlib.suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(f"value = {candidate}")["value"]
    return text


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A progress bar on a terminal, and nothing in a pipe."""
    if not (sys.stderr.isatty() and sys.stdout.isatty()):
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = *Progress.get_default_columns(), MofNCompleteColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True) as progress:
        task = progress.add_task(escape(label), total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)

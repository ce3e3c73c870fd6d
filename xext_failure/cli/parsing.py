"""Builds a click command from its row in the table."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from xext_failure.cli.commands import PAIR, Command
from xext_failure.cli.flags import spelled
from xext_failure.cli.values import convert, gathered
from xext_failure.importing import without_collection
from xext_failure.option import Option

_SECTIONS = (
    "Variables",
    "Tables and URLs",
    "Preparing the data",
    "Analysis",
    "Changing climate",
    "Method",
    "Record",
    "Intervals",
    "Output and resources",
)
_TYPES = {"text": click.STRING, "number": click.FLOAT, "integer": click.INT}


@contextmanager
def _for_good() -> Iterator[None]:
    """The scientific stack holds a million lasting objects. Searching them for garbage slows a small run."""
    with without_collection():
        yield
        gc.freeze()


def _option(name: str, flag: Option, command: Command) -> click.Option:
    spellings = [spelled(name), *["-o"] * (name == "output")]
    default = "" if flag.default is None else f" [default: {flag.default}]"
    settings: dict[str, Any] = {
        "help": flag.help.replace("`", "") + default,
        "metavar": flag.flag_type or None,
    }
    if flag.kind in ("switch", "either"):
        negation = f"/--no-{spellings[0][2:]}" * (flag.kind == "either")
        return click.Option([spellings[0] + negation], is_flag=True, default=None, **settings)
    settings["required"] = name in (*command.required, "output")
    if not flag.takes_several:
        return click.Option(spellings, type=_TYPES[flag.kind], **settings)
    read = partial(
        convert, flag=flag, as_list=flag.is_list or command.variables != PAIR or name in command.lists
    )
    return click.Option(spellings, multiple=True, callback=read, **settings)


class TableCommand(click.Command):
    """Its flags are made when it is chosen, since they need the call behind it."""

    def __init__(self, row: Command) -> None:
        fit = " A saved fit may stand in for them." * row.reads_fit
        super().__init__(
            row.name,
            callback=self._execute,
            help=f"{row.help}\n\nFILES are paths, globs, folders or URLs.{fit}\n\n"
            f"\b\nxext-failure {row.name} {row.example}",
            short_help=row.help.partition("\n")[0],
            no_args_is_help=True,
        )
        self.row = row

    def get_params(self, ctx: click.Context) -> list[click.Parameter]:
        if not self.params:
            with _for_good():
                options = [_option(name, flag, self.row) for name, flag in self.row.flags.items()]
            self.params = [click.Argument(["files"], nargs=-1, required=True), *options]
        return super().get_params(ctx)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        self.get_params(ctx)
        flags = {spelled(name): flag for name, flag in self.row.flags.items()}
        return super().parse_args(ctx, gathered(args, flags))

    def _execute(self, /, **arguments: Any) -> None:
        with _for_good():
            from xext_failure.cli.execute import execute

        execute(self.row, {name: value for name, value in arguments.items() if value is not None})

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {param.name: param.get_help_record(ctx) for param in self.get_params(ctx)}
        for title in _SECTIONS:
            names = [name for name, flag in self.row.flags.items() if flag.section == title]
            if rows := [record for name in names if (record := records[name])]:
                with formatter.section(title):
                    formatter.write_dl(rows)

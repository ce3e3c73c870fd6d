"""Builds a click command from its row in the table."""

import gc
from functools import partial
from typing import Any

import click

from xext_failure.cli.commands import PAIR, Command
from xext_failure.cli.execute import execute
from xext_failure.cli.flags import spelled
from xext_failure.cli.values import convert, gathered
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


def click_command(command: Command) -> click.Command:
    options = [_option(name, flag, command) for name, flag in command.flags.items()]
    fit = " A saved fit may stand in for them." * command.reads_fit
    return _Command(
        command.name,
        command.flags,
        callback=partial(_execute, command),
        params=[click.Argument(["files"], nargs=-1, required=True), *options],
        help=f"{command.help}\n\nFILES are paths, globs, folders or URLs.{fit}\n\n"
        f"\b\nxext-failure {command.name} {command.example}",
        short_help=command.help.partition("\n")[0],
        no_args_is_help=True,
    )


def _execute(command: Command, /, **arguments: Any) -> None:
    # The scientific stack holds a million lasting objects. Searching them for garbage slows a small run.
    gc.freeze()
    execute(command, {name: value for name, value in arguments.items() if value is not None})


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


class _Command(click.Command):
    def __init__(self, name: str, flags: dict[str, Option], **settings: Any) -> None:
        super().__init__(name, **settings)
        self.flags = flags

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        flags = {spelled(name): flag for name, flag in self.flags.items()}
        return super().parse_args(ctx, gathered(args, flags))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {param.name: param.get_help_record(ctx) for param in self.params}
        for title in _SECTIONS:
            names = [name for name, flag in self.flags.items() if flag.section == title]
            if rows := [record for name in names if (record := records[name])]:
                with formatter.section(title):
                    formatter.write_dl(rows)

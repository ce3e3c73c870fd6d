"""Builds a click command from its row in the table."""

import atexit
import gc
import os
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import click

from xext_failure.cli.commands import ONE, Command
from xext_failure.cli.flags import FLAGS, RUNNING, SECTIONS, VARIADIC, Flag, spelled

_JOINER = "\0"  # no argument can hold it
_TYPES = {"text": click.STRING, "number": click.FLOAT, "integer": click.INT}


@dataclass(frozen=True)
class Field:
    """A variable in a file that gives a value for each cell."""

    path: str
    name: str | None


def click_command(command: Command) -> click.Command:
    names = {*command.variables, *command.required, *command.optional, *RUNNING}
    options = [_option(name, command) for name in FLAGS if name in names]
    fit = " A saved fit may stand in for them." * command.reads_fit
    return _Command(
        command.name,
        callback=partial(_execute, command),
        params=[click.Argument(["files"], nargs=-1, required=True), *options],
        help=f"{command.help}\n\nFILES are paths, globs or folders.{fit}\n\n"
        f"\b\nxext-failure {command.name} {command.example}",
        short_help=command.help.partition("\n")[0],
        no_args_is_help=True,
    )


def _execute(command: Command, /, **arguments: Any) -> None:
    # Importing the scientific stack makes a million lasting objects. Searching them for garbage, then and
    # again at exit, takes a fifth of a small run.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    from xext_failure.cli.execute import execute

    execute(command, {name: value for name, value in arguments.items() if value is not None})


def _option(name: str, command: Command) -> click.Option:
    flag, spellings = FLAGS[name], [spelled(name), *["-o"] * (name == "output")]
    settings: dict[str, Any] = {"help": flag.help, "metavar": flag.metavar}
    if flag.kind in ("switch", "either"):
        negation = f"/--no-{spellings[0][2:]}" * (flag.kind == "either")
        return click.Option([spellings[0] + negation], is_flag=True, default=None, **settings)
    settings["required"] = name in (*command.required, "output")
    if flag.kind not in VARIADIC:
        return click.Option(spellings, type=_TYPES[flag.kind], **settings)
    convert = partial(_convert, flag=flag, as_list=flag.is_list or command.variables == ONE)
    return click.Option(spellings, multiple=True, callback=convert, **settings)


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _gathered(args))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {param.name: param.get_help_record(ctx) for param in self.params}
        for title, section in SECTIONS.items():
            if rows := [record for name in section if (record := records.get(name))]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _gathered(args: list[str]) -> list[str]:
    """Join the values that follow a flag into one argument: click wants a fixed number of them."""
    variadic = {spelled(name): flag for name, flag in FLAGS.items() if flag.kind in VARIADIC}
    gathered: list[str] = []
    flag = None
    for arg in args:
        name, _, attached = arg.partition("=")
        if name in variadic and attached:
            flag = variadic[name]
            gathered += [name, attached]
        elif gathered and gathered[-1] in variadic:
            flag = variadic[gathered[-1]]
            if arg.startswith("--") or arg == "-o":
                raise click.UsageError(f"Option '{gathered[-1]}' requires a value.")
            gathered.append(arg)
        elif flag and _continues(flag, arg):
            gathered[-1] += _JOINER + arg
        else:
            flag = None
            gathered.append(arg)
    return gathered


def _continues(flag: Flag, arg: str) -> bool:
    """Whether an argument is one more value, and not a flag or an input file."""
    if arg in flag.words or all(_number(part) is not None for part in arg.split(",")):
        return True
    if flag.kind == "values" and (field := _field(arg)):
        return field.name is not None
    return not (arg.startswith("-") or re.search(r"[*?/]|\.\D", arg) or os.path.exists(arg))


def _convert(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...], *, flag: Flag, as_list: bool
) -> Any:
    """Commas make a list. Spaces make one too, or else give a value for each variable."""
    values = []
    for text in _JOINER.join(given).split(_JOINER) if given else ():
        parts = [text] if flag.kind == "values" and _field(text) else text.split(",")
        items = [_value(part, flag) for part in parts if part]
        values += items if as_list or len(parts) == 1 else [items]
    if not values:
        return None
    if len(values) == 1 and not flag.is_list:
        return values[0]
    return values if as_list else tuple(values)


def _value(text: str, flag: Flag) -> Any:
    if flag.kind in ("words", "names") or text in flag.words:
        return text
    if (number := _number(text)) is not None:
        return number
    if flag.kind == "durations":
        return text
    if field := _field(text):
        return field
    allowed = ", ".join(["a number", *flag.words])
    raise click.BadParameter(f"{text!r} is not {allowed} or the FILE:VARIABLE of an existing file.")


def _number(text: str) -> float | None:
    try:
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        return None


def _field(text: str) -> Field | None:
    if _number(text) is None and os.path.exists(os.path.expanduser(text)):
        return Field(text, None)
    path, _, name = text.rpartition(":")
    return Field(path, name) if name and os.path.exists(os.path.expanduser(path)) else None

"""Builds a click command from its row in the table."""

import atexit
import gc
import os
import re
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import click

from xext_failure.cli.commands import PAIR, Command
from xext_failure.cli.flags import SECTIONS, Flag, spelled

_JOINER = "\0"  # no argument can hold it
_TYPES = {"text": click.STRING, "number": click.FLOAT, "integer": click.INT}


@dataclass(frozen=True)
class Field:
    """A variable in a file that gives a value for each cell, or for each date."""

    path: str
    name: str | None
    is_series: bool = False


def click_command(command: Command) -> click.Command:
    options = [_option(name, flag, command) for name, flag in command.flags.items()]
    fit = " A saved fit may stand in for them." * command.reads_fit
    return _Command(
        command.name,
        command.flags,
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


def _option(name: str, flag: Flag, command: Command) -> click.Option:
    spellings = [spelled(name), *["-o"] * (name == "output")]
    settings: dict[str, Any] = {"help": flag.help, "metavar": flag.metavar}
    if flag.kind in ("switch", "either"):
        negation = f"/--no-{spellings[0][2:]}" * (flag.kind == "either")
        return click.Option([spellings[0] + negation], is_flag=True, default=None, **settings)
    settings["required"] = name in (*command.required, "output")
    if not flag.takes_several:
        return click.Option(spellings, type=_TYPES[flag.kind], **settings)
    convert = partial(
        _convert, flag=flag, as_list=flag.is_list or command.variables != PAIR or name in command.lists
    )
    return click.Option(spellings, multiple=True, callback=convert, **settings)


class _Command(click.Command):
    def __init__(self, name: str, flags: dict[str, Flag], **settings: Any) -> None:
        super().__init__(name, **settings)
        self.variadic = {spelled(name): flag for name, flag in flags.items() if flag.takes_several}

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, _gathered(args, self.variadic))

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {param.name: param.get_help_record(ctx) for param in self.params}
        for title, section in SECTIONS.items():
            if rows := [record for name in section if (record := records.get(name))]:
                with formatter.section(title):
                    formatter.write_dl(rows)


def _gathered(args: list[str], variadic: dict[str, Flag]) -> list[str]:
    """Join the values that follow a flag into one argument: click wants a fixed number of them."""
    gathered, rest = [], list(args)
    while rest:
        name, _, attached = rest[0].partition("=")
        if name not in variadic:
            gathered.append(rest.pop(0))
            continue
        flag, values, rest = variadic[name], [attached] if attached else [], rest[1:]
        while rest and (_continues(flag, rest[0]) or not (values or flag.may_be_bare or _is_flag(rest[0]))):
            values.append(rest.pop(0))
        if not values and not flag.may_be_bare:
            raise click.UsageError(f"Option '{name}' requires {flag.metavar}")
        gathered += [name, _JOINER.join(values)]
    return gathered


def _is_flag(arg: str) -> bool:
    return arg.startswith("-") and _number(arg.partition(",")[0]) is None


def _continues(flag: Flag, arg: str) -> bool:
    """Whether an argument is one more value, and not a flag or an input file."""
    if _is_flag(arg) or flag.kind == "paths":
        return not _is_flag(arg)
    if arg in flag.words or all(_number(part) is not None for part in arg.split(",")):
        return True
    if field := _field(arg):
        return field.name is not None
    return ":" in arg or "=" in arg or not re.search(r"[*?/]|\.[a-zA-Z]", arg)


def _convert(
    ctx: click.Context, param: click.Parameter, given: tuple[str, ...], *, flag: Flag, as_list: bool
) -> Any:
    """Commas make a list. Spaces make one too, or else give a value for each variable."""
    if not given:
        return None
    texts = [text for text in _JOINER.join(given).split(_JOINER) if text]
    if flag.kind == "settings":
        return dict(map(_setting, texts))
    values: list[Any] = []
    for text in texts:
        parts = [text] if flag.kind == "paths" or _field(text) else text.split(",")
        items = [_value(part, flag) for part in parts if part]
        values += items if as_list or len(parts) == 1 else [items]
    if not values and flag.may_be_bare:
        return True
    if len(values) == 1 and not flag.is_list:
        return values[0]
    return values if as_list else tuple(values)


def _value(text: str, flag: Flag) -> Any:
    if flag.kind in ("words", "paths") or text in flag.words:
        return text
    if flag.kind == "series":
        return replace(field, is_series=True) if (field := _field(text)) else text
    if (number := _number(text)) is not None:
        return number
    if flag.kind == "durations":
        return text
    if field := _field(text):
        return field
    allowed = ", ".join(["a number", *flag.words])
    raise click.BadParameter(f"{text!r} is not {allowed} or the FILE:VARIABLE of an existing file.")


def _setting(text: str) -> tuple[str, Any]:
    name, _, listed = text.partition("=")
    numbers = [_number(part) for part in listed.split(",")]
    if None in numbers:
        raise click.BadParameter(f"{text!r} is not a name with numbers, such as year=2020,2050.")
    return name, numbers if len(numbers) > 1 else numbers[0]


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

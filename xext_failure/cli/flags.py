"""The flags that only the commands have. Every other flag is an option of the call behind its command."""

import re
from collections.abc import Collection
from functools import partial

from xext_failure.option import Option

VAR = Option("var", "text", "The variable. It is not needed if the files hold only one.", section="Variables")
VARS = Option("vars", "words", "Two or more variables.", is_list=True, section="Variables")

_running = partial(Option, section="Output and resources")
RUNNING = (
    _running("output", "text", "The result, ending in .nc, .zarr, .csv or .parquet.", metavar="FILE"),
    _running("overwrite", "switch", "Replaces an existing output."),
    _running("plot", "text", "Also draws an overview, such as map.png.", metavar="FILE"),
    _running(
        "memory",
        "text",
        "The memory budget, such as 4GB. By default it is half of the machine's.",
        metavar="SIZE",
    ),
    _running(
        "scratch",
        "text",
        "Room for the uncompressed data. By default it is the output's folder.",
        metavar="FOLDER",
    ),
    _running("workers", "integer", "The number of local workers. By default each core has one."),
    _running(
        "scheduler",
        "text",
        "Runs on this dask cluster, given by address or scheduler file.",
        metavar="ADDRESS",
    ),
    _running("restart", "switch", "Discards an interrupted run instead of resuming it."),
    _running("quiet", "switch", "Prints only warnings and errors."),
)


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


_FILE_NAME = r"(?<!\S)(?:/\S+|\S+\.(?:nc4?|zarr|gri?b[12]?|csv|parquet|zip)\b)"


def with_flags(message: str, names: Collection[str], typed: Collection[str] = ()) -> str:
    """The library says `year_start=`, where the user typed `--year-start`.

    File names, and other words that were `typed`, stay as they are.
    """

    def flag(match: re.Match[str]) -> str:
        name, switched_on, value_follows = match.groups()
        if name not in names:
            return match[0]
        return spelled(name) + " " * (not switched_on and value_follows is not None)

    def settings(match: re.Match[str]) -> str:
        """From `at={'gmst': 1}` to `--at gmst=1`."""
        values = re.sub(r",?( ?)'(\w+)': ", r"\1\2=", match[2])
        return f"{spelled(match[1])} {values}" if match[1] in names else match[0]

    words = {part for word in typed for part in (word, word.rpartition(":")[0]) if "=" in part}
    kept = "|".join([*map(re.escape, sorted(words, key=len, reverse=True)), _FILE_NAME])
    message = re.sub(r"(\w+)=\{((?:'\w+': [^,{}]+(?:, )?)+)\}", settings, message)
    return re.sub(rf"{kept}|(?<![\w/.-])(\w+)=(?:(True)\b|(?=([\w'\"(\[-]))|)", flag, message)

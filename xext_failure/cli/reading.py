"""The flags that say how to read a table, or how to reach a URL."""

import json
import re
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from typing import Any

from xext_failure.io.finding.sources import Access
from xext_failure.io.tables.table import Dialect
from xext_failure.option import Option

_reading = partial(Option, section="Tables and URLs")
READING = (
    _reading(
        "date_order", "text", "Of a CSV file whose dates leave it open: dmy, mdy or ymd.", metavar="ORDER"
    ),
    _reading(
        "decimal", "text", "The decimal mark of a CSV file whose numbers leave it open.", metavar="MARK"
    ),
    _reading("encoding", "text", "Of a CSV file that is not in Unicode, such as cp1250.", metavar="NAME"),
    _reading(
        "storage_options",
        "texts",
        "For fsspec, such as anon=true, or a JSON object.",
        metavar="NAME=VALUE...",
    ),
)


def access_from(given: Mapping[str, Any]) -> Access:
    dialect = Dialect(given.get("date_order"), given.get("decimal"), given.get("encoding"))
    return Access(dialect, _settings(given["storage_options"]) if "storage_options" in given else None)


def _settings(texts: list[str]) -> dict[str, Any]:
    """They may hold a key, so no message repeats them."""
    if isinstance(settings := _value(" ".join(texts)), dict):
        return settings
    pairs = [part.partition("=") for text in texts for part in re.split(r",(?=\w+=)", text)]
    if not all(name.strip().isidentifier() and sign for name, sign, _ in pairs):
        raise ValueError("--storage-options takes a JSON object, or names with values such as anon=true")
    return {name.strip(): _value(value) for name, _, value in pairs}


def _value(text: str) -> Any:
    with suppress(ValueError):
        return json.loads(text.lower() if text in ("True", "False") else text)
    return text

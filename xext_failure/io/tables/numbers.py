"""Reads columns of numbers, with a decimal point or a decimal comma."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from xext_failure.io.tables.table import Table

_MISSING = re.compile(
    r"[-–—?.*/_]*|n[./]?[adv]\.?|nan|null|none|nil|m|missing|<na>|#[a-z/0]+[!?]?", re.IGNORECASE
)
_TRACE = ("t", "tr", "trace")  # of rain, too little to measure
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,234 may be a thousand or one
_FORMS = {
    mark: re.compile(
        rf"[-+]?((\d+|[1-9]\d{{0,2}}([{other} '’]\d{{3}})+)([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_SAMPLE = 2000  # distinct values of a column, which show what it holds


class Numbers:
    """The columns of one table, which lend each other evidence of the decimal mark."""

    def __init__(self, table: Table, columns: Iterable[str], decimal: str | None) -> None:
        self._table, self._decimal = table, decimal
        self._samples = {
            name: [_plain(text) for text in pd.unique(table.cells[name].to_numpy(object))[:_SAMPLE]]
            for name in columns
            if table.cells[name].dtype.kind not in "fiubMm"
        }

    def are_in(self, name: str) -> bool:
        """Whether a column is meant to hold numbers, even if some of its cells do not."""
        if name not in self._samples:
            return self._table.cells[name].dtype.kind in "fiu"
        texts = [text for text in self._samples[name] if not _MISSING.fullmatch(text)]
        return 2 * sum(bool(re.match(r"[-+<>(]?[.,]?\d", text)) for text in texts) >= len(texts)

    def read(self, name: str) -> NDArray[Any]:
        column = self._table.cells[name]
        if name not in self._samples:
            return column.to_numpy(np.float32 if column.dtype == np.float32 else float, na_value=np.nan)
        codes, found = pd.factorize(column.to_numpy(object), use_na_sentinel=False)
        mark = self._mark(name)
        if mark == ".":
            with suppress(ValueError, TypeError):
                return np.where(found == "", "nan", found).astype(float)[codes]
        values = [_number(_plain(text), mark) for text in found]
        if None in values:
            row = np.argmax(codes == values.index(None))
            raise self._table.fault(
                column.index[row],
                f"{column.iloc[row]!r} in the column {name!r} is not a number "
                f"with the decimal mark {mark!r}: correct it, or leave the cell empty",
            )
        return np.array(values, float)[codes]

    def _mark(self, name: str) -> str:
        if self._decimal:
            return self._decimal
        own = _marks_shown(self._samples[name])
        if len(marks := own or self._shown) == 1:
            return next(iter(marks))
        doubtful = next((text for text in self._samples[name] if _EITHER.fullmatch(text)), None)
        usual = "," if self._table.delimiter == ";" else "."
        if own or doubtful is None or usual in doubtful:
            return usual
        column = self._table.cells[name]
        raise self._table.fault(
            column.index[np.argmax(column.map(_plain) == doubtful)],
            f"{doubtful!r} may have decimals or thousands: set decimal='.' or decimal=','",
        )

    @cached_property
    def _shown(self) -> set[str]:
        return _marks_shown(text for texts in self._samples.values() for text in texts)


def _plain(text: Any) -> str:
    if isinstance(text, str) and text.isascii():
        return text
    return "" if pd.isna(text) else unicodedata.normalize("NFKC", str(text)).replace("−", "-")


def _marks_shown(texts: Iterable[str]) -> set[str]:
    """The marks of those numbers that can be read in one way only."""
    marks: set[str] = set()
    for text in texts:
        fitting = [mark for mark, form in _FORMS.items() if form.fullmatch(text)]
        marks.update(fitting if len(fitting) == 1 else ())
    return marks


def _number(text: str, mark: str) -> float | None:
    if _FORMS[mark].fullmatch(text):
        return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
    if text.lower() in _TRACE:
        return 0.0
    if text.lower().lstrip("+-") in ("inf", "infinity"):
        return float(text)
    return np.nan if _MISSING.fullmatch(text) else None


def number_in(text: str) -> float:
    """One number on its own, such as a latitude. It has no thousands."""
    value = _number(_plain(text).replace(",", "."), ".")
    return np.nan if value is None else value

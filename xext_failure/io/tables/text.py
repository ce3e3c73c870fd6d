"""Finds the table in a text file: its delimiter, its header, and the rows that hold data."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from itertools import repeat, zip_longest
from pathlib import Path

import numpy as np
import pandas as pd

from xext_failure.grid.places import axis_role
from xext_failure.io.tables.encodings import lines_of
from xext_failure.io.tables.headers import is_unit
from xext_failure.io.tables.spellings import looks_like_date
from xext_failure.io.tables.table import Table, TableError, words_of

_DELIMITERS = "\t;|, "  # the comma comes late, since it may stand in numbers
_HEAD_LINES, _RUN = 600, 3
_TITLE_LINES, _FEWEST_DATES = 20, 8  # above and in a header of dates
_YEAR = re.compile(r"(1[5-9]|2[0-4])\d\d")
_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?")

Rows = list[tuple[int, list[str]]]  # with the number of the line on which each ends


def read_text(path: Path, name: str, encoding: str | None) -> Table:
    lines = lines_of(path, name, encoding)
    if turned := _turned(lines):
        return replace(_table(turned, name), row_word="column")
    return _table(lines, name)


def _turned(lines: list[str]) -> list[str] | None:
    """The lines of a table that has a column for each date, with its rows and columns exchanged."""
    for delimiter in _DELIMITERS.strip(" "):
        for end, fields in _rows(lines[:_TITLE_LINES], delimiter):
            last = fields[-_FEWEST_DATES:]
            are_years = all(map(_YEAR.fullmatch, last)) and (np.diff(list(map(int, last))) == 1).all()
            if (
                len(fields) > _FEWEST_DATES
                and not _is_datum(fields[0])
                and (are_years or all(map(looks_like_date, last)))
            ):
                rows = [fields, *(own for _, own in _rows(lines[end:], delimiter))]
                rows[0][0] = "year" if are_years else "date"
                turned = io.StringIO()
                csv.writer(turned, delimiter=delimiter, lineterminator="\n").writerows(
                    zip_longest(*rows, fillvalue="")
                )
                return turned.getvalue().split("\n")
            if _is_datum(fields[0]):
                break
    return None


def _table(lines: list[str], name: str) -> Table:
    for delimiter in _DELIMITERS:
        head = lines[:_HEAD_LINES]
        rows = _rows([" ".join(line.split()) for line in head] if delimiter == " " else head, delimiter)
        if found := _header(rows):
            break
    else:
        raise TableError(
            f"{name} holds no table: it needs a row of column names, and below it a row for each date"
        )
    (_, names), between, key = found
    start = [found[0], *between][-1][0]
    names = [_unwrapped(" ".join(one.split())) for one in [names[0].lstrip("#"), *names[1:]]]
    body = [" ".join(line.split()) for line in lines[start:]] if delimiter == " " else lines[start:]
    cells = _body(body, start, delimiter, name)
    if cells.shape[1] == len(names) + 1 and _counts_rows(cells[0]):  # R writes no header for its row names
        names.insert(0, "")
    table = Table(name, _named(_data_rows(cells, names, key), names, name), delimiter, "line")
    for _, fields in between:
        table.notes[_note_of(fields, key) or ""] = dict(zip(names, fields, strict=False))
    return table


def _rows(lines: list[str], delimiter: str) -> Rows:
    """Those that are not empty. The stray quote of a title must not swallow the table."""
    rows, number = [], 0
    while number < len(lines):
        end = number + 1
        # A cell of a header may hold a line break.
        if lines[number].count('"') % 2 and "".join(lines[end : end + 1]).count('"') % 2:
            end += 1
        try:
            (fields,) = csv.reader([" ".join(lines[number:end])], delimiter=delimiter, skipinitialspace=True)
        except (csv.Error, ValueError):
            fields = []
        if any(fields := [field.strip() for field in fields]):
            rows.append((end, fields))
        number = end
    return rows


def _header(rows: Rows) -> tuple[tuple[int, list[str]], Rows, int] | None:
    """The row of names, the rows between it and the data, and a column that every row of data fills."""
    sample = [fields for _, fields in rows[len(rows) // 2 :] if not fields[0].startswith("#")]
    width = Counter(map(len, sample)).most_common(1)[0][0] if sample else 0
    if width < 2:
        return None
    columns = [[fields[i] for fields in sample if len(fields) > i] for i in range(width)]
    dated = [i for i in range(width) if sum(map(looks_like_date, columns[i])) > len(sample) / 2]
    counts = [sum(len(fields) > i and _is_datum(fields[i]) for _, fields in rows) for i in range(width)]
    if not dated and max(counts) <= len(sample) / 2:
        return None
    key = dated[0] if dated else next(i for i, count in enumerate(counts) if count >= 0.9 * max(counts))
    are_data = [len(fields) > key and _is_datum(fields[key]) for _, fields in rows]
    first = next((i for i in range(len(rows)) if all(are_data[i : i + _RUN])), 0)
    if dated == [0] and width == 2 and all(are_data):  # one series needs no header
        return (0, ["date", "value"]), [], key
    filled = sum(map(any, columns))
    for index in reversed(range(first)):
        fields = rows[index][1]
        is_full = len(fields) >= 2 and sum(map(bool, fields)) > max(filled - 3, (filled - 1) / 2)
        is_text = any(re.search(r"\w", field) for field in fields)
        if is_full and is_text and not are_data[index] and not _note_of(fields, key):
            start = next((i for i in range(index + 1, first) if are_data[i]), first)
            return rows[index], rows[index + 1 : start], key
    return None


def _is_datum(text: str) -> bool:
    return bool(_NUMBER.fullmatch(text)) or looks_like_date(text)


def _note_of(fields: list[str], key: int) -> str | None:
    """What a row between the header and the data gives for each column, if anything."""
    label, others = "".join(fields[key : key + 1]), [one for i, one in enumerate(fields) if one and i != key]
    word = "".join(words_of(label)[:1])
    role = "elevation" if word in ("elevation", "altitude", "height") else axis_role(word, {})
    if role in ("lat", "lon", "elevation") and all(map(_is_datum, others)):
        return role
    is_named = re.fullmatch(r"\W*(units?|utc|[ymdhs]{2,}\W.*)?\W*|#yr", label, re.IGNORECASE)
    if is_named and any(is_unit(one.strip("[]()")) for one in others):
        return "units"
    return "widths" if all(re.fullmatch(r"\d+[sdn]", one) for one in fields) else None  # as in USGS's files


def _body(lines: list[str], start: int, delimiter: str, name: str) -> pd.DataFrame:
    width = max(map(str.count, lines, repeat(delimiter))) + 1
    text = "\n".join([delimiter * (width - 1), *lines])
    try:
        cells = pd.read_csv(
            io.StringIO(re.sub(r"\n#.*", "\n", text)),
            sep=delimiter,
            names=range(width),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
    except pd.errors.ParserError as error:
        raise TableError(f"{name} is no table below line {start} ({error}): check its quotes") from None
    cells.index += start
    is_filled = np.zeros(len(cells), bool)
    for column in cells:
        codes, texts = pd.factorize(cells[column].to_numpy(), use_na_sentinel=False)
        tidy = [_unwrapped(" ".join(text.split())) if isinstance(text, str) else "" for text in texts]
        is_filled |= np.array(tidy, object).astype(bool)[codes]
        if tidy != texts.tolist():
            cells[column] = pd.Series(np.array(tidy, object)[codes], cells.index, dtype=object)
    return cells[is_filled]


def _unwrapped(text: str) -> str:
    """Without what keeps a spreadsheet from taking text for a number or a formula."""
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return text[1:] if text.startswith("'") and text[1:2] in "=+-@0123456789" else text


def _counts_rows(column: pd.Series) -> bool:
    return column.tolist() == [str(i + 1) for i in range(len(column))]


def _data_rows(cells: pd.DataFrame, names: list[str], key: int) -> pd.DataFrame:
    """Without repeats of the header, and without the totals or remarks under the table."""
    if len(names) > key and names[key]:
        cells = cells[cells[key] != names[key]]
    end, keys = len(cells), cells[key].tolist()
    while end and not _is_datum(keys[end - 1]) and not re.match(r"\d+[-/.]\d", keys[end - 1]):
        end -= 1
    # Without dates, a last row may just lack its value.
    return cells.iloc[:end] if key == 0 or looks_like_date(keys[0]) else cells


def _named(cells: pd.DataFrame, names: list[str], file: str) -> pd.DataFrame:
    """A column without a name goes if it is empty or numbers the rows."""
    kept: dict[str, pd.Series] = {}
    for position in range(max(len(names), cells.shape[1])):
        name = "".join(names[position : position + 1])
        column = cells[position] if position in cells else pd.Series("", cells.index, dtype=object)
        if not name and (filled := column[column != ""]).size:
            if position >= len(names) or (kept and not any(names[position:])):
                raise TableError(
                    f"{file}, line {filled.index[0]}: {filled.iloc[0]!r} stands under no column's name. "
                    "If the numbers have decimal commas, save the file with semicolons between the columns"
                )
            is_year = filled.str.fullmatch(_YEAR).all()
            name = "year" if is_year else "time" if looks_like_date(filled.iloc[0]) else ""
            name = "" if name in names or name in kept else name
        if name in kept:
            raise TableError(f"{file} has two columns named {name!r}: rename one")
        if name:
            kept[name] = column
    return pd.DataFrame(kept, cells.index)

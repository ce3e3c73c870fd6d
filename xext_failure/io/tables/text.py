"""Finds the table in a text file: its encoding, its delimiter, its header, and the rows that hold data."""

import codecs
import csv
import gzip
import io
import re
import unicodedata
import warnings
from collections import Counter
from pathlib import Path

import pandas as pd

from xext_failure.grid.places import axis_role
from xext_failure.io.tables.headers import is_unit
from xext_failure.io.tables.spellings import looks_like_date
from xext_failure.io.tables.table import Table, TableError, words_of

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_DELIMITERS = "\t;|, "  # the comma comes late, since it may stand in numbers
_HEAD_LINES, _RUN = 600, 3
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a\x00")) | dict.fromkeys((0xA0, 0x202F), " ")
_NUMBER = re.compile(r"[-+−]?[\d.,' ]*\d[.,]?([eE][-+]?\d+)?")

Rows = list[tuple[int, list[str]]]  # with the number of the line on which each ends


def read_text(path: Path, name: str, encoding: str | None) -> Table:
    text = re.sub(r"\r*\n|\r", "\n", _decoded(path, name, encoding))
    if not text.isascii() or "\x1a" in text or "\0" in text:
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    lines = text.split("\n")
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
    table = Table(name, _named(_data_rows(cells, names, key), names, name), delimiter)
    for _, fields in between:
        table.notes[_note_of(fields, key) or ""] = dict(zip(names, fields, strict=False))
    return table


def _decoded(path: Path, name: str, encoding: str | None) -> str:
    raw = path.read_bytes()
    raw = gzip.decompress(raw) if raw.startswith(b"\x1f\x8b") else raw
    shown = next((known for mark, known in _MARKS.items() if raw.startswith(mark)), None)
    if shown is None and raw[:200].count(0) > len(raw[:200]) / 4:
        shown = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or shown or "utf-8")
    except UnicodeDecodeError as error:
        # Western text has accents here and there. Other scripts, and damaged UTF-8, have runs of them.
        if encoding or shown or re.search(rb"[\x80-\xff]{4}|\xc3[\x80-\xbf]", raw):
            line = raw.count(b"\n", 0, error.start) + 1
            raise TableError(
                f"{name}, line {line}, is not in {encoding or shown or 'UTF-8'}: "
                "name the file's encoding=, such as cp1251, or save it as UTF-8"
            ) from None
    text = raw.decode("cp1252", "replace")
    example = re.search(r"\w*[^\x00-\x7f]+\w*", text)
    warnings.warn(
        f"{name} is not in UTF-8, and is read as Western European text. "
        f"If {example and example[0]!r} is misspelt, name its encoding=",
        stacklevel=2,
    )
    return text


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
    is_named = re.fullmatch(r"\W*(units?|utc|[ymdhs]{2,}\W.*)?\W*", label, re.IGNORECASE)
    return "units" if is_named and any(is_unit(one.strip("[]()")) for one in others) else None


def _body(lines: list[str], start: int, delimiter: str, name: str) -> pd.DataFrame:
    lines = ["" if line.startswith("#") else line for line in lines]
    width = max(line.count(delimiter) for line in lines) + 1
    try:
        cells = pd.read_csv(
            io.StringIO("\n".join([delimiter * (width - 1), *lines])),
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
    for column in cells:
        codes, texts = pd.factorize(cells[column].to_numpy(), use_na_sentinel=False)
        tidy = [_unwrapped(text.strip()) if isinstance(text, str) else "" for text in texts]
        cells[column] = pd.Series(pd.Index(tidy, dtype=object)[codes], cells.index, dtype=object)
    return cells[(cells != "").any(axis=1)]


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
            is_year = filled.str.fullmatch(r"(1[5-9]|2[0-4])\d\d").all()
            name = "year" if is_year else "time" if looks_like_date(filled.iloc[0]) else ""
            name = "" if name in names or name in kept else name
        if name in kept:
            raise TableError(f"{file} has two columns named {name!r}: rename one")
        if name:
            kept[name] = column
    return pd.DataFrame(kept, cells.index)

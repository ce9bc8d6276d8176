"""Delimited text."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter

from symconf.errors import InputError
from symconf.io._grid import Grid, grid_of

_DELIMITERS = ("\t", ";", ",", "|", " ")
# Names such as Gene::17 hold double colons too, but then another delimiter follows the name.
_DOUBLE_COLONS = re.compile(r"[\w.-]+::[\w.-]+(?:::|[\r\n]|$)(?![^\r\n]*\t)|\d+::[^\t\r\n]*::")


def split_text(text: str, delimiter: str | None) -> Grid:
    """Cells by the stated delimiter, by Excel's ``sep=`` line, or by the one that fits best."""
    if hint := re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = {"tab": "\t", "\\t": "\t", "space": " "}.get(delimiter or "", delimiter)
    head = re.sub(r"^(?:[#%][^\r\n]*[\r\n]+)+(?=.)", "", text[:200_000])
    if delimiter == "::" or (delimiter is None and _DOUBLE_COLONS.match(head)):
        lines = enumerate(re.split(r"\r\n?|\n", text), 1)
        return grid_of(((number, line.split("::")) for number, line in lines), "::")
    if delimiter is None:
        delimiter = max(_DELIMITERS, key=lambda each: _fit(head, each))
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(
            f"the delimiter must be one character, '::', 'tab' or 'space', not {delimiter!r}"
        )
    reader, numbered, line = _reader(text, delimiter, strict=True), [], 1
    try:
        for row in reader:
            numbered.append((line, row))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"line {line} has an unbalanced quote or an overlong field ({error})"
        ) from None
    return grid_of(numbered, delimiter)


def _reader(text: str, delimiter: str, strict: bool) -> csv._reader.Reader:  # type: ignore[name-defined]
    if delimiter == " ":
        text = re.sub(r" +(?=[\r\n]|$)", "", text.replace("\t", " "))
    else:  # a space after a closing quote is padding
        text = re.sub(rf'(?<=[^"]") +(?={re.escape(delimiter)}|[\r\n]|$)', "", text)
    return csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=strict
    )


def _fit(head: str, delimiter: str) -> float:
    """The share of the first rows that this delimiter cuts into the same several cells."""
    try:
        rows = list(itertools.islice(filter(None, _reader(head, delimiter, strict=False)), 200))
    except csv.Error:
        return 0.0
    widths = Counter(len(row) for row in rows if len(row) > 1)
    if not widths:
        return 0.01 * (delimiter == ",")
    share = (max(widths.values()) + widths.total()) / (2 * len(rows))
    # Spaces occur within names, and commas within numbers, so they must fit clearly better.
    return share * {" ": 0.55, ",": 0.8, "|": 0.7}.get(delimiter, 1.0)

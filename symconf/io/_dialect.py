"""`Dialect`: what the user says about how files are written."""

from __future__ import annotations

from dataclasses import dataclass

MAX_MEGABYTES = 256


@dataclass(frozen=True, kw_only=True)
class Dialect:
    """How files are written, where they do not show it themselves.

    Attributes:
        source: The column of each pair's first node: its name, or its number from 1.
        target: The column of its second node.
        node: The column of names in a nodes file.
        encoding: The code page of text that has no byte-order mark, such as ``"cp1250"``.
        delimiter: One character, ``"::"``, ``"tab"`` or ``"space"``.
        decimal: ``"."`` or ``","``.
        date_order: ``"dmy"`` or ``"mdy"``, for dates such as 01/02/2024.
        max_megabytes: The most that a file may hold, once unpacked.
    """

    source: str | int | None = None
    target: str | int | None = None
    node: str | int | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    max_megabytes: float = MAX_MEGABYTES

"""The answer of a check."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from symconf.groups import Element
from symconf.verify._law import Law


@dataclass(frozen=True)
class Counterexample:
    """What breaks a claim. Fields that do not apply are None.

    Attributes:
        description: The failure, in words.
        scores: The scores of the configuration, aligned with the points.
        sample: Its sampled points.
        query: The point at which the claim fails.
        element: The relabelling, or the generator, under which it fails.
        law: The exact law of the query's p-value.
    """

    description: str
    scores: tuple[Any, ...] | None = None
    sample: tuple[Any, ...] | None = None
    query: Any = None
    element: Element | None = None
    law: Law | None = None

    def __repr__(self) -> str:
        return self.description if self.law is None else f"{self.description}\n{self.law!r}"


@dataclass(frozen=True)
class Verdict:
    """Whether a claim survived. It is true if no counterexample was found.

    Attributes:
        n_checked: How many cases were examined.
        cases: What they are.
        exhaustive: Whether they are all the cases there are; if not, "none found" is no proof.
        counterexample: The first or smallest failure, or None.
        note: What else a reader should know, such as that a valid method is of no use.
    """

    n_checked: int
    cases: str
    exhaustive: bool = True
    counterexample: Counterexample | None = None
    note: str = ""

    @property
    def holds(self) -> bool:
        """Whether every case that was examined passed."""
        return self.counterexample is None

    def __bool__(self) -> bool:
        return self.holds

    def __repr__(self) -> str:
        if self.counterexample is not None:
            return f"fails: {self.counterexample!r}"
        if self.exhaustive:
            text = f"holds for all {self.n_checked:,} {self.cases}"
        else:
            text = f"no counterexample among {self.n_checked:,} {self.cases}; this is not a proof"
        return f"{text}; {self.note}" if self.note else text

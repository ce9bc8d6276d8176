"""`Mask`: a sampling mechanism with the action that it respects."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from fractions import Fraction
from typing import Any, Protocol, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike

from symconf.errors import InputError
from symconf.groups import GroupAction
from symconf.masks._chance import Chance, outcomes
from symconf.utils import Bools, RandomState, check_option, progress, seed_from
from symconf.verify import Counterexample, Verdict

_MAX_RELABELLINGS = 5040


class _HasSubset(Protocol):
    def subset(self, rows: Any) -> Self: ...


Network = TypeVar("Network", bound=_HasSubset)


class Mask:
    """A way to draw the sampled points, and the action under which it claims to keep its law.

    Args:
        action: That action.
        mechanism: From a `Chance` and the ``given`` values (or None), one boolean for each point.
        given_on: Whether given values belong to the action's ``"points"``, or to the ``"nodes"``
            that its pairs or tuples are made of.

    >>> import symconf as sc
    >>> def two_in_a_row(chance, given):
    ...     return np.roll([True, True, False, False], chance.subset(4, 1))
    >>> Mask(sc.groups.cyclic(4), two_in_a_row).check_invariance()
    holds for all 4 relabellings
    """

    def __init__(
        self,
        action: GroupAction,
        mechanism: Callable[[Chance, Any], Any],
        *,
        given_on: str = "points",
    ) -> None:
        check_option(given_on, "given_on", ("points", "nodes"))
        self.action, self.mechanism, self.given_on = action, mechanism, given_on

    def __repr__(self) -> str:
        return f"<Mask, invariant under {self.action!r}>"

    def _run(self, chance: Chance, given: Any) -> Bools:
        size = len(self.action.points.positions())
        drawn = np.asarray(self.mechanism(chance, None if given is None else np.array(given)))
        if drawn.dtype != bool or drawn.shape != (size,):
            raise InputError(
                f"the mechanism must return {size} booleans, "
                f"not {drawn.dtype} of shape {drawn.shape}"
            )
        return drawn

    def draw(self, given: Any = None, *, random_state: RandomState = None) -> Bools:
        """Which points are sampled. It can be passed wherever a ``sample`` is taken.

        Args:
            given: The values that the mechanism depends on, if any.
            random_state: The seed.

        Returns:
            One boolean for each point.
        """
        return self._run(Chance(np.random.default_rng(seed_from(random_state))), given)

    @overload
    def apply(
        self, data: Network, given: Any = ..., *, random_state: RandomState = ...
    ) -> Network: ...

    @overload
    def apply(
        self, data: ArrayLike, given: Any = ..., *, random_state: RandomState = ...
    ) -> np.ma.MaskedArray[Any, Any]: ...

    def apply(self, data: Any, given: Any = None, *, random_state: RandomState = None) -> Any:
        """The data with the unsampled points missing.

        An array with a value for each point becomes a masked array. `DyadicData`, whose nodes are
        taken in the order of their positions, keeps only the pairs that were drawn.

        Args:
            data: An array or `DyadicData`.
            given: The values that the mechanism depends on, if any.
            random_state: The seed.

        Returns:
            A masked array, or `DyadicData`.
        """
        drawn = self.draw(given, random_state=random_state)
        if hasattr(data, "subset"):
            if data.action().points[-1:] != self.action.points[-1:]:
                raise InputError(f"{self!r} is not on the pairs of {data!r}")
            return data.subset(drawn[self.action.points.positions(data.points)])
        if np.size(data) != len(drawn):
            raise InputError(f"data of shape {np.shape(data)} do not fit {len(drawn)} points")
        return np.ma.masked_array(data, mask=~drawn.reshape(np.shape(data)), copy=True)

    def law(self, given: Any = None) -> dict[tuple[Any, ...], Fraction]:
        """The exact probability of each possible sample, written as a tuple of points.

        Args:
            given: The values that the mechanism depends on, if any.

        Returns:
            A dict from samples to fractions.
        """
        points = list(self.action.points)
        return {tuple(points[k] for k in at): mass for at, mass in self._law(given).items()}

    def _law(self, given: Any) -> dict[tuple[int, ...], Fraction]:
        law: dict[tuple[int, ...], Fraction] = defaultdict(Fraction)
        for drawn, mass in outcomes(lambda chance: self._run(chance, given)):
            law[tuple(np.flatnonzero(drawn).tolist())] += mass
        return dict(law)

    def check_invariance(self, given: Any = None) -> Verdict:
        """Prove by enumeration that relabelling the given values just relabels the sample's law.

        Values and sample are then jointly invariant whenever the values are invariant.

        Args:
            given: The values that the mechanism depends on, if any.

        Returns:
            The verdict, with a counterexample if it fails.
        """
        law, action = self._law(given), self.action
        elements = action.generators if given is None else action.elements(limit=_MAX_RELABELLINGS)
        for element in progress(elements, "relabelling"):
            mover = element.base if self.given_on == "nodes" and element.base else element
            moved = law if given is None else self._law(mover.move(given))
            for at, mass in law.items():
                if (
                    image := moved.get(tuple(sorted(element.images[list(at)].tolist())), 0)
                ) != mass:
                    sample = tuple(action.points[k] for k in at)
                    text = (
                        f"the sample {sample} has probability {mass}, but {image} after {element!r}"
                    )
                    return Verdict(
                        action.order(),
                        "relabellings",
                        True,
                        Counterexample(text, sample=sample, element=element),
                    )
        return Verdict(action.order(), "relabellings")

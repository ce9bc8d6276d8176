"""The default statistic of the randomization test: the usual ways in which a symmetry fails."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol, SupportsFloat, runtime_checkable

import numpy as np

from symconf.errors import InputError
from symconf.groups import Element, GroupAction, align, as_rows
from symconf.utils import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_LEVELS = 5  # the commonest ones of a category; rarer ones show little


@runtime_checkable
class _Network(Protocol):
    """What is needed of `DyadicData`."""

    source: Ints
    target: Ints
    response: pd.Series
    node_covariates: pd.DataFrame
    directed: bool
    nodes: Any


class Departures:
    """Measures of the moved data. Values are replaced by ranks, less the mean of their orbit."""

    def __init__(self, action: GroupAction, data: Any) -> None:
        self._network = data if isinstance(data, _Network) else None
        self._axes: list[Ints] = []
        if self._network is None:
            columns = dict(_point_columns(action, data))
            orbits = action.orbit_ids()
            if hasattr(action.points, "members"):
                self._axes = list(action.points.members(action.points.positions()))
        else:
            columns = dict(_node_columns(self._network))
            orbits = np.zeros(len(self._network.node_covariates), dtype=np.int64)
            self._places = data.nodes.places()
            self._of_pairs = {"sampled pairs": np.ones(len(data.source))}
            self._of_pairs |= {
                name: v - v.mean() for name, v in _numbers("the response", data.response)
            }
        if not columns:
            raise InputError("the data have no column to test")
        orbit = np.unique(orbits, return_inverse=True)[1]
        self._names = list(columns)
        self._table = np.array([v - _means(orbit, v)[orbit] for v in columns.values()])

    def __call__(self, element: Element) -> dict[str, float]:
        images = element.images if self._network is None else (element.base or element).images
        if len(images) != self._table.shape[1]:
            raise InputError(
                f"the action moves {len(images)} points, not {self._table.shape[1]} nodes"
            )
        if self._network is not None:
            images = self._places[images]
        found: dict[str, float] = {}
        for name, values in zip(self._names, self._table[:, np.argsort(images)], strict=True):
            found |= {f"{kind} in {name}": float(size) for kind, size in self._along_points(values)}
        if self._network is not None:
            gaps = np.abs(images[self._network.source] - images[self._network.target])
            for name, values in self._of_pairs.items():
                lean = float(values @ gaps)
                found[f"a tie between nearness of nodes and {name}"] = -lean
                found[f"a tie between distance of nodes and {name}"] = lean
        return found

    def _along_points(self, values: Floats) -> Iterator[tuple[str, SupportsFloat]]:
        n = len(values)
        yield "a trend", abs(values @ (np.arange(n) - (n - 1) / 2))
        yield "a step", np.abs(np.cumsum(values)).max()
        likeness = values[1:] @ values[:-1]
        yield "likeness of neighbours", likeness
        yield "alternation", -likeness
        for k, axis in enumerate(self._axes):
            sums = np.bincount(axis, values)
            yield f"differences along axis {k}", sums @ _means(axis, values)
            yield f"a trend along axis {k}", abs(values @ (axis - axis.mean()))


def _means(group: Ints, values: Floats, size: int = 0) -> Floats:
    counts = np.bincount(group, minlength=size)
    return np.asarray(np.bincount(group, values, size) / np.maximum(counts, 1))


def _numbers(name: str, column: pd.Series) -> Iterator[tuple[str, Floats]]:
    """A column as numbers that do not depend on the order of its rows."""
    blank = column.isna().to_numpy()
    if blank.any():
        yield f"the blanks of {name}", 1.0 * blank
    if column.dtype.kind in "iufbmM":
        ranks = (column.rank() / (column.count() + 1)).to_numpy(float, na_value=0.5)
        yield name, ranks
        yield f"the spread of {name}", np.abs(ranks - 0.5)
        return
    texts = column.astype(str).mask(blank)
    counts = texts.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    for level in counts.index[:_LEVELS]:
        yield f"{name} being {level!r}", (texts == level).to_numpy(float, na_value=0.0)


def _point_columns(
    action: GroupAction, data: Any, prefix: str = ""
) -> Iterator[tuple[str, Floats]]:
    import pandas as pd

    if isinstance(data, tuple):
        for k, part in enumerate(data):
            yield from _point_columns(action, part, f"part {k}, ")
        return
    if type(data).__module__.startswith("polars"):
        data = (
            pd.DataFrame(data.to_dict(as_series=False))
            if hasattr(data, "columns")
            else data.to_list()
        )
    rows = align(action.points, as_rows(action.points, data), "data")
    if np.shape(rows)[:1] != (len(action.points),):
        raise InputError(f"data of shape {np.shape(rows)} do not fit {len(action.points)} points")
    if not hasattr(rows, "iloc"):
        rows = np.asanyarray(rows).reshape(len(action.points), -1)
    frame = pd.DataFrame(rows).infer_objects()
    for name, column in frame.items():
        label = (
            name
            if isinstance(name, str)
            else "the values"
            if frame.shape[1] == 1
            else f"column {name}"
        )
        yield from _numbers(prefix + label, column)


def _node_columns(network: _Network) -> Iterator[tuple[str, Floats]]:
    """Each node's covariates, number of pairs and mean response."""
    import pandas as pd

    for name, column in network.node_covariates.items():
        yield from _numbers(str(name), column)
    n, responses = len(network.node_covariates), dict(_numbers("the response", network.response))
    ends = {"as source": network.source, "as target": network.target}
    if not network.directed:
        ends = {"at a node": np.append(network.source, network.target)}
    for role, end in ends.items():
        yield from _numbers(f"the number of pairs {role}", pd.Series(np.bincount(end, minlength=n)))
        for name, values in responses.items():
            yield f"{name} {role}", _means(end, np.resize(values - values.mean(), len(end)), n)

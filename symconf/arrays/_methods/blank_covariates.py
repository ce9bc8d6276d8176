"""Queries that lack a covariate of their pair or of a node, which the labelled pairs have."""

from __future__ import annotations

import numpy as np

from symconf.arrays._data.pairs import Pairs
from symconf.conformal import Guarantees
from symconf.engine import doubt_blank_covariate
from symconf.utils import Bools


def doubt_withheld_covariates(claims: Guarantees, pairs: Pairs) -> Guarantees:
    """For withheld pairs. All blank rows are judged together, whichever of them are asked for."""
    data = pairs.data
    for name, column in data.pair_covariates.items():
        if column.hasnans:
            blank = column.isna().to_numpy()
            claims = doubt_blank_covariate(
                claims,
                repr(name),
                blank[pairs.row] & pairs.withheld,
                in_queries=_share(blank[data.withheld]),
                in_labelled=_share(blank[data.labelled]),
            )
    return _doubt_new_nodes(claims, pairs)


def doubt_missing_covariates(claims: Guarantees, pairs: Pairs) -> Guarantees:
    """For missing pairs, whose covariates come with the request."""
    if pairs.given is None:
        return claims
    missing = pairs.row < 0
    for name, column in pairs.given.items():
        if column.hasnans:
            blank = column.isna().to_numpy() & missing
            in_data = pairs.data.pair_covariates[name].isna().to_numpy()
            claims = doubt_blank_covariate(
                claims,
                repr(name),
                blank,
                in_queries=_share(blank[missing]),
                in_labelled=_share(in_data[pairs.data.labelled]),
            )
    return claims


def _doubt_new_nodes(claims: Guarantees, pairs: Pairs) -> Guarantees:
    """A node with a labelled pair shows the model its blanks; so only the others can surprise."""
    data = pairs.data
    incomplete = [name for name, column in data.node_covariates.items() if column.hasnans]
    if not incomplete:
        return claims
    is_new = data.is_new_node
    is_known = np.bincount(data.points[data.labelled].ravel(), minlength=data.n_nodes) > 0
    source, target = pairs.stand_ins()
    for kind in np.unique(data.nodes.kinds[is_new]):
        of_kind = data.nodes.kinds == kind
        for name in incomplete:
            blank = data.node_covariates[name].isna().to_numpy()
            lacking = blank & is_new & of_kind
            claims = doubt_blank_covariate(
                claims,
                f"a node's {name!r}",
                (lacking[source] | lacking[target]) & pairs.withheld,
                in_queries=_share(blank[is_new & of_kind]),
                in_labelled=_share(blank[is_known & of_kind]),
            )
    return claims


def _share(blank: Bools) -> float:
    return float(blank.mean()) if len(blank) else 0.0

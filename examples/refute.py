"""Refute a plausible procedure: calibrate on pairs of old nodes, predict a pair of new ones."""

import symconf as sc

values = [1, 2, 4, 8, 16]  # five exchangeable nodes; a pair scores the sum of its two values


def new_pair(relabelling):
    v = relabelling.move(values)
    return sc.pvalue([v[0] + v[1], v[0] + v[2], v[1] + v[2], v[3] + v[4]], query=3)


def pair_among_the_calibration_nodes(relabelling):
    v = relabelling.move(values)
    return sc.pvalue([v[0] + v[1], v[0] + v[2], v[1] + v[2]], query=2)


for procedure in (new_pair, pair_among_the_calibration_nodes):
    print(procedure.__name__, sc.verify.procedure_law(sc.groups.symmetric(5), procedure))

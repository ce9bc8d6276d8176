"""Questions that statisticians ask of groups, against sympy and BLISS on the same input."""

import contextlib
import itertools

import igraph
import networkx as nx
import numpy as np
import pandas as pd
from real_data import folder
from sympy.combinatorics import Permutation, PermutationGroup
from timing import seconds

import symconf as sc
from symconf import groups


def symmetric_generators(n):
    return [[1, 0, *range(2, n)], [*range(1, n), 0]]


def psl_generators(p):
    return [[*range(1, p), 0, p], [p, *(-pow(x, -1, p) % p for x in range(1, p)), 0]]


def generated(generators):
    return sc.GroupAction(len(generators[0]), generators)


def refused(call):
    def run():
        with contextlib.suppress(sc.LimitError):
            call()
            raise AssertionError("it was not refused")

    return run


def projective_plane(q):
    """Points and lines of the plane of prime order q, joined where they meet."""
    vectors = [v for v in itertools.product(range(q), repeat=3) if next(filter(None, v), 0) == 1]
    points, lines = np.nonzero(np.array(vectors) @ np.array(vectors).T % q == 0)
    return nx.Graph(zip(points.tolist(), (lines + len(vectors)).tolist(), strict=True))


def latin_square_graph(n):
    """The cells of the cyclic square, joined where they share a row, a column or a symbol."""
    row, column = np.divmod(np.arange(n * n), n)
    shared = sum(x[:, None] == x for x in (row, column, (row + column) % n))
    return nx.from_numpy_array(shared == 1)


def questions():
    for name, generators in {
        "S_50": symmetric_generators(50),
        "PSL(2, 997)": psl_generators(997),
    }.items():
        own = seconds(lambda g=generators: generated(g).order())
        peer = seconds(lambda g=generators: PermutationGroup(list(map(Permutation, g))).order(), 1)
        print(f"order of {name}: {own:.3f} s, sympy {peer:.2f} s; ratio {peer / own:.0f}")
    classes = groups.wreath_product(groups.symmetric(5), groups.symmetric(40))
    calls = {
        "refusing elements() of S_200 from generators": refused(
            lambda: generated(symmetric_generators(200)).elements()
        ),
        "suborbits of S_5 wr S_40": lambda: classes.suborbits((0, 0)),
        "order of S_5 wr S_40 from generators": lambda: generated(
            [g.images for g in classes.generators]
        ).order(),
        "PSL(2, 97) restricted to 40 points": lambda: generated(psl_generators(97)).restrict(
            range(40)
        ),
        "refusing symmetric(10**6).elements()": refused(lambda: groups.symmetric(10**6).elements()),
        "refusing 30 million points": refused(lambda: sc.GroupAction(30_000_000, [lambda x: x])),
    }
    for name, call in calls.items():
        print(f"{name}: {seconds(call, 1):.3f} s")


def automorphisms():
    cora = pd.read_csv(folder() / "cora" / "citations.csv")
    graphs = {
        "projective plane of order 5": projective_plane(5),
        "projective plane of order 7": projective_plane(7),
        "Latin square graph on 144 nodes": latin_square_graph(12),
        "Cora": nx.from_pandas_edgelist(cora),
        "star on 5,000 nodes": nx.star_graph(4999),
    }
    for name, graph in graphs.items():
        times = {}
        for backend in ("bliss", "own"):
            try:
                took = seconds(lambda g=graph, b=backend: groups.automorphisms(g, backend=b), 1)
                times[backend] = f"{took:.3f} s"
            except sc.LimitError:
                times[backend] = "stopped at its limit"
        if not name.startswith("star"):  # without merging its twins, BLISS takes a minute
            bare = igraph.Graph.from_networkx(graph)
            times["igraph alone"] = f"{seconds(bare.automorphism_group, 1):.3f} s"
        print(f"automorphisms of the {name}: {times}", flush=True)


if __name__ == "__main__":
    questions()
    automorphisms()

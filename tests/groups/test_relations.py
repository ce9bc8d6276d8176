import numpy as np
import pandas as pd
import pytest

import symconf as sc
from symconf import groups

ACTIONS = {
    "blocks": groups.symmetric_product(3, 1, 2),
    "ring": groups.cyclic(6),
    "mirrored torus": groups.torus((3, 4), reflect=True),
    "direct": groups.direct_product(groups.cyclic(4), groups.symmetric_product(2, 2)),
    "grid": groups.grid(groups.cyclic(3), groups.symmetric_product(2, 1)),
    "wreath": groups.wreath_product(groups.symmetric_product(2, 1), groups.cyclic(3)),
    "pairs": groups.symmetric_product(4, 2).on_pairs(self_pairs=True),
    "ordered pairs": groups.symmetric(4).on_pairs(directed=True),
    "chords": groups.cyclic(5).on_pairs(directed=True),
    "generators": sc.GroupAction(7, [lambda x: (x + 1) % 7, lambda x: 2 * x % 7]),
}


@pytest.mark.parametrize("name", ACTIONS)
def test_relations_are_the_orbitals(name):
    action = ACTIONS[name]
    n = len(action.points)
    naive = sc.GroupAction(n, [g.images for g in action.generators])
    orbitals = naive.on_pairs(directed=True, self_pairs=True).orbit_ids()
    relations = action.relations(*np.divmod(np.arange(n * n), n))
    assert pd.factorize(relations)[0].tolist() == pd.factorize(orbitals)[0].tolist()

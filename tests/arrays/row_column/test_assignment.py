import numpy as np
import ot
import pytest
from hypothesis import given
from hypothesis import strategies as st

from symconf.arrays._row_column.assignment import Assignment
from symconf.arrays._row_column.augment import Tiles
from symconf.arrays._row_column.combine import reference_points

SHAPES = {
    "spread": lambda u: u,
    "near the diagonal": lambda u: 0.9 * u[:, :1] + 0.1 * u,
    "collinear": lambda u: u[:, [0, 0]],
    "on a grid": lambda u: np.floor(5 * u) / 5,
    "mostly one point": lambda u: np.where(u[:, :1] < 0.9, 0.5, u),
    "one point": lambda u: 0 * u + 0.5,
}


def slack(assignment, reference):
    """How far any point is from its cheapest column; with none, the duals prove optimality."""
    reduced, n = -assignment.points @ reference.T - assignment.dual, len(reference)
    assert sorted(assignment.column) == list(range(n))
    return (reduced[np.arange(n), assignment.column] - reduced.min(axis=1)).max()


@given(st.integers(1, 40) | st.integers(41, 700), st.sampled_from(list(SHAPES)), st.integers(0, 99))
def test_a_solve_and_its_repairs_carry_a_certificate_of_optimality(n, shape, seed):
    rng, reference = np.random.default_rng(seed), reference_points("disc", n)
    points = SHAPES[shape](rng.random((n, 2)))
    assignment = Assignment(points, reference)
    assert slack(assignment, reference) < 1e-12
    for share in (0.01, 0.3, 0.3, 0.3):
        points[rng.random(n) < share] = rng.random(2)
        points[rng.random(n) < share] += 0.01
        assignment.move_to(points)
        assert slack(assignment, reference) < 1e-12


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(
    "reference",
    [
        "disc",
        "lattice",
        lambda n: np.arange(n)[:, None] * [2, -1],
        np.indices((3, 400)).T.reshape(-1, 2),
    ],
)
def test_each_point_gets_what_one_dense_solve_gives_it(shape, reference):
    points = SHAPES[shape](np.random.default_rng(0).random((650, 2)))
    reference = reference_points(reference, len(points))
    dense = ot.emd([], [], ot.dist(points, reference), 10**8).argmax(axis=1)
    group = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    own = Assignment(points, reference).column
    assert sorted(zip(group, own, strict=True)) == sorted(zip(group, dense, strict=True))


def test_skipping_tiles_by_a_false_bound_is_caught(monkeypatch):
    build = Tiles.__init__

    def without_extent(self, *arguments):
        build(self, *arguments)
        self._boxes[4:] = 0

    monkeypatch.setattr(Tiles, "__init__", without_extent)
    reference = reference_points("disc", 1000)
    assert (
        slack(Assignment(np.random.default_rng(0).random((1000, 2)), reference), reference) > 1e-6
    )


def test_moving_a_copy_leaves_the_original_optimal():
    rng, reference = np.random.default_rng(0), reference_points("disc", 100)
    original = Assignment(rng.random((100, 2)), reference)
    before = original.column.copy()
    original.copy().move_to(rng.random((100, 2)))
    assert (original.column == before).all()
    assert slack(original, reference) < 1e-12

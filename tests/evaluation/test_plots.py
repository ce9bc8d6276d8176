import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import symconf as sc
from symconf import evaluation as plots
from symconf.arrays import SplitConformal
from tests.helpers import Zero, network, star


def drawn(plot, *arguments, **options):
    figure = Figure()
    ax = figure.add_subplot(**options)
    assert plot(*arguments, ax=ax) is ax
    figure.savefig(io.BytesIO())
    return ax


def test_sets_and_widths():
    sets = (
        SplitConformal(Zero(), prefit=True)
        .fit(star([*range(1, 8), None, None]))
        .predict(alpha=0.25)
    )
    ax = drawn(plots.plot_sets, sets, [0, 7])
    assert [segment[:, 1].tolist() for segment in ax.collections[0].get_segments()] == [[-6, 6]] * 2
    assert ax.lines[-1].get_ydata().tolist() == [7]
    sets.queries["source"][:] = r"$\no$"
    assert drawn(plots.plot_widths, sets).images[0].get_array().tolist() == [[12, 12]]


def test_coverage():
    report = plots.evaluate(
        network(25), {"plain": SplitConformal(Zero(), prefit=True)}, random_state=0
    )
    level, coverage = drawn(plots.plot_coverage, report).lines[1].get_data()
    assert np.abs(coverage - level).max() < 0.03
    assert (
        drawn(plots.plot_breakdown, report).lines[0].get_xdata().tolist()
        == report.breakdown.coverage.tolist()
    )


def test_laws_and_groups():
    action = sc.groups.cyclic(4).on_pairs()
    law = sc.verify.exact_law(action, [1, 6, 2, 3, 5, 4], (0, 2), within_orbit=False)
    assert drawn(plots.plot_law, law).get_title() == "not superuniform: excess 2/3"
    assert (
        len(np.unique(drawn(plots.plot_orbits, action).collections[0].get_facecolors(), axis=0))
        == 2
    )
    petersen = drawn(plots.plot_orbital_graph, sc.groups.symmetric(5).on_pairs(), ((0, 1), (2, 3)))
    assert len(petersen.collections[1].get_segments()) == 15
    with pytest.raises(sc.LimitError, match="restrict"):
        plots.plot_orbits(sc.groups.cyclic(999))


def test_a_band_round_a_cycle():
    y = np.where(np.arange(40) == 10, np.nan, np.sin(np.arange(40)))
    sets = sc.cyclic.CyclicConformal().fit(y).predict()
    (start, _), *_ = (
        drawn(plots.plot_cycle, sets, y, projection="polar").collections[0].get_segments()
    )
    assert start.tolist() == pytest.approx([np.pi / 2, sets.lower[0]])

"""Check validity claims: exactly where that is affordable, and by simulation where it is not."""

from symconf.verify._appendix import RankShift, check_quantile_form, rank_shift
from symconf.verify._conformance import ConformanceError, check_plugin
from symconf.verify._equivariance import check_equivariance
from symconf.verify._exhaustive import check_action
from symconf.verify._joint import JointLaw
from symconf.verify._law import Law, as_fraction, exact_law, procedure_law
from symconf.verify._randomization import RandomizationTest, randomization_test
from symconf.verify._simulate import Simulation, simulate
from symconf.verify._verdict import Counterexample, Verdict

__all__ = [
    "ConformanceError",
    "Counterexample",
    "JointLaw",
    "Law",
    "RandomizationTest",
    "RankShift",
    "Simulation",
    "Verdict",
    "as_fraction",
    "check_action",
    "check_equivariance",
    "check_plugin",
    "check_quantile_form",
    "exact_law",
    "procedure_law",
    "randomization_test",
    "rank_shift",
    "simulate",
]

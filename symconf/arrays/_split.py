"""Split conformal prediction for sampled pairs."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, overload

from symconf.arrays._data.blanks import Blanks
from symconf.arrays._data.dyadic import DyadicData
from symconf.arrays._data.pairs import Pairs
from symconf.arrays._methods.with_training import SplitBased
from symconf.arrays._model.given import given_model
from symconf.conformal import Alpha, Alphas, Guarantees, Score, Sets, for_each_alpha
from symconf.errors import InputError
from symconf.utils import RandomState


class SplitConformal(SplitBased):
    """Train on some labelled pairs, and rank each query among the others of its orbit.

    Every withheld pair gets a finite-sample guarantee, if the network and its sampling are jointly
    exchangeable and the pair was withheld at random.

    Args:
        estimator: Anything with ``fit`` and ``predict``; it receives a frame of named features.
            None is the built-in model. Two estimators give (point, scale) for the normalized
            score, or (low, high) for the quantile score.
        split: ``"edge"`` trains on a random share of the pairs. ``"node"`` cuts the nodes into
            blocks, and for the pairs between two blocks trains on the nodes outside them.
        score: ``"auto"``, ``"absolute"``, ``"signed"``, ``"normalized"``, ``"quantile"``,
            ``"stretch"``, ``"lac"``, ``"aps"``, or a `Score`. Auto is LAC for labels, stretch for
            the built-in model, and otherwise absolute.
        prefit: The estimator was fitted to other data, and every labelled pair calibrates.
        predictions: In place of an estimator, the pair covariate that holds predictions which no
            labelled response went into. For two labels it is the chance of the last. A list of
            columns gives a scale or a band as well, or the chance of each label.
        node_names: The features gain the categorical columns ``source`` and ``target``, for fixed
            effects or embeddings.
        train_size: The share that trains under an edge split. ``"auto"`` calibrates on 15% of the
            labelled pairs, but on at least 500 or half of them, whichever is fewer.
        n_blocks: The number of blocks under a node split; at least 3.
        network_covariates: A list of functions such as `degrees`, in which ``"auto"`` stands for
            the default ones (none with ``prefit``).
        bounds: The least and greatest possible response, such as ``(0, None)``.
        integer: The responses are whole numbers, so the ends of the sets are rounded inwards.
        class_conditional: For labels, cover each class on its own. A marginal set on a sparse
            network can be "no link" everywhere.
        smooth: Break ties at random. Coverage is then exactly 1 - alpha for a score with one tail.
        check_withheld: Give no guarantee where the data cast doubt on an assumption: blank rows
            that are clearly not random (a false alarm in 1 run in 1,000 at most), blank rows among
            the links of zero-filled data, or a prefit model that fits perfectly. False declares
            that the assumptions hold.
        random_state: The seed of everything random, the estimator's unset seeds included.
        n_jobs: The number of joblib workers. Results do not depend on it.

    >>> import symconf as sc
    >>> data = sc.datasets.les_miserables().withhold(0.1, random_state=0)
    >>> sets = SplitConformal(bounds=(1, None), random_state=0).fit(data).predict(alpha=0.1)
    >>> len(sets), sets.guarantee[0].kind
    (25, 'finite-sample')
    """

    def __init__(
        self,
        estimator: Any = None,
        *,
        split: str = "edge",
        score: str | Score = "auto",
        prefit: bool = False,
        predictions: Hashable | list[Hashable] = None,
        node_names: bool = False,
        train_size: float | str = "auto",
        n_blocks: int = 4,
        network_covariates: Any = "auto",
        bounds: tuple[float | None, float | None] | None = None,
        integer: bool = False,
        class_conditional: bool = True,
        smooth: bool = False,
        check_withheld: bool = True,
        random_state: RandomState = None,
        n_jobs: int | None = None,
    ) -> None:
        self.estimator = estimator
        self.split = split
        self.score = score
        self.prefit = prefit
        self.predictions = predictions
        self.node_names = node_names
        self.train_size = train_size
        self.n_blocks = n_blocks
        self.network_covariates = network_covariates
        self.bounds = bounds
        self.integer = integer
        self.class_conditional = class_conditional
        self.smooth = smooth
        self.check_withheld = check_withheld
        self.random_state = random_state
        self.n_jobs = n_jobs

    @overload
    def predict_top(self, k: int, *, alpha: Alpha = ...) -> Sets: ...

    @overload
    def predict_top(self, k: int, *, alpha: Sequence[Alpha]) -> list[Sets]: ...

    def predict_top(self, k: int, *, alpha: Alphas = 0.1) -> Sets | list[Sets]:
        """Sets for the ``k`` withheld pairs with the highest predictions, highest first.

        They are ranked among the calibration pairs that are predicted above the best query left
        out, so the finite-sample guarantee holds for the picked pairs themselves, with any score.

        Args:
            k: How many to pick. For labels, they are picked by the chance of the last class.
            alpha: The miss rate. A sequence gives a list of results.

        Returns:
            `IntervalSets` for numbers, `LabelSets` for labels.
        """
        for_each_alpha(alpha, float)
        return self._answer(*self._pick([self._read(None)], k)).predict(alpha)

    def _given_model(self, data: DyadicData) -> tuple[Any, bool]:
        if self.predictions is None:
            return super()._given_model(data)
        if self.estimator is not None:
            raise InputError("predictions takes the place of an estimator; give only one of them")
        numeric = self.score == "auto" and (self.integer or self.bounds is not None)
        return given_model(data, self.predictions, "absolute" if numeric else self.score), True

    def _sampled_claims(self, pairs: Pairs) -> Guarantees:
        claims = super()._sampled_claims(pairs)
        if self.node_names:
            return claims.assuming("the nodes' names say nothing of which pairs were withheld")
        return claims

    def _why_not_uniform(self) -> str | None:
        if self.split == "node" and not self._prefit:
            return "a node split trains on pairs that also calibrate"
        if self.data_.withheld_by_dyad:
            return "whole dyads are withheld"
        if self.data_.nodes.incidental:
            return "some nodes are known from the listed rows alone"
        if self.data_.blanks == Blanks.PERHAPS_LINKS:
            return "the blank rows may be likelier among the links"
        return None

import io
import sys

import joblib
import pytest
import tqdm

from symconf.utils import parallel_stream, progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def _no_delay(monkeypatch):
    real = tqdm.tqdm
    monkeypatch.setattr(
        tqdm, "tqdm", lambda *a, **k: real(*a, **k | {"delay": 0, "mininterval": 0})
    )


@pytest.mark.parametrize(
    ("stream", "notebook", "shown"),
    [(Terminal, False, True), (io.StringIO, True, True), (io.StringIO, False, False)],
)
def test_a_bar_shows_only_where_it_is_watched(stream, notebook, shown, monkeypatch):
    monkeypatch.setattr(sys, "stderr", stream())
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    assert list(progress(range(3), "work")) == [0, 1, 2]
    assert bool(sys.stderr.getvalue()) == shown


def test_the_bar_counts_finished_work(monkeypatch):
    monkeypatch.setattr(sys, "stderr", Terminal())
    with joblib.parallel_config(backend="threading"):
        results = parallel_stream(abs, range(4), "work", n_jobs=2)
        next(results), next(results)
        assert "1/4" in sys.stderr.getvalue() and "3/4" not in sys.stderr.getvalue()
        assert list(results) == [2, 3]

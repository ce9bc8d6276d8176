import runpy
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("own_group", ["order 31,104; orbits of sizes [24, 4]", "finite-sample, 23 calibration"]),
        ("refute", ["new_pair Exact law, not superuniform", "nodes Exact law, superuniform"]),
        ("plugin", ["holds for all 48 relabellings"]),
        ("circular_genome", ["model-free", "least like their neighbours"]),
    ],
)
def test_example(name, expected, capsys, request):
    if name == "circular_genome":
        request.getfixturevalue("real_data")
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    output = capsys.readouterr().out
    assert [text for text in expected if text not in output] == []

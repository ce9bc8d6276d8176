def test_order_orbits_and_suborbits(run):
    output = run("group", "(0 1 2 3 4 5)", "(1 5)(2 4)").stdout
    assert "order: 12\ntransitive: yes" in output
    assert "suborbits of 0 (sizes 1, 2, 2, 1):\n  [0]\n  [1, 5]" in output
    assert "orbits (sizes 4, 2)" in run("group", "(a b c d)", "--on", "pairs").stdout
    assert "orbits (sizes 2, 1)" in run("group", "(0,1)", "--points", 3).stdout


def test_bad_notation_exits_with_a_message(run):
    result = run("group", "(0 1")
    assert (result.exit_code, "generator 0, character 1" in result.stderr) == (2, True)

"""Orbits of a generated action on a million points, against sympy; construction included."""

import numpy as np
from sympy.combinatorics import Permutation, PermutationGroup
from timing import seconds

import symconf as sc


def main():
    pairs = sc.groups.dihedral(1415).on_pairs()
    cases = {
        "dihedral group on the pairs of 1,415 nodes": [g.images for g in pairs.generators],
        "two random permutations": [np.random.default_rng(k).permutation(10**6) for k in (0, 1)],
    }
    for name, generators in cases.items():
        lists, found = [images.tolist() for images in generators], {}

        def ours(given, found=found):
            found["ours"] = sc.GroupAction(len(given[0]), given).orbits()

        def theirs(lists=lists, found=found):
            found["sympy"] = PermutationGroup([Permutation(each) for each in lists]).orbits()

        peer = seconds(theirs, 1)
        for form, given in {"arrays": generators, "lists": lists}.items():
            own = seconds(lambda given=given: ours(given))
            assert sorted(map(len, found["ours"])) == sorted(map(len, found["sympy"]))
            print(f"{name}, as {form}: {own:.3f} s, sympy {peer:.2f} s; ratio {peer / own:.0f}")

    def questions():
        action = sc.groups.symmetric(100_000).on_pairs()
        return action.is_transitive(), len(action.orbit((3, 9))), action.suborbits((0, 1))

    print(
        f"transitivity, an orbit and the suborbits of S_100000 on pairs: {seconds(questions):.3f} s"
    )


if __name__ == "__main__":
    main()

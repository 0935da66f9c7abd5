from collections import Counter

from tests.rig.files.layouts import outcome


def test_no_random_layout_is_misread_and_most_are_read(tmp_path):
    """`python -m benchmarks layouts` runs many more."""
    outcomes = {seed: outcome(seed, tmp_path) for seed in (*range(600), 1449)}
    assert [seed for seed, result in outcomes.items() if result == "misread"] == []
    assert Counter(outcomes.values())["right"] > 300

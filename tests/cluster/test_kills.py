"""The quick version of the benchmark of kills."""

from kill_and_resume import CASES, torture
from launching import find_launcher


def test_a_run_that_is_killed_at_random_ends_with_the_same_bits_on_other_ranks():
    find_launcher()
    changes = [*CASES["lorenz96"], "cycles=150", "checkpoint.every=5"]
    counts, longest = torture("lorenz96", changes, kills=4, seed=0, most_ranks=3)
    assert (counts["kills"], counts["that differ"]) == (4, 0)
    assert longest < 10

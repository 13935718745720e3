"""How far in time a partition has been read. A look is its end, and looks come a second apart."""

import math

import pytest

from strikelister.daemon.timer import Horizon


@pytest.mark.parametrize(
    ("ends", "offsets", "moment"),
    [
        ([0], [0], 0),
        ([10], [9], -math.inf),
        ([10, 20, 30], [25], 1),  # A reader that never quite catches up still moves on.
        ([10, 20, 30], [10, 30], 2),
        ([10, 10, 10], [10], 2),  # So does an idle partition.
        ([10, 20], [20, 5], -math.inf),  # It is being read again.
        ([10, 20, 3], [3], 2),  # It was made anew.
    ],
)
def test_the_moment_is_that_of_the_last_look_whose_end_is_reached(ends, offsets, moment):
    horizon = Horizon(never=-math.inf)
    for asked, end in enumerate(ends):
        horizon.aim(end, asked)
    for offset in offsets:
        horizon.reach(offset)
    assert horizon.read_at == moment

"""The order of a skewed pass, against the rule that it must keep."""

import itertools

import numpy as np
import pytest

from numeric.lattice import skewing


def fills(part, wakes, skew):
    for front in range(part.first_front, part.last_front):
        for r in range(part.start, part.stop):
            tile = front - skew * (r - part.start)
            if 0 <= tile < len(wakes) and wakes[tile] <= r:
                yield r, tile


@pytest.mark.parametrize("seed", range(25))
def test_each_tile_finds_its_neighbours_at_the_point_before(seed):
    generator = np.random.default_rng(seed)
    tiles, count, skew, stride, threads = generator.integers(1, [70, 50, 4, 12, 5]).tolist()
    wakes = np.sort(generator.integers(0, generator.choice([1, 20, 80]), tiles))
    following, fractions = wakes.tolist(), [0.0]
    for parts, done in skewing.rounds(wakes, count, skew, stride, threads):
        work = [list(fills(part, wakes, skew)) for part in parts]
        for one, other in itertools.combinations(filter(None, work), 2):
            assert min(tile for _, tile in one) - max(tile for _, tile in other) > skew
        for r, tile in itertools.chain(*work):
            assert following[tile] == r
            # Two rows are kept, so a neighbour may be one point further, but not two.
            for near in range(max(0, tile - skew), min(tiles, tile + skew + 1)):
                assert wakes[near] > r or following[near] in (r, r + 1)
            following[tile] += 1
        fractions.append(done)
    assert following == np.maximum(wakes, count).tolist()
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

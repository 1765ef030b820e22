import numba
import numpy as np

from wristflow.signal.triples import axes, triple


def test_each_axis_gets_the_bits_that_it_would_get_alone():
    @numba.njit
    def together(a, b, c, factor):
        return axes(triple(*a) + triple(*b) * factor - triple(*c) * factor)

    for a, b, c in np.random.default_rng(0).normal(size=(200, 3, 3)):
        assert together(tuple(a), tuple(b), tuple(c), 0.3) == tuple(a + b * 0.3 - c * 0.3)

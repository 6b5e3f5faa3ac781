import numba

from epikol._cli.progress import telling_of_compiling
from epikol._fitting import compiled


def test_a_first_use_says_once_that_it_compiles_and_a_later_one_does_not():
    def twice(x):
        return 2 * x

    twice.__module__, twice = compiled.__name__, numba.njit(twice)
    first, later = [], []
    for said in first, later:
        with telling_of_compiling(said.append):
            assert twice(1) == 2
    assert (len(first), later) == (1, [])
    with telling_of_compiling(later.append):
        assert twice(1.0) == twice(1j).imag == 2
    assert len(later) == 1

from typing import NamedTuple

import numba
import numpy as np
import pytest

from napari_elliptrack.compiled import routine
from napari_elliptrack.compiled.lanes import WIDTH, load, ramp, repeat, store, total, where_positive
from napari_elliptrack.compiled.reference import by_reference


@numba.njit
def _work_on_a_row(source, target, row, start):
    values = load(source, (row, start))
    values += 2 * values - ramp() * 0.5
    store(target, (row, start), where_positive(values, 1.0 - values, repeat(7)))
    return total(values * values)


@pytest.mark.parametrize("start", [0, 3, 24])
def test_lanes_do_what_numpy_does_and_touch_nothing_else(start):
    source = np.random.default_rng(start).normal(0, 3, (3, 24 + WIDTH)).astype(np.float32)
    target, expected = np.zeros_like(source), np.zeros_like(source)
    values = 3 * source[1, start : start + WIDTH] - np.arange(WIDTH) / 2
    expected[1, start : start + WIDTH] = np.where(values > 0, 1 - values, 7)
    assert _work_on_a_row(source, target, 1, start) == pytest.approx(values @ values, rel=1e-5)
    np.testing.assert_allclose(target, expected, atol=1e-5)


@pytest.mark.parametrize("array", [np.zeros((2, 40)), np.zeros((2, 80), np.float32)[:, ::2]], ids=["wide", "strided"])
def test_lanes_refuse_an_array_that_they_would_misread(array):
    with pytest.raises(numba.TypingError):
        _work_on_a_row(array, array, 0, 0)


class Inner(NamedTuple):
    values: np.ndarray
    factor: float


class Outer(NamedTuple):
    count: int
    inner: Inner
    pair: tuple[float, float]


@routine
def _fill(outer):
    for k in range(outer.count):
        outer.inner.values[k] = outer.inner.factor * outer.pair[k % 2]


def test_a_reference_reads_nested_fields_and_writes_through_arrays():
    outer = Outer(3, Inner(np.zeros(4), 2.0), (1.5, -4.0))
    numba.njit(lambda state: _fill(by_reference(state)))(outer)
    assert outer.inner.values.tolist() == [3.0, -8.0, 3.0, 0.0]

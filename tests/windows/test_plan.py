import math

import numpy as np
import pytest

from napari_elliptrack import ElliptrackError, Settings
from napari_elliptrack.windows.plan import BYTES_PER_PIXEL, make_plan


@pytest.mark.parametrize("seed", range(30))
def test_cores_partition_the_movie_and_boxes_keep_to_the_budget(seed):
    random = np.random.default_rng(seed)
    shape = tuple(int(n) for n in random.integers([2, 8, 8], [400, 500, 500]))
    settings = Settings(memory=10 ** random.uniform(-1.7, 0), longest_window=int(random.integers(24, 200)))
    plan = make_plan(shape, settings)
    covered = np.zeros(shape, np.int8)
    for piece in plan.pieces:
        covered[piece.core.slices] += 1
        assert math.prod(piece.box.shape) * BYTES_PER_PIXEL <= settings.memory * 1e9
        assert 2 <= len(piece.box.t) <= settings.longest_window
    assert (covered == 1).all()
    for parity in {piece.parity for piece in plan.pieces}:
        covered[:] = 0
        for piece in plan.pieces:
            covered[piece.box.slices] += piece.parity == parity
        assert covered.max() == 1


def test_the_default_keeps_ordinary_movies_whole_and_tiles_only_large_frames():
    def is_tiled(shape):
        return make_plan(shape, Settings()).pieces[0].box.shape[1:] != shape[1:]

    assert len(make_plan((100, 512, 512), Settings()).pieces) == 1
    assert not is_tiled((10_000, 512, 512))
    assert is_tiled((50, 2048, 2048))


def test_a_small_mask_spares_the_rest_of_a_large_frame():
    mask = np.zeros((4000, 4000), bool)
    mask[1000:1100, 3000:3050] = True
    (piece,) = make_plan((100, 4000, 4000), Settings(), mask).pieces
    assert mask[piece.box.slices[1:]].sum() == mask.sum()


def test_too_little_memory_is_answered_with_enough():
    with pytest.raises(ElliptrackError, match="too little memory") as refusal:
        make_plan((100, 512, 512), Settings(memory=1e-4))
    assert make_plan((100, 512, 512), Settings(memory=float(str(refusal.value).split()[-3]))).pieces


def test_a_range_outside_the_movie_is_refused():
    with pytest.raises(ElliptrackError, match="first_frame"):
        make_plan((10, 32, 32), Settings(first_frame=9))
    with pytest.raises(ElliptrackError, match="last_frame"):
        Settings(first_frame=5, last_frame=3)

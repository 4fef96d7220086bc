"""The Hungarian assignments of the tracklet method (Karthikeyan et al. 2012, section 2.3)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

_RESOLUTION = 1e-6  # the solver can cycle on rounding errors, so it is given whole numbers


def best_matching(rows: np.ndarray, columns: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Choose among distinct pairs, no row or column twice, for the greatest total gain. Returns a mask."""
    chosen, useful = np.zeros(len(gains), bool), np.flatnonzero(gains > 0)
    if not len(useful):
        return chosen
    row, column = (np.unique(side[useful], return_inverse=True)[1] for side in (rows, columns))
    alone = np.arange(row.max() + 1)
    costs = np.rint((gains.max() + 1 - np.r_[gains[useful], np.zeros(len(alone))]) / _RESOLUTION)
    places = np.r_[row, alone].astype(np.int32), np.r_[column, column.max() + 1 + alone].astype(np.int32)
    chosen[useful] = min_weight_full_bipartite_matching(csr_array((costs, places)))[1][row] == column
    return chosen


def associate(
    earlier: np.ndarray, later: np.ndarray, join_gains: np.ndarray, alone_scores: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Eq. 12 with starts and ends: return which joins are made, and which tracklets are false.

    `alone_scores` is each tracklet's log odds as a whole track against being false, and `join_gains` what a join adds
    to the two. A row or column left unmatched is then an end or a start, and the diagonal is "false", as in the paper.
    """
    own = np.arange(len(alone_scores))
    chosen = best_matching(np.r_[earlier, own], np.r_[later, own], np.r_[join_gains, -alone_scores])
    return chosen[: len(earlier)], chosen[len(earlier) :]

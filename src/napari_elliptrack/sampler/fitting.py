"""Move an ellipse downhill inside a move that is still open. For the repairs of the cooling, not for the chain."""

from ..compiled import routine
from ..energy.points import Point
from .chain import Chain
from .journal import drop, lift
from .moves.refit import fit_gaussian, shift, solve_step


@routine
def clamp(chain: Chain, point: Point) -> None:
    appearance = chain.model.appearance
    for mark in range(3):
        point.marks[mark] = min(max(point.marks[mark], appearance.lowest[mark]), appearance.highest[mark])
    height, width = chain.model.rules.allowed.shape
    point.y, point.x = min(max(point.y, -0.4), height - 0.6), min(max(point.x, -0.4), width - 0.6)


@routine
def improve(chain: Chain, index: int, reshape: float = 1.0) -> float:
    """One Newton step; return the change of energy within the frame."""
    fit_gaussian(chain, index)
    solve_step(chain, 0.9, 0.0)
    for mark in range(3):
        chain.scratch.step[2 + mark] *= reshape
    before = lift(chain, index)
    shift(chain.points[index], chain.scratch.step)
    clamp(chain, chain.points[index])
    return drop(chain, index) - before

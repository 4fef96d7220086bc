"""Replace what follows a point by a new path. That grows or trims an end, bridges a gap, or opens one."""

import math

from ...compiled import inlined, routine
from ...energy.points import NONE
from ..chain import LONGEST_PATH, Chain
from ..journal import SKIPPED, abandon, any_member, decide
from ..paths import extend, path_end, points_beyond, retract
from ..random import below, uniform

_INSIDE = 0.04  # most doubt is at the ends of tracks, so few attempts are spent elsewhere
_LONGER = 0.55


@inlined
def _chance_of_trying(length: int, joined: bool) -> float:
    return (_INSIDE * (1 - _LONGER) if joined else 1 - _INSIDE) * _LONGER**length


@routine
def grow_or_trim(chain: Chain) -> int:
    block = chain.block
    anchor, side = any_member(chain), below(block, 2)
    if anchor == NONE:
        return SKIPPED
    joined = uniform(block) < _INSIDE
    allowance = int(math.log(uniform(block)) / math.log(_LONGER))
    if joined:
        length = allowance
    else:
        length = points_beyond(chain, anchor, side, min(allowance, LONGEST_PATH))
    end = path_end(chain, anchor, side, length) if length <= min(allowance, LONGEST_PATH) else NONE
    if end == NONE or (chain.points[end].link[side] != NONE) != joined:
        return SKIPPED
    back = retract(chain, end, side, length, True, False) - math.log(_chance_of_trying(length, joined))
    there, new_length, new_joined = extend(chain, anchor, side, True, 0.0)
    if math.isnan(there):
        return abandon(chain)
    there -= math.log(_chance_of_trying(new_length, new_joined))
    return decide(chain, back - there + math.log(block.members / (block.members + new_length - length)))

"""What the user has decided by hand. Points are named by place, so a decision outlives any run's track ids."""

from dataclasses import dataclass
from typing import NamedTuple


class Spot(NamedTuple):
    """An ellipse in one frame, in the units of the table."""

    t: int
    y: float
    x: float
    semi_major: float
    semi_minor: float
    angle: float


Link = tuple[Spot, Spot]  # the earlier one first


@dataclass(frozen=True)
class Constraints:
    """Every spot of `links`, `cuts` and `branches` is also in `pins`."""

    pins: tuple[Spot, ...] = ()  # these ellipses exist, exactly so
    bans: tuple[Spot, ...] = ()  # no centre but a pin's lies inside these
    links: tuple[Link, ...] = ()  # consecutive points of one track
    cuts: tuple[Link, ...] = ()  # never consecutive
    branches: tuple[Link, ...] = ()  # a parent's last point and a child's first

    def __bool__(self) -> bool:
        return bool(self.pins or self.bans)

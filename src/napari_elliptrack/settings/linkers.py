"""Settings of the engines that detect first and link afterwards."""

from .fields import Section


class Linkers(Section):
    pass

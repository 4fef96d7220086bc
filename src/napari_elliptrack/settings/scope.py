"""Which frames and pixels are tracked, and in how much memory."""

from .fields import Index, Section, setting


class Scope(Section):
    first_frame: Index = setting(0, "First frame", "The first frame to track, from 0.", "Scope", live=False)
    last_frame: Index | None = setting(None, "Last frame", "The last frame to track.", "Scope", live=False)

"""Which frames and pixels are tracked, and in how much memory."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from .fields import Index, Positive, Section, setting


class Scope(Section):
    first_frame: Index = setting(0, "First frame", "The first frame to track, from 0.", "Scope", live=False)
    last_frame: Index | None = setting(None, "Last frame", "The last frame to track.", "Scope", live=False)
    memory: Positive = setting(
        1.3,
        "Memory",
        "The most that one piece of the movie may take, beyond the program's own. Raise it for fewer seams.",
        "Scope",
        unit="GB",
        live=False,
    )
    longest_window: Annotated[int, Field(ge=24)] = setting(
        200,
        "Longest window",
        "Longer movies are tracked in windows. Raise it for fewer seams; lower it to follow faster changes.",
        "Scope",
        unit="frames",
        live=False,
    )

    @model_validator(mode="after")
    def _spans_two_frames(self) -> Self:
        if self.last_frame is not None and self.last_frame <= self.first_frame:
            raise ValueError(
                f"last_frame cannot be {self.last_frame}: make it more than first_frame, {self.first_frame}."
            )
        return self

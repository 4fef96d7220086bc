"""Settings that every engine shares."""

from typing import Annotated, Literal

from pydantic import Field

from .fields import Auto, Count, Index, NonNegative, Positive, Section, setting


class General(Section):
    engine: Literal["sampler", "mht", "tracklets"] = setting(
        "sampler",
        "Engine",
        "The sampler detects and tracks in one step; the others detect, then link.",
        "Method",
        live=False,
    )
    preset: Literal["auto", "craciun2016", "craciun2015"] = setting(
        "auto", "Preset", "Which terms make up the sampler's energy.", "Method", engines=("sampler",), live=False
    )
    effort: Annotated[float, Field(ge=0.1, le=100)] = setting(
        1.0,
        "Effort",
        "Raise it to search longer: slower, and more accurate on faint or crowded movies.",
        "Method",
        engines=("sampler",),
        slider=(0.1, 10),
        live=False,
    )
    seed: Annotated[Index, Field(lt=2**63)] = setting(
        0, "Seed", "The same movie, settings and seed give the same tracks.", "Method", live=False
    )
    threads: Count | Auto = setting(
        "auto", "Threads", "Raise it to use more cores. The tracks do not depend on it.", "Method", live=False
    )
    polarity: Literal["auto", "bright", "dark"] = setting(
        "auto", "Objects are", "Whether objects are brighter or darker than their background.", "Objects", live=False
    )
    size: Annotated[float, Field(ge=0.5, le=100)] | Auto = setting(
        "auto",
        "Radius",
        "A typical object's radius at half its peak. Raise it to look for larger objects.",
        "Objects",
        unit="px",
    )
    brightness: Positive | Auto = setting(
        "auto",
        "Brightness",
        "A typical object's peak against its background. Raise it to expect stronger objects.",
        "Objects",
        unit="grey levels",
    )
    noise: Positive | Auto = setting(
        "auto",
        "Noise",
        "The standard deviation of a background pixel. Raise it to trust faint spots less.",
        "Objects",
        unit="grey levels",
    )
    moving_only: bool = setting(
        False, "Moving objects only", "Treat whatever stands still as background.", "Objects", live=False
    )
    motion: Literal["auto", "brownian", "directed", "switching"] = setting(
        "auto", "Motion", "Random steps, runs at a steady velocity, or turns of both.", "Motion"
    )
    step: Annotated[Positive, Field(le=200)] | Auto = setting(
        "auto",
        "Random step",
        "The standard deviation of a random step along one axis. Raise it to link further.",
        "Motion",
        unit="px/frame",
    )
    speed: Annotated[NonNegative, Field(le=200)] | Auto = setting(
        "auto",
        "Speed",
        "The typical speed of a directed run. Raise it to follow faster objects.",
        "Motion",
        unit="px/frame",
    )
    lifetime: Annotated[float, Field(gt=1)] | Auto = setting(
        "auto",
        "Lifetime",
        "How long a typical object lasts. Raise it for longer and fewer tracks.",
        "Motion",
        unit="frames",
    )
    max_gap: Annotated[int, Field(ge=0, le=20)] = setting(
        3, "Longest gap", "Raise it to bridge more dark frames in a row.", "Thresholds", unit="frames", slider=(0, 10)
    )
    min_length: Count = setting(
        2, "Shortest track", "Raise it to drop short tracks.", "Thresholds", unit="frames", basic=True, slider=(1, 30)
    )

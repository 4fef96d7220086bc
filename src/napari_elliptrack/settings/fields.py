"""How a setting describes itself to the forms, the flags and the reference page."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Auto = Literal["auto"]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Count = Annotated[int, Field(ge=1)]
Index = Annotated[int, Field(ge=0)]
Weight = Annotated[float, Field(ge=0, le=100)]


@dataclass(frozen=True)
class Control:
    """Where and how a setting is shown. Empty `engines` or `presets` mean all of them."""

    group: str
    engines: tuple[str, ...] = ()
    presets: tuple[str, ...] = ()
    unit: str = ""
    basic: bool = False  # visible before anything is unfolded
    live: bool = True  # a change acts on a run in progress
    slider: tuple[float, float] | None = None  # the useful range, within the valid one


class Section(BaseModel):
    """Some of the fields of `Settings`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def setting(default: Any, title: str, description: str, group: str, **control: Any) -> Any:
    """Declare a field. The description says what raising the value does, and becomes its tooltip."""
    field = Field(default, title=title, description=description)
    field.metadata.append(Control(group, **control))
    return field

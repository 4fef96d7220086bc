"""Write docs/settings.md from `Settings`. Run it after changing a setting."""

from pathlib import Path

from napari_elliptrack.settings import Settings, control_of
from napari_elliptrack.settings.reference import allowed_values, shown

INTRODUCTION = """\
<!-- Written by docs/make_settings.py: edit the fields of Settings, not this page. -->
# Settings

Each setting is a keyword of `track()`, a flag of `elliptrack track` (`max_gap` is `--max-gap`), a line of a settings
file and a control of the dock. One left at `auto` is estimated from the movie, and `Tracks.estimates` holds the value
used. Marks in italics say that a setting acts on a run in progress (*live*), and which engines or presets use it, if
not all.
"""
HEADER = "| Setting | Default | Values | Effect |\n| --- | --- | --- | --- |"


def row(name):
    field, control = Settings.model_fields[name], control_of(name)
    values = allowed_values(field).replace(" | ", ", ") + (f" ({control.unit})" if control.unit else "")
    notes = [*(["live"] if control.live else []), *(control.presets or control.engines)]
    effect = field.description + (f" *{', '.join(notes)}*" if notes else "")
    return f"| `{name}`<br>{field.title} | {shown(field.default)} | {values} | {effect} |"


def page():
    groups = {}
    for name in Settings.model_fields:
        groups.setdefault(control_of(name).group, []).append(row(name))
    return INTRODUCTION + "".join("\n".join([f"\n## {group}\n", HEADER, *rows, ""]) for group, rows in groups.items())


if __name__ == "__main__":
    Path(__file__).with_name("settings.md").write_text(page(), encoding="utf-8")

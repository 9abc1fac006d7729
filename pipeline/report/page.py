"""A template, its drawings and the plotting library, as one file."""

import json
from collections.abc import Mapping
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from pipeline.report import wording
from pipeline.report.series import Drawing
from pipeline.text import printable
from pipeline.times import spell_duration, spell_time


def render(template: str, drawings: Mapping[str, Drawing], context: Mapping[str, object]) -> bytes:
    """An element with `data-drawing="name"` gets that drawing."""
    templates = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {
        "time": spell_time,
        "duration": spell_duration,
        "number": wording.spell_number,
        "thousands": "{:,}".format,
    }
    data = json.dumps(drawings, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    plotly = files("plotly").joinpath("package_data", "plotly.min.js").read_text("utf-8")
    scripts = {"drawings": Markup(data), "plotly": Markup(plotly)}
    return templates.get_template(template).render({**context, **scripts}).encode()


def _as_text(value: object) -> object:
    """A tag must not reorder the line that it stands in."""
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value

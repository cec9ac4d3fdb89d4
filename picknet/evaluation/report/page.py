"""report.html: one page that needs no other file, no script and no network."""

import base64
import warnings
from collections.abc import Mapping
from typing import Any

import matplotlib
from jinja2 import Environment, PackageLoader, StrictUndefined

from picknet.evaluation.assessment import Comparison
from picknet.evaluation.report import figures, tables

_MODELS_WITH_MISSES = 3
_STATION_ROWS = 1000


def render_report(comparison: Comparison, metrics: Mapping[str, Any]) -> str:
    environment = Environment(
        loader=PackageLoader("picknet.evaluation.report", "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["base64"] = lambda png: base64.b64encode(png).decode()
    with matplotlib.rc_context(figures.STYLE), warnings.catch_warnings():
        # A name in a script that the font lacks is still right in the page's text.
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        pictures = _pictures(comparison)
        misses = _misses(comparison)
    return environment.get_template("report.html.j2").render(
        metrics=metrics, tables=tables, pictures=pictures, misses=misses, station_rows=_STATION_ROWS
    )


def _pictures(comparison: Comparison) -> dict[str, bytes]:
    colour_of = figures.colours(comparison)
    pictures = {"ranking": figures.draw_ranking(comparison, colour_of)}
    if not comparison.reference.labels.empty:
        pictures["residuals"] = figures.draw_residuals(comparison, colour_of)
    if any(item.detection.curves for item in comparison.ranked):
        pictures["detection"] = figures.draw_detection(comparison, colour_of)
    if any(item.recall_curves for item in comparison.ranked):
        pictures["recall"] = figures.draw_recall(comparison, colour_of)
    return pictures


def _misses(comparison: Comparison) -> dict[str, bytes | None]:
    """For the best few of our own models, or failing those of whatever was scored."""
    models = [item for item in comparison.ranked if item.compared.role == "model"]
    pictures: dict[str, bytes | None] = {}
    for item in (models or comparison.challengers or comparison.ranked[:1])[:_MODELS_WITH_MISSES]:
        misses = figures.worst_misses(comparison, item)
        pictures[item.name] = figures.draw_misses(comparison, item, misses) if len(misses) else None
    return pictures

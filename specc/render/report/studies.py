"""The sections that studies add to the page."""

from typing import Any

import numpy as np

from specc.render.numbers import brief
from specc.render.sections import Chart, Section, Trace


def study_data(section: Section) -> list[dict[str, Any]]:
    """What the page's script needs to draw the section's charts."""
    return list(map(_chart, section.charts))


def _chart(chart: Chart) -> dict[str, Any]:
    return {"x": chart.x_title, "y": chart.y_title, "traces": list(map(_trace, chart.traces))}


def _trace(trace: Trace) -> dict[str, Any]:
    y, is_named = np.array(trace.y, float), any(isinstance(x, str) for x in trace.x)
    return {
        "name": trace.name,
        "style": trace.style,
        "x": list(map(str, trace.x)) if is_named else brief(np.array(trace.x, float), 7),
        "y": brief(y, 7),
        "margins": brief(abs(np.array(trace.intervals, float).T - y)) if len(trace.intervals) else None,
        "labels": list(trace.labels),
    }

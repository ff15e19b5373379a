"""Figures with sliders over precomputed frames, which need neither a kernel nor a network."""

import base64
import html
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from IPython.display import display
from numpy.typing import ArrayLike

from .. import plotting
from .._core import storage
from .figures import small_png
from .text import numbers, rms, say

_PANEL_HEIGHT, _SLIDER_HEIGHT = 250, 52
_ON_SLIDE = """
let frame = 0
sliders.forEach((slider, i) => {
    slider.title = titles[i][slider.value]
    frame = frame * titles[i].length + slider.value
})
sources.forEach((source, i) => {
    const size = source.data.x.length
    source.data = {x: source.data.x, y: frames[i].slice(frame * size, (frame + 1) * size)}
})
"""


class Panel(NamedTuple):
    """One plot of an explorer. Each of `curves` has an axis for each slider, then one for `x`.

    A curve with one finite value in a frame is drawn as a dot. `marks` are labelled places
    on the x axis. The y axis follows the data, unless `y_range` fixes it.
    """

    x_label: str
    y_label: str
    x: ArrayLike
    curves: Mapping[str, ArrayLike]
    marks: Mapping[float, str] = {}
    y_range: tuple[float, float] | None = None


def explore(
    sliders: Mapping[str, Sequence[Any]], panels: Sequence[Panel], name: str, caption: str
) -> None:
    """Show `panels` under `sliders`, given as {label: the value in each frame}.

    As with `show`, nbval checks the rms of the curves. The frames are in HTML, which the
    stored notebooks leave out; under ``jjlib run`` it is also saved as `name`.html. Where HTML
    cannot be shown, as on paper, a picture of the middle frame takes its place.
    """
    page, height = _page(sliders, panels, name), _PANEL_HEIGHT * len(panels)
    height += _SLIDER_HEIGHT * len(sliders) + 20
    frame = (
        f'<iframe class="explorer" title="{name}" height="{height}" '
        f'style="width: 100%; border: 0; background: white" srcdoc="{html.escape(page)}"></iframe>'
    )
    sizes = numbers((rms(values) for panel in panels for values in panel.curves.values()), 2)
    still = base64.b64encode(_still(sliders, panels)).decode()
    text = f"<{name}>\nrms of the curves: {sizes}"
    display({"text/html": frame, "image/png": still, "text/plain": text}, raw=True)
    say(f"*{caption}*")
    if folder := os.environ.get(storage.OUTPUT_VARIABLE):
        storage.write_text(Path(folder, f"{name}.html"), page)


def _still(sliders: Mapping[str, Sequence[Any]], panels: Sequence[Panel]) -> bytes:
    """The first slider is at its middle, and the others at their start."""
    shape = [len(values) for values in sliders.values()]
    frame = (shape[0] // 2, *[0] * (len(shape) - 1))
    figure, axes = plotting.panels(len(panels), 1, 1.9)
    for ax, panel in zip(axes, panels, strict=True):
        for label, values in panel.curves.items():
            y = np.broadcast_to(values, (*shape, np.size(panel.x)))[frame]
            ax.plot(panel.x, y, "o" if np.isfinite(y).sum() == 1 else "-", label=label)
        ax.set(xlabel=panel.x_label, ylabel=panel.y_label, ylim=panel.y_range)
        if panel.marks:
            ax.set_xticks(list(panel.marks), list(panel.marks.values()))
        if ax.get_legend_handles_labels()[0]:
            ax.legend(ncols=4, loc="upper right")
    settings = zip(sliders.items(), frame, strict=True)
    axes[0].set_title(", ".join(f"{label} = {values[i]}" for (label, values), i in settings))
    picture = small_png(figure)
    plotting.plt.close(figure)
    return picture


def _page(sliders: Mapping[str, Sequence[Any]], panels: Sequence[Panel], name: str) -> str:
    from bokeh import embed, layouts, models  # Slow to import.

    titles = [[f"{label} = {value}" for value in values] for label, values in sliders.items()]
    options: Any = {
        "step": 1,
        "show_value": False,
        "tooltips": False,
        "sizing_mode": "stretch_width",
    }
    widgets = [
        models.widgets.Slider(
            start=0, end=max(len(texts) - 1, 1), value=0, title=texts[0], **options
        )
        for texts in titles
    ]
    sources: list[Any] = []
    frames: list[np.ndarray] = []
    plots = [_plot(panel, [len(texts) for texts in titles], sources, frames) for panel in panels]
    shared = {"sliders": widgets, "titles": titles, "sources": sources, "frames": frames}
    callback = models.CustomJS(args=shared, code=_ON_SLIDE)
    for widget, texts in zip(widgets, titles, strict=True):
        widget.disabled = len(texts) == 1
        widget.js_on_change("value", callback)
    column = layouts.column(*widgets, *plots, sizing_mode="stretch_width", margin=(0, 10))
    return embed.file_html(column, "inline", name)


def _plot(panel: Panel, shape: list[int], sources: list[Any], frames: list[np.ndarray]) -> Any:
    """One panel at its first frame. Its curves are appended to `sources` and `frames`."""
    from bokeh import models
    from bokeh.plotting import figure

    x = np.asarray(panel.x, float)
    options: Any = {"x_axis_label": panel.x_label, "y_axis_label": panel.y_label, "tools": ""}
    options |= {"y_range": panel.y_range} if panel.y_range else {}
    plot = figure(height=_PANEL_HEIGHT, sizing_mode="stretch_width", **options)
    plot.toolbar_location, plot.x_range = None, models.Range1d(x.min(), x.max())
    for colour, (label, values) in zip(plotting._COLOURS * 9, panel.curves.items(), strict=False):
        frames.append(np.broadcast_to(np.asarray(values, "f4"), (*shape, len(x))).flatten())
        sources.append(models.ColumnDataSource({"x": x, "y": frames[-1][: len(x)]}))
        style: Any = {"source": sources[-1], "color": colour}
        style |= {} if label.startswith("_") else {"legend_label": label}
        if np.isfinite(frames[-1][: len(x)]).sum() == 1:
            plot.scatter("x", "y", size=10, **style)
        else:
            plot.line("x", "y", line_width=2, **style)
    if panel.marks:
        plot.xaxis.ticker = plot.xgrid.ticker = models.FixedTicker(ticks=list(panel.marks))
        plot.xaxis.major_label_overrides = {float(at): text for at, text in panel.marks.items()}
    for legend in plot.legend:
        legend.update(orientation="horizontal", padding=0, margin=2, border_line_alpha=0)
        plot.add_layout(legend, "above")
    return plot

import numpy as np
import xarray as xr
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import QuadMesh


def result(name, values, status=0, lat=None, lon=None, **attrs):
    """A result on a regular grid, by default of one degree."""
    values = np.asarray(values, float)
    lat = 50.0 + np.arange(values.shape[0]) if lat is None else lat
    lon = 10.0 + np.arange(values.shape[1]) if lon is None else lon
    status = np.broadcast_to(np.asarray(status, np.int32), values.shape)
    dims = ("lat", "lon")
    return xr.Dataset({name: (dims, values, attrs), "status": (dims, status)}, {"lat": lat, "lon": lon})


def legend(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def title(ax):
    return ax.get_title("left")


def ticks(axis):
    """The labels in view."""
    low, high = sorted(axis.get_view_interval())
    at = axis.get_majorticklocs()
    texts = axis.get_major_formatter().format_ticks(at)
    return [text for value, text in zip(at, texts, strict=True) if low - 1e-12 <= value <= high * (1 + 1e-9)]


def colour_at(ax, x, y):
    """The rendered colours at points in data coordinates."""
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform(np.stack([x, y], axis=-1)).astype(int).T
    return np.asarray(canvas.buffer_rgba())[::-1][row, column] / 255


def limits_of(band, x):
    """The bottom and top of a shaded band at each x."""
    vertices = np.concatenate([path.vertices for path in band.get_paths()])
    heights = [vertices[np.isclose(vertices[:, 0], one, rtol=1e-9, atol=0), 1] for one in np.asarray(x)]
    return np.array([(one.min(), one.max()) for one in heights]).T


def titles(page):
    return [title(ax).replace("\n", " ") for ax in page.axes]


def mesh_of(ax):
    return [one for one in ax.collections if isinstance(one, QuadMesh)][-1]


def table_of(page):
    texts = [text.get_text().replace("\n", " ") for text in page.axes[0].texts]
    return dict(zip(texts[::2], texts[1::2], strict=True))

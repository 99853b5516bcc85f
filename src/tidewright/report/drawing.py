"""What all figures share: their form, their colours, and a sheet of panels to draw on."""

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import matplotlib
import matplotlib.figure
import numpy as np
from matplotlib.ticker import FuncFormatter, MaxNLocator

from tidewright.search.space import Variable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, RED, GREEN, ORANGE, PINK, SKY = (
    *("#0072b2", "#d55e00", "#009e73"),
    *("#e69f00", "#cc79a7", "#56b4e9"),
)
GREY, LAND, INK = "#dcdcdc", "#ece3cc", "#1c2430"
_COLOURS = (BLUE, RED, GREEN, ORANGE, PINK, SKY)
_DASHES = ("-", "--", "-.", ":")
MARKERS = "osD^vP"
STAR = {"marker": "*", "s": 190, "color": RED, "edgecolor": "w", "zorder": 6, "clip_on": False}
#: In inches. Printed across a page of A4, the text is then 7 points high.
WIDTH = 9.4
DPI = 130

matplotlib.rcParams.update(
    {
        # Users' names are text, even those with a $ in them.
        "text.parse_math": False,
        "font.size": 9,
        "axes.titlesize": 9.5,
        "axes.titley": 1.0,
        "xtick.labelsize": 8,
        "ytick.labelsize": 8,
        "axes.formatter.useoffset": False,
        "axes.formatter.limits": (-5, 8),
        "lines.linewidth": 1.2,
        "hatch.linewidth": 0.6,
        "legend.frameon": False,
        "legend.fontsize": 8.5,
        "axes.edgecolor": "#6b7683",
        "axes.linewidth": 0.6,
        "axes.spines.top": False,
        "axes.spines.right": False,
        **dict.fromkeys(("text.color", "axes.labelcolor"), INK),
        **dict.fromkeys(("xtick.color", "ytick.color"), "#48525f"),
    }
)
T = TypeVar("T")


@dataclass
class Figure:
    #: Of its file, without the ending. It must not come from a user unchanged.
    name: str
    title: str
    caption: str
    #: PNG.
    image: bytes
    #: For a map that can be zoomed on screen: the data of zoom.js.
    zoomable: dict[str, Any] | None = None

    @property
    def share(self) -> float:
        """Of the page's width, so that text is the same size in every figure."""
        return min(int.from_bytes(self.image[16:20]) / DPI / WIDTH, 1)


class Sheet:
    """Panels with fixed margins, since a layout engine would draw each figure twice.

    `bars` leaves room for a colour bar beside each panel, and `key` for so many lines of legend.
    """

    def __init__(
        self,
        count: int,
        columns: int | None = None,
        height: float = 2.7,
        bars: bool = False,
        key: int = 0,
        left: float = 0.75,
        bottom: float = 0.5,
        top: float = 0.35,
    ) -> None:
        columns = columns or (2 if count in (1, 2, 4) else 3)
        rows, across = math.ceil(count / columns), WIDTH / columns
        width, below = across * min(count, columns), 0.22 * key + 0.05
        self.figure = matplotlib.figure.Figure(figsize=(width, total := rows * height + below))
        inner = (across - left - (0.92 if bars else 0.2), height - bottom - top)
        #: A panel's height over its width.
        self.shape = inner[1] / inner[0]
        self.axes: list[Any] = []
        for n in range(count):
            x, y = n % columns * across + left, total - (n // columns + 1) * height + bottom
            ax = self.figure.add_axes((x / width, y / total, inner[0] / width, inner[1] / total))
            ax.locator_params(nbins=5)
            self.axes.append(ax)

    @classmethod
    def of_maps(
        cls, count: int, columns: int | None = None, height: float = 3.4, key: int = 1
    ) -> "Sheet":
        """Maps have no labels on their axes, and so need less room."""
        return cls(count, columns, height, True, key, left=0.3, bottom=0.25, top=0.28)

    def legend(self, extra: Sequence[Any] = ()) -> None:
        """One for the whole sheet, with each label once."""
        handles = [h for ax in self.axes for h in ax.get_legend_handles_labels()[0]]
        if once := {short(h.get_label(), 44): h for h in [*handles, *extra]}:
            fit = int(self.figure.get_figwidth() / (0.65 + 0.07 * np.mean([*map(len, once)])))
            self.figure.legend(once.values(), once, loc="lower center", ncols=fit, borderaxespad=0)

    def png(self) -> bytes:
        data = io.BytesIO()
        with warnings.catch_warnings():
            # A letter that the font lacks is drawn as a box. The page's text has it right.
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            self.figure.savefig(data, format="png", dpi=DPI, metadata={"Software": None})
        return data.getvalue()


def bar_beside(ax: Any) -> Any:
    inch = 1 / (ax.get_position().width * ax.figure.get_figwidth())
    return ax.inset_axes((1 + 0.07 * inch, 0, 0.11 * inch, 1))


def colour_bar(ax: Any, drawn: Any, label: str) -> None:
    bar = bar_beside(ax)
    ax.figure.colorbar(drawn, cax=bar, label=wrapped(label, 30), ticks=MaxNLocator(5))
    if max(map(abs, drawn.get_clim())) >= 10_000:
        bar.yaxis.set_major_formatter(FuncFormatter(lambda value, _: tick_text(value, 1e3)))


def tick_text(value: float, large: float = 1e4) -> str:
    """In thousands or millions, if it is `large`."""
    size, letter = (1e6, "M") if abs(value) >= 1e6 else (1e3, "k")
    text = f"{value / size:.6g}{letter}" if abs(value) >= large else f"{value + 0:.6g}"
    return text.replace("-", "\N{MINUS SIGN}", int(value < 0))


def about_zero(values: np.ndarray) -> dict[str, Any]:
    """Colours for a change: white is none, blue is less and red is more."""
    reach = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
    return {"cmap": "RdBu_r", "clim": (-reach, reach)}


def line_style(n: int) -> dict[str, str]:
    """Lines differ in their dashes too, for a page that is printed in grey."""
    return {"color": _COLOURS[n % len(_COLOURS)], "linestyle": _DASHES[n % len(_DASHES)]}


def variable_axis(axis: Any, variable: Variable, label: str) -> None:
    """With few values, each has a tick. So has each choice."""
    axis.set_label_text(short(label, 40))
    if variable.choices or variable.count <= (7 if variable.bounds[1] < 100 else 5):
        levels = variable.levels(int(variable.count))
        axis.set_ticks(
            levels, [short(c, 10) for c in variable.choices or map("{:g}".format, levels)]
        )
    else:
        axis.set_major_locator(MaxNLocator(5, integer=variable.integer))


def edges(centres: np.ndarray) -> np.ndarray:
    """Of boxes round rising values: halfway between neighbours, so that they leave no gaps."""
    half = np.diff(centres) / 2 if len(centres) > 1 else np.ones(1)
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])


def short(text: str, most: int = 36) -> str:
    text = textwrap.shorten(text, 1000)
    return text if len(text) <= most else text[: most - 1] + "…"


def wrapped(text: str, width: int = 36) -> str:
    """On two lines at most."""
    return "\n".join(textwrap.wrap(text, width, max_lines=2, placeholder="…"))


def pages(items: Sequence[T], most: int = 9) -> Iterator[tuple[str, str, Sequence[T]]]:
    """Even parts that each fit a page, with the ending of a file's name and of a title."""
    count = math.ceil(len(items) / most)
    size = min(most, 3 * math.ceil(len(items) / max(count, 1) / 3))
    for n in range(count):
        endings = (f"_{n + 1}", f" ({n + 1} of {count})") if count > 1 else ("", "")
        yield *endings, items[n * size : (n + 1) * size]

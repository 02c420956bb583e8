"""One look for all panels, legible when printed at the width of a page."""

from typing import Any

import numpy as np
from matplotlib import cycler

# Okabe and Ito's colours, which colour-blind readers can tell apart.
BLUE, ORANGE, RED = "#0072B2", "#E69F00", "#D55E00"
PALETTE = [BLUE, ORANGE, "#009E73", RED, "#CC79A7", "#56B4E9", "#F0E442", "#000000"]
GREY, SLATE, PALE = "#999999", "#6b8194", "#b4c4d0"

STYLE: dict[Any, Any] = {
    "figure.figsize": (7.2, 6.6),
    "figure.dpi": 200,
    "figure.constrained_layout.hspace": 0.05,
    "figure.constrained_layout.wspace": 0.05,
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.prop_cycle": cycler(color=PALETTE),
    "lines.linewidth": 1,
    "legend.frameon": False,
    "legend.fontsize": 7,
    "pdf.fonttype": 42,  # TrueType, since many journals refuse the default, Type 3
    # Users' names are plain text, even with a $ in them.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
}
ZERO_LINE: dict[str, Any] = {"color": GREY, "lw": 0.5, "zorder": 0}


def dots(count: int) -> dict[str, Any]:
    """The more there are, the smaller and fainter."""
    size, alpha = float(np.clip(8000 / count, 1, 16)), 0.85 if count < 2000 else 0.6
    return {"s": size, "alpha": alpha, "linewidths": 0, "rasterized": count > 2000}

"""Figures as cell outputs."""

import base64
import io
import warnings
from typing import TYPE_CHECKING

from relbook.display import Bundle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 110
PALETTE_SIZE = 256  # a palette makes a plot a third of the size


def png(figure: "Figure") -> tuple[bytes, bool]:
    """The image, and whether the font lacked any of its letters."""
    import matplotlib as mpl
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    from relbook.plotting import STYLE

    original_canvas = figure.canvas
    original_dpi = figure.dpi
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        try:  # savefig would draw everything twice
            figure.set_dpi(DPI)
            pixels, size = FigureCanvasAgg(figure).print_to_buffer()
        finally:
            figure.set_canvas(original_canvas)
            figure.set_dpi(original_dpi)
    image = Image.frombuffer("RGBA", size, pixels).convert("RGB")
    image = image.quantize(PALETTE_SIZE, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    file = io.BytesIO()
    image.save(file, "png")
    letters_missing = any("missing from font" in str(warning.message) for warning in caught)
    return file.getvalue(), letters_missing


def picture(image: bytes, figure: "Figure") -> Bundle:
    """The image as a cell output, with the figure's titles as its text."""
    titles = [figure.get_suptitle(), *(axes.get_title("left") for axes in figure.axes)]
    return {"text/plain": "; ".join(filter(None, titles)), "image/png": base64.b64encode(image).decode()}

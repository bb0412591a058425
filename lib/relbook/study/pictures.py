"""Figures as cell outputs."""

import base64
import io
import warnings
from typing import TYPE_CHECKING

from relbook.display import Bundle

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DPI = 110


def png(figure: "Figure") -> tuple[bytes, bool]:
    """The image, and whether the font lacked any of its letters."""
    import matplotlib as mpl
    from PIL import Image

    from relbook.plotting import STYLE

    drawn, packed = io.BytesIO(), io.BytesIO()
    with mpl.rc_context(STYLE), warnings.catch_warnings(record=True, action="always") as caught:
        figure.savefig(drawn, format="png", dpi=DPI, pil_kwargs={"compress_level": 1})
    # A palette makes a plot a third of the size.
    Image.open(drawn).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        packed, "png"
    )
    return packed.getvalue(), any("missing from font" in str(warning.message) for warning in caught)


def picture(image: bytes, figure: "Figure") -> Bundle:
    titles = [figure.get_suptitle(), *(axes.get_title("left") for axes in figure.axes)]
    return {"text/plain": "; ".join(filter(None, titles)), "image/png": base64.b64encode(image).decode()}

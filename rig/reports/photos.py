"""Attached photos, made small enough for a page."""

import io
import warnings

import numpy as np
from PIL import Image, ImageOps

_FORMATS = ("JPEG", "PNG", "TIFF", "BMP", "GIF", "WEBP")
_MOST_PIXELS = 1200, 1200


def preview(data: bytes) -> bytes | None:
    """An upright JPEG of a picture, or None if the file is not one that can be shown."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", Image.DecompressionBombWarning)
            with Image.open(io.BytesIO(data), formats=_FORMATS) as opened:
                opened.draft(None, _MOST_PIXELS)
                picture = _on_white(ImageOps.exif_transpose(opened))
    except Exception:  # Pillow's decoders raise errors of many kinds for a damaged file.
        return None
    picture.thumbnail(_MOST_PIXELS)
    jpeg = io.BytesIO()
    picture.save(jpeg, "JPEG", quality=85)
    return jpeg.getvalue()


def _on_white(picture: Image.Image) -> Image.Image:
    if picture.mode.startswith(("I", "F")):  # A microscope's 16 bits would come out white.
        grey = np.nan_to_num(np.asarray(picture, dtype=np.float32)).clip(0)
        picture = Image.fromarray((grey * (255 / (grey.max() or 1))).astype(np.uint8))
    white = Image.new("RGBA", picture.size, "white")
    return Image.alpha_composite(white, picture.convert("RGBA")).convert("RGB")

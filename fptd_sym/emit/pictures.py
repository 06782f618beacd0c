"""Pictures that name the program which made them, so that it can tell its own from others."""

import io
import re
import struct
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "pdf", "svg")
_SEARCHED_BYTES = 2**22


def signed_picture(figure: "Figure", file_format: str, program: str, dpi: int) -> bytes:
    image = io.BytesIO()
    key = "Software" if file_format == "png" else "Creator"
    figure.savefig(image, format=file_format, dpi=dpi, metadata={key: program})
    return image.getvalue()


def is_picture_by(program: str, path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        content = file.read(_SEARCHED_BYTES)
    name = program.encode()
    field = b"Software\0" + name
    signatures = (
        rb"\x89PNG.*?" + re.escape(struct.pack(">I", len(field)) + b"tEXt" + field),
        rb"%%PDF.*\n<< /Creator \(%s\)" % name,
        rb"<\?xml.*?<dc:creator>\s*<cc:Agent>\s*<dc:title>%s</dc:title>" % name,
    )
    return any(re.match(signature, content, re.DOTALL) for signature in signatures)

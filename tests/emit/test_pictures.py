"""A program knows its own pictures, and no others."""

import pytest
from matplotlib.figure import Figure

from fptd_sym.emit.pictures import FORMATS, is_picture_by, signed_picture


@pytest.mark.parametrize("file_format", FORMATS)
@pytest.mark.parametrize("maker", ["fptd-check", "fptd-checker", "fptd-fit"])
def test_only_the_exact_name_counts(tmp_path, file_format, maker):
    path = tmp_path / "picture"
    path.write_bytes(signed_picture(Figure(), file_format, maker, dpi=10))
    assert is_picture_by("fptd-check", path) == (maker == "fptd-check")

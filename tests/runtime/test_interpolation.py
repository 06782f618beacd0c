import numpy as np
from support import close

from fptd_sym.runtime.interpolation import Table


def test_no_point_falls_between_cells():
    """Multiples of a width that is no power of two round to either side of a cell's edge."""
    width = np.log(4)
    edges = width * np.arange(-40, 41)
    for point in np.concatenate([np.nextafter(edges, -np.inf), edges, np.nextafter(edges, np.inf)]):
        table = Table(lambda s: (np.sin(s)[None], np.array([1e-13])), width)
        fill, calls = table.fill, []

        def once(s, fill=fill, calls=calls):
            assert not calls, "the first fill did not cover the point"
            calls.append(fill(s))

        table.fill = once
        close(table(np.array([point]))[0], np.sin(point), 0, atol=1e-12)

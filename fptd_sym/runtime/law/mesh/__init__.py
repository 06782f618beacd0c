"""In: an ``Interval``. Out: panels that resolve the drift, and what closes them at either end.

A new kind of boundary is a class in ``boundaries`` that meets ``Boundary``. It gets a name in
``domain.interval.Far``, by which ``Mesher.boundary`` picks it.
"""

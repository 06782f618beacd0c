"""In: an ``Interval``. Out: panels that resolve the drift, and what closes them at either end."""

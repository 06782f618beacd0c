"""From a likelihood and bounds to its `Optimum`, with the curvature there."""

"""The true law of the passage time, with all orders summed numerically."""

"""Maximum likelihood: table, observations, likelihood, search, result."""

"""From a file or frame, and the roles of its columns, to typed `Observations`."""

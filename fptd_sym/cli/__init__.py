"""Arguments and messages of the commands."""

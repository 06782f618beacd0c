"""The true law: the series in pieces. docs/method.md describes each stage under its file's name."""

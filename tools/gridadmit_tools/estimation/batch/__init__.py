"""One fit over a whole feeder of smart meters, which is too large for a board. See docs/smart-meters.md.

Nothing is imported here: a site that the fit does not suit pays only for `beat`.
"""

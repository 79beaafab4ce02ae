"""The batch fit: one fit over a whole feeder of smart meters, which is too large for a board.

Nothing is imported here: a site that the fit does not suit pays only for `scope`.
"""

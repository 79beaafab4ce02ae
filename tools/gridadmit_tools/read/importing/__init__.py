"""Makes site folders from a model, a map or a register."""

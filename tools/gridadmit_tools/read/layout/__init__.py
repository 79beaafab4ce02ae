"""Where a sheet has its header, its times and its values."""

"""From readings to moments."""

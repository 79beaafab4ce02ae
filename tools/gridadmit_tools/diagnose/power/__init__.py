"""Faults in a meter's power that only its upstream meter shows."""

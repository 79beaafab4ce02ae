"""What the estimated network does with its load: its voltages over the period, and its room for more."""

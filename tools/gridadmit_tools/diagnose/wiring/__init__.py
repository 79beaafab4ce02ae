"""Each meter's clock, phases and sign, from the voltages of its neighbours."""

"""Network models: pandapower, power-grid-model and OpenDSS."""

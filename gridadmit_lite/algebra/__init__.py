"""Float arrays and packed matrices, plain or on ulab."""

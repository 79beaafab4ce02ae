"""What users get: the JSON, the admittance matrix and the voltages."""

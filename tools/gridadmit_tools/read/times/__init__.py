"""Times as files spell them, turned into UTC."""

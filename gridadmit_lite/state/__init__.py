"""All that is learnt, and how it is saved."""

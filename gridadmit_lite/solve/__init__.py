"""From coefficients to lines, and to the health of the meters."""

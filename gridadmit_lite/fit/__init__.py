"""From moments to coefficients and their covariance."""

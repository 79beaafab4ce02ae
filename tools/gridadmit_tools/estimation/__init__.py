"""The amended site to impedances and their covariance.

This stage is not named `estimate`, as that would hide the public function.
"""

"""The statistics by which two meters are compared, and the words that the whole diagnosis uses.

step               the change of a reading from one time to the next; steps leave out offsets and slow trends
moments            sums of products of steps, from which every regression is solved
upstream meter     the nearest inflow meter above a meter
share              the slope of the upstream meter's power on a meter's power: 1 on a sound radial feeder
common mode        the mean of the phases; the differential mode is each phase less that mean
effective_n        the effective sample size: how many independent samples the steps are worth
stderr, z, chi2    a standard error, a z-score and its square
tolerance          a systematic error that is allowed beside the standard error
parallel path      a closed ring or a second infeed

Few limits follow from theory. Most are compromises, and their comments say between what.
"""

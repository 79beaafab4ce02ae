"""The levels of significance that the checks share, as z-scores. A chi-square is held against their squares.

Each comment says how often normal noise passes the level, on either side. A site gets thousands of tests, and
loads have heavier tails than normal noise, so a check that blames a meter by itself uses a high level.
A higher level blames fewer sound meters, and misses more faults.
"""

WEAK_Z = 2  # 1 in 22: enough for a closer look, or to hold a verdict back
SIGNIFICANT_Z = 3  # 1 in 370
SUSPECT_Z = 3.5  # 1 in 2,100
STRONG_Z = 4  # 1 in 16,000
CERTAIN_Z = 5  # 1 in 1.7 million
MAX_SECTION_Z = 8  # one section's z-score is clipped to this, so that it cannot outweigh all the others

"""The integrated population model: counts and resightings in one likelihood.

joint       The counts' likelihood under a stage model, times that of the resightings.
estimate    Its estimates, the test of the sources' agreement, and the trajectory.
by_age      The rates of a study whose resightings hold no births.
entries     A catalogue whose young are counted each season, but identified late.
"""

"""A population carried through the seasons at each one's own rates.

stages          The stages of a life, the matrix that joins them, and demographic stochasticity.
evidence        What resightings say of those rates, in the form in which counts can be added to it.
contributions   Which rate made growth change.
"""

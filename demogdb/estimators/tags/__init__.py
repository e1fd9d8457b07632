"""Lost tags, for any model of resightings.

structure   Any declaration, with the tags that each animal still wears added to its states.
model       What was seen of the tags, and the rates and priors that follow from that.
estimates   The yearly loss, from a fit.
"""

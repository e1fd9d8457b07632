"""How many animals there are, from sightings of those that can be told apart.

surveys      The histories, by occasion and by season.
plan         Which model, and with what formulas.
structures   Each model's states and steps, declared for the hidden Markov engine.
cells        What the variables of a formula mean.
likelihood   What abundance adds to the engine: the animals never seen, and sums over hidden states.
models       Each model put together, with the numbers that follow from it.
rivals, choosing   Models with one term more, as tests of a fit and as a way to choose one.
estimate, reporting, census   The results.
"""

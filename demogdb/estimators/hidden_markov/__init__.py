"""One likelihood for every model of resightings: a multievent model (Pradel 2005), with hidden states.

    declaration   A `Structure`: states, events and steps, whose chances are a `Rate`, a constant or `REST`.
    cells         `Cells` sort the histories by what their rates depend on, and turn formulas into designs.
    trellis       Each distinct piece of history, once, with the forward and backward algorithms.
    model         A `Model` of a trellis and designs: the likelihood, with its exact gradient and information.
    search, fitting   `fit_model` finds the maximum, its boundaries, and what is not identifiable.
    year_effects  `random(time)`, by Laplace's approximation.
    simulation, goodness   Histories drawn from a fit, and tests of the real ones against them.

A *cell* is a set of animal-occasions that share their rates. A *slot* tells apart the rates that one
parameter has in a cell, as one for each state. docs/development.md builds a whole model on one page.
"""

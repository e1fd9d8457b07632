"""The shared statistics, against closed forms."""

from dataclasses import dataclass

import numpy as np
from pytest import approx
from scipy.optimize import brentq
from scipy.special import xlogy

from demogdb.estimators.core import tuning
from demogdb.estimators.core.choosing import choose
from demogdb.estimators.core.life_table import mean_wait, solve_lotka
from demogdb.estimators.core.newton import newton
from demogdb.estimators.core.profile import one_by_one, profile_limits


def test_profile_limits_of_a_binomial_share_and_of_one_on_its_boundary():
    successes, trials = np.array([3, 3, 20, 20]), 20

    def deviance(limit, p):
        k, best = successes[limit], successes[limit] / trials
        return 2 * (xlogy(k, best / p) + xlogy(trials - k, (1 - best) / (1 - p)))

    refit = one_by_one(lambda limit, target, start: (target, deviance(limit, target), start))
    edges, estimates = np.array([1e-9, 1 - 1e-9] * 2), (successes / trials).clip(max=1 - 1e-9)
    found = profile_limits(refit, np.zeros(1), estimates, estimates + [-0.01, 0.01] * 2, edges, 1e-3)
    exact = [brentq(lambda p: deviance(0, p) - 3.841459, *ends) for ends in ((1e-9, 0.15), (0.15, 0.99))]
    assert found == approx([*exact, np.exp(-3.841459 / 40), 1], abs=1e-4)


def test_profile_limits_are_found_though_each_fit_falls_short_of_its_target():
    def refit(_limit, target, start):
        value = 0.4 * target
        return value, np.expm1(value) ** 2, start

    edges = np.array([9.0])
    found = profile_limits(one_by_one(refit), np.zeros(1), np.zeros(1), np.array([4.0]), edges, 1e-3)
    assert found == approx([np.log1p(1.959964)], abs=1e-3)


def test_newtons_method_respects_bounds_and_held_coordinates():
    def surface(points, _rows):
        gap = points - [1, 2]
        return -(gap**2).sum(axis=1), -2 * gap, np.tile(-2 * np.eye(2), (len(points), 1, 1))

    held = np.array([[False, False], [True, False]])
    points, _ = newton(surface, np.full((2, 2), -5.0), 1e-14, (-9, np.array([9, 1.5])), held)
    assert points == approx(np.array([[1, 1.5], [-5, 1.5]]), abs=1e-6)


def test_lotkas_equation_and_the_mean_wait_with_geometric_tails():
    # From age 1 on, survival s and b daughters a year: lambda is s (1 + b).
    (growth,), (mean_age,) = solve_lotka(0.3 * 0.8 ** np.arange(1.0, 6)[None], np.array([0.8]))
    assert (growth, mean_age) == approx((0.8 * 1.3, 1.3 / 0.3))
    assert mean_wait(np.array([0, 0.25]), open_ended=True) == approx(1 + 4)
    assert mean_wait(np.array([0.5, 0.5])) == approx((0.5 + 2 * 0.25) / 0.75)


@dataclass(frozen=True)
class Terms:
    names: frozenset = frozenset()

    @property
    def deviance(self):
        # `a` and `b` explain the same thing. `c` gains 3.9, and needs 2 for its parameter and 2 more.
        return 100 - max(12 * ("a" in self.names), 20 * ("b" in self.names)) - 3.9 * ("c" in self.names)

    @property
    def parameters(self):
        return len(self.names)


def test_the_best_of_terms_that_stand_in_for_each_other_is_adopted_alone():
    adding = {name: lambda model, name=name: Terms(model.names | {name}) for name in "abc"}
    best, compared = choose(Terms(), [adding], c_hat=1)
    assert best.names == {"b"}
    assert {c.term: c.gain for c in compared} == approx({"a": -4, "b": 16, "c": -0.1})
    assert choose(Terms(), [adding], c_hat=6)[0].names == set()


def test_every_tuned_number_says_what_it_is_and_where_it_came_from():
    numbers = [n for name, n in vars(tuning).items() if name.isupper() and isinstance(n, int | float)]
    assert numbers and all(number.meaning and number.source for number in numbers)

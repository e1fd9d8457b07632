"""Design matrices: from a formula and the cells of a study to the logits of one parameter."""

from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.linalg import solve_triangular

from demogdb.common.result import Bools, Floats, Ints
from demogdb.errors import NotEstimableError, UsageError
from demogdb.estimators.hidden_markov.arrays import Numbers, distinct_rows, matmul
from demogdb.estimators.hidden_markov.formulas import RANDOM, Formula

# Beyond this, a chance and its complement no longer both fit in a float.
_LARGEST_LOGIT = 32.0
_MOST_COLUMNS = 1500
_MOST_ENTRIES = 100_000_000


class Design:
    """`matrix` has a row for each distinct rate and orthogonal columns, which keeps the search well scaled.

    `cells` holds the variables of each slot of each cell, in one or more parts. `used` says, for each part
    as (cells, slots), which of them the data bear on, and `rows` gives the row of the matrix for each.
    `variables` holds those of each row.
    `coefficients` turns the working parameters into those named by `columns`, with first levels as reference.
    `years` labels the last columns, which are the year effects of a `random(time)`. Each row feels them
    times its `exposure`.
    `determined` says which rows follow from the rows that have data.
    `implied`: the data call for this parameter, and no user gives it a formula.
    """

    def __init__(
        self,
        parameter: str,
        formula: Formula,
        cells: pd.DataFrame,
        used: list[Bools],
        *,
        implied: bool = False,
    ) -> None:
        self.implied = implied
        self.formula, random = formula, [term for term in formula.terms if RANDOM in term]
        row, first = distinct_rows(cells)
        parts = np.split(row, np.cumsum([part.size for part in used]))
        self.rows: list[Ints] = [own.reshape(part.shape) for own, part in zip(parts, used, strict=False)]
        self.variables, self.has_data = cells.iloc[first], np.zeros(len(first), dtype=bool)
        self.has_data[row[np.concatenate([part.ravel() for part in used])]] = True
        if not self.has_data.any():
            raise NotEstimableError(
                f"No sighting bears on `{parameter}`.", "Use a simpler model, or more seasons."
            )
        formula = formula.fixed

        names, terms, full = _columns(self.variables, self.has_data, formula)
        kept = _independent(full[self.has_data])
        for term in set(formula.terms) - {terms[column] for column in kept}:
            if any(cells[name].dtype != "category" for name in term):
                raise NotEstimableError(
                    f"In --{parameter} {formula}, '{':'.join(term)}' varies only as the other terms do, if "
                    "at all.",
                    "Leave it, or them, out of the formula.",
                )
        self.columns = [names[column] for column in kept]
        self.is_slope = [any(cells[name].dtype != "category" for name in terms[column]) for column in kept]
        observed = full[self.has_data]
        triangle = np.linalg.qr(observed[:, kept], mode="r")
        scale = np.sqrt(len(observed) / len(kept))
        self.coefficients: Floats = solve_triangular(triangle, scale * np.eye(len(kept)))
        self.matrix: Floats = full[:, kept] @ self.coefficients
        # Takes logits for the rows with data to the nearest working parameters.
        self.inverse: Floats = self.matrix[self.has_data].T / scale**2
        rebuilt = self.matrix @ (self.inverse @ observed)
        self.determined = np.all(np.abs(rebuilt - full) <= 1e-6 * np.abs(full).max(axis=0), axis=1)
        self.years: list[Any] = []
        self.exposure = np.full(len(first), float(len(random)))
        if random:
            for name in set(random[0]) - {RANDOM}:
                if cells[name].dtype == "category":
                    raise UsageError(
                        f"In --{parameter}, only a number can multiply {RANDOM}, and '{name}' is not one."
                    )
                self.exposure = cells[name].to_numpy(dtype=float)[first]
            seasons = cells["time"].to_numpy()[first]
            self.years = sorted(set(seasons[self.has_data & (self.exposure != 0)].tolist()))
            effects = (seasons[:, None] == np.array(self.years)) * self.exposure[:, None]
            self.matrix = np.column_stack([self.matrix, effects])
            self.inverse = np.vstack([self.inverse, np.zeros((len(self.years), len(observed)))])

    def logits(self, theta: Numbers, rows: Ints | slice = slice(None)) -> Numbers:
        logits = matmul(self.matrix[rows], theta)
        logits.real = np.minimum(np.maximum(logits.real, -_LARGEST_LOGIT), _LARGEST_LOGIT)
        return logits


def _columns(
    rows: pd.DataFrame, has_data: Bools, formula: Formula
) -> tuple[list[str], list[tuple[str, ...]], Floats]:
    """A column for each combination of a term's levels. The first with data comes last, to be dropped."""
    parts: dict[str, dict[str, Floats]] = {}
    sizes = {
        name: rows[name].nunique() if rows[name].dtype == "category" else 1 for name in formula.variables
    }
    total = 1 + sum(np.prod([float(sizes[name]) for name in term]) for term in formula.terms)
    if total > _MOST_COLUMNS or total * len(rows) > _MOST_ENTRIES:
        raise UsageError(
            f"The formula {formula} has too many coefficients to fit ({total:.0f}). Use fewer interactions "
            "or classes, and check that a covariate meant as a number holds no words."
        )
    for name, values in ((name, rows[name]) for name in formula.variables):
        if values.dtype == "category":
            codes = values.cat.codes.to_numpy()
            levels = sorted(np.unique(codes[codes >= 0]), key=lambda level: level == codes[has_data].min())
            parts[name] = {f"{name}[{values.cat.categories[k]}]": (codes == k) * 1.0 for k in levels}
        else:
            parts[name] = {name: np.nan_to_num(values.to_numpy(dtype=float))}
    names, columns = ["intercept"], [np.ones(len(rows))]
    terms: list[tuple[str, ...]] = [()]
    for term in formula.terms:
        for chosen in product(*(parts[name].items() for name in term)):
            names.append(":".join(label for label, _ in chosen))
            terms.append(term)
            columns.append(np.prod([column for _, column in chosen], axis=0))
    return names, terms, np.column_stack(columns)


def _independent(matrix: Floats) -> list[int]:
    """The columns that do not follow from those before them."""
    basis = np.empty((min(matrix.shape), len(matrix)))
    kept: list[int] = []
    for index, column in enumerate(matrix.T):
        rest, known = column, basis[: len(kept)]
        for _ in range(2):
            rest = rest - (known @ rest) @ known
        if np.linalg.norm(rest) > 1e-9 * np.linalg.norm(column):
            basis[len(kept)] = rest / np.linalg.norm(rest)
            kept.append(index)
    return kept

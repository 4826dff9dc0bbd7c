"""Solves a two-stage LP by the L-shaped method of mpi-sppy, on HiGHS.

The arguments are the extensive form as MPS, and then each scenario's name and probability.
It prints the seconds of the solve and the objective.
"""

import sys
import time
from typing import Any

import highspy
import pyomo.environ as pyo
from mpisppy.opt.lshaped import LShapedMethod
from mpisppy.utils.sputils import attach_root_node

Ends = tuple[float | None, float | None]
FIRST_STAGE = ""


def by_scenario(names: list[str]) -> dict[str, list[int]]:
    positions: dict[str, list[int]] = {FIRST_STAGE: []}
    for position, name in enumerate(names):
        positions.setdefault(name.partition("@")[2], []).append(position)
    return positions


def finite(lower: list[float], upper: list[float]) -> list[Ends]:
    return [(low if low > -1e19 else None, up if up < 1e19 else None) for low, up in zip(lower, upper, strict=True)]


class ExtensiveForm:
    def __init__(self, path: str, probabilities: dict[str, float]) -> None:
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(path)
        highs.ensureRowwise()
        lp = highs.getLp()
        matrix = lp.a_matrix_
        self.starts, self.indices, self.values = list(matrix.start_), list(matrix.index_), list(matrix.value_)
        self.bounds, self.limits = finite(lp.col_lower_, lp.col_upper_), finite(lp.row_lower_, lp.row_upper_)
        self.columns, self.rows = by_scenario(lp.col_names_), by_scenario(lp.row_names_)
        self.costs, self.probabilities = list(lp.col_cost_), probabilities

    def scenario(self, name: str) -> Any:
        model = pyo.ConcreteModel()
        model.x = pyo.Var(self.columns[FIRST_STAGE], bounds=lambda _, column: self.bounds[column])
        model.y = pyo.Var(self.columns[name], bounds=lambda _, column: self.bounds[column])
        model.rows = pyo.ConstraintList()
        variables = {**model.x, **model.y}
        for row in self.rows[FIRST_STAGE] + self.rows[name]:
            entries = range(self.starts[row], self.starts[row + 1])
            if entries:
                terms = sum(self.values[entry] * variables[self.indices[entry]] for entry in entries)
                lower, upper = self.limits[row]
                model.rows.add(terms == lower if lower == upper else (lower, terms, upper))
        first = sum(self.costs[column] * model.x[column] for column in model.x)
        second = sum(self.costs[column] * model.y[column] for column in model.y)
        model.cost = pyo.Objective(expr=first + second / self.probabilities[name])
        model._mpisppy_probability = self.probabilities[name]
        attach_root_node(model, first, [model.x])
        return model


def main() -> None:
    probabilities = dict(zip(sys.argv[2::2], map(float, sys.argv[3::2]), strict=True))
    form = ExtensiveForm(sys.argv[1], probabilities)
    options = {"root_solver": "highs", "sp_solver": "highs", "max_iter": 1000, "verbose": False}
    start = time.perf_counter()
    result = LShapedMethod(options, list(probabilities), form.scenario).lshaped_algorithm()
    print(time.perf_counter() - start, result.problem[0].upper_bound)


if __name__ == "__main__":
    main()

"""The master LP: the best mix of the packet plans found so far.

A column is one flow following one plan. Its unit is the most traffic that it could carry if it were alone, and each
row is divided by its right-hand side. So every coefficient lies in [0, 1], whatever the rates, budgets and weights.
"""

from typing import NamedTuple

import highspy
import numpy as np
from scipy import sparse

from deadline_env.errors import DeadlineError
from deadline_env.tables.arrays import Floats, Ints

# HiGHS's tolerances are absolute, so a large top cost lets it still see flows that are worth very little.
TOP_COST = 1e4
LARGEST_BOUND = 1e4  # the dual simplex starts at the bounds, and loses digits on its way back from a larger one
OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": 1,  # dual
    "presolve": "off",
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# Tried in turn, from a cold start. The duality gap is computed outside HiGHS, so none can let a wrong value through.
REMEDIES: tuple[dict[str, object], ...] = (
    {"simplex_strategy": 4},  # primal
    {"presolve": "on"},
    {"solver": "ipm"},
    {"primal_feasibility_tolerance": 1e-7, "dual_feasibility_tolerance": 1e-7},
)


class SolverError(DeadlineError, RuntimeError):
    """A solver could not certify its answer."""


class Mix(NamedTuple):
    """A solution of the master."""

    value: float
    carried: Floats  # (columns,) packets a slot
    prices: Floats  # (constraints,)
    flow_values: Floats  # (flows,) what one more packet of the flow would earn, after paying the prices


class Master:
    """Maximise the value carried, within each flow's rate and each constraint's capacity. All of those are positive."""

    def __init__(self, rate: Floats, capacity: Floats) -> None:
        self._constraints = len(capacity)
        self._bound = np.concatenate([capacity, rate])
        self._matrix = sparse.csr_array((0, len(self._bound)))  # one row per column of the LP
        self._flow = np.zeros(0, np.int64)
        self._unit = np.zeros(0)
        self._worth = np.zeros(0)
        self._highs = highspy.Highs()
        for option, setting in OPTIONS.items():
            self._check(self._highs.setOptionValue(option, setting))
        rows, none = len(self._bound), np.zeros(0, np.int32)
        self._check(self._highs.addRows(rows, np.full(rows, -np.inf), np.ones(rows), 0, none, none, np.zeros(0)))

    def add(self, flow: Ints, worth: Floats, use: sparse.csr_array) -> None:
        """Add columns, given what one packet earns (columns,) and uses (columns, constraints)."""
        count = len(flow)
        own_flow = sparse.csr_array(
            (np.ones(count), flow, np.arange(count + 1)), shape=(count, len(self._bound) - self._constraints)
        )
        block = sparse.hstack([use, own_flow], format="csr")
        block.data /= self._bound[block.indices]
        unit = 1 / np.maximum.reduceat(block.data, block.indptr[:-1])
        block.data *= np.repeat(unit, np.diff(block.indptr))
        starts, rows = block.indptr[:-1].astype(np.int32), block.indices.astype(np.int32)
        # The flow's row implies this bound. Stated, it lets the dual simplex drop many flows in one iteration.
        zeros, most = np.zeros(count), self._bound[self._constraints + flow] / unit
        most[most > LARGEST_BOUND] = np.inf
        self._check(self._highs.addCols(count, zeros, zeros, most, block.nnz, starts, rows, block.data))
        self._flow = np.concatenate([self._flow, flow])
        self._matrix = sparse.vstack([self._matrix, block], format="csr")
        self._unit = np.concatenate([self._unit, unit])
        self._worth = np.concatenate([self._worth, worth * unit])

    def solve(self) -> Mix:
        """Solve again, from the last basis."""
        highs, count = self._highs, len(self._worth)
        scale = self._worth.max() / TOP_COST
        self._check(highs.changeColsCost(count, np.arange(count, dtype=np.int32), -self._worth / scale))
        self._run()
        solution = highs.getSolution()
        amount = np.maximum(solution.col_value, 0)
        amount /= max(1, (amount @ self._matrix).max())  # feasible exactly, not just to HiGHS's tolerance
        duals = np.maximum(np.negative(solution.row_dual), 0) * scale + 0.0
        duals[self._constraints :] = 0  # HiGHS splits a flow's value between its row and its columns' bounds
        flow_values = np.zeros(len(self._bound) - self._constraints)
        np.maximum.at(flow_values, self._flow, (self._worth - self._matrix @ duals) / self._unit)
        prices = (duals / self._bound)[: self._constraints]
        return Mix(float(amount @ self._worth), amount * self._unit, prices, flow_values)

    def _run(self) -> None:
        """Carrying nothing is feasible and no column can pass 1, so every status but optimal is a failure."""
        highs, statuses = self._highs, highspy.HighsModelStatus
        highs.setOptionValue("simplex_iteration_limit", 1000 + 50 * sum(self._matrix.shape))
        for remedy in ({}, *REMEDIES):
            if remedy:
                highs.clearSolver()  # the old basis may be ill-conditioned
            for option, setting in remedy.items():
                self._check(highs.setOptionValue(option, setting))
            highs.run()
            status = highs.getModelStatus()
            for option in remedy:
                highs.setOptionValue(option, OPTIONS[option])
            if status == statuses.kOptimal:
                return
            if status == statuses.kMemoryLimit:
                raise MemoryError("HiGHS could not hold the master LP")
        raise SolverError(f"HiGHS could not solve the master LP: {highs.modelStatusToString(status).lower()}")

    @staticmethod
    def _check(status: highspy.HighsStatus) -> None:
        if status == highspy.HighsStatus.kError:
            raise SolverError("HiGHS refused the master LP")

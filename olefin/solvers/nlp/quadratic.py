"""A small dense quadratic programme within a box, by DAQP from the CasADi wheel."""

from functools import lru_cache

import casadi as ca
import numpy as np

from olefin.solvers.scaling import TINY

_SHARES = (1.0, 0.5, 0.2, 0.05)  # of the way to the broken limits, tried in turn
_LEAST_CURVATURE = 1e-6  # of the gradient
_FLAT = 1e-8  # an eigenvalue of the scaled Hessian that counts as zero
_STIFFNESS = 10  # times the largest curvature, added along the active limits
_TOLERANCES = {"primal_tol": 1e-14, "dual_tol": 1e-15}  # DAQP's own would leave the last steps inexact


def solve_quadratic(
    gradient: np.ndarray,
    hessian: np.ndarray,
    convex: np.ndarray,
    slopes: np.ndarray,
    room: np.ndarray,
    radius: float,
) -> tuple[np.ndarray, np.ndarray] | None:
    """Find the best step within `radius` that keeps `slopes @ step` within each row of `room`, and those rows' duals.

    `convex` is the part of the Hessian that is known to be convex. Limits that one step cannot reach are met in
    part. Return None if there is no such step.
    """
    lengths = np.linalg.norm(slopes, axis=1)
    is_broken = (room[:, 0] > 0) | (room[:, 1] < 0)
    reach = radius * abs(slopes).sum(axis=1)
    kept = (lengths > 0) & (is_broken | (abs(room).min(axis=1, initial=np.inf) <= reach))
    if not (np.isfinite(hessian).all() and np.isfinite(gradient).all() and np.isfinite(slopes).all()):
        return None
    rows, bounds = slopes[kept] / lengths[kept, None], room[kept] / lengths[kept, None]
    size = max(abs(gradient).max(), abs(hessian).max(), TINY)
    gradient, hessian, convex = gradient / size, hessian / size, convex / size
    # With no curvature at all, the dual method would start so far away that it lost every digit.
    least = _LEAST_CURVATURE * abs(gradient).max() * np.eye(len(gradient))
    hessian, convex = hessian + least, convex + least * convex.any()
    first, is_exact = _convexified(hessian, convex)
    for share in _SHARES:
        eased = np.where([bounds[:, 0] > 0, bounds[:, 1] < 0], share, 1.0).T * bounds
        eased[bounds[:, 0] > 0, 1], eased[bounds[:, 1] < 0, 0] = (
            bounds[bounds[:, 0] > 0, 1],
            bounds[bounds[:, 1] < 0, 0],
        )
        if (found := _solve(gradient, first, rows, eased, radius)) is not None:
            break
    else:
        return None
    step, duals = found
    if not is_exact and (active := duals != 0).any():
        # Curvature along the active limits has no bearing on the step. Adding some leaves the rest exact.
        stiffness = _STIFFNESS * abs(hessian).max() * rows[active].T @ rows[active]
        stiff = _convexified(hessian + stiffness, convex + stiffness if convex.any() else convex)[0]
        step, duals = _solve(gradient - stiffness @ step, stiff, rows, eased, radius) or found
    every = np.zeros(len(slopes))
    every[kept] = -duals * size / lengths[kept]
    return step, every


def _convexified(hessian: np.ndarray, convex: np.ndarray) -> tuple[np.ndarray, bool]:
    """Return a positive definite stand-in for the Hessian, and whether it is the Hessian itself."""
    scale = np.sqrt(np.maximum(abs(np.diag(hessian)), _FLAT))
    values, vectors = np.linalg.eigh(hessian / np.outer(scale, scale))
    if values[0] < -_FLAT and convex.any():
        return _convexified(convex, 0 * convex)[0], False
    vectors *= scale[:, None]
    return (vectors * np.maximum(abs(values), _FLAT)) @ vectors.T, bool(values[0] > _FLAT)


def _solve(
    gradient: np.ndarray, hessian: np.ndarray, rows: np.ndarray, bounds: np.ndarray, radius: float
) -> tuple[np.ndarray, np.ndarray] | None:
    solver, scale = _solver(*rows.shape), np.sqrt(np.diag(hessian))
    arguments = {
        "h": hessian / np.outer(scale, scale),
        "g": gradient / scale,
        "a": rows / scale,
        "lba": bounds[:, 0],
        "uba": bounds[:, 1],
        "lbx": -radius * scale,
        "ubx": radius * scale,
    }
    buffer, evaluate = solver.buffer()
    arrays = {name: np.ravel(array, order="F").copy() for name, array in arguments.items()}
    for name, array in arrays.items():
        buffer.set_arg(solver.index_in(name), array.data)
    step, duals = np.zeros(len(scale)), np.zeros(len(rows))
    buffer.set_res(solver.index_out("x"), step.data)
    buffer.set_res(solver.index_out("lam_a"), duals.data)
    evaluate()
    return (
        (np.clip(step / scale, -radius, radius), duals)
        if buffer.stats()["success"] and np.isfinite(step).all()
        else None
    )


@lru_cache(maxsize=64)
def _solver(rows: int, columns: int) -> ca.Function:
    shapes = {"h": ca.Sparsity.dense(columns, columns), "a": ca.Sparsity.dense(rows, columns)}
    return ca.conic("step", "daqp", shapes, {"error_on_fail": False, "daqp": _TOLERANCES})

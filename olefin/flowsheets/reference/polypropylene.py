"""A liquid-pool polypropylene reactor, as a reference process for dynamic reconciliation.

From Oliveira Jr. (2006), DSc thesis, COPPE/UFRJ, equations 3.36 to 3.99. Its correlations hold only in its own
units, so this model alone is not in SI: kg, h, K, kcal, litres and atm.
"""

from functools import partial
from types import SimpleNamespace
from typing import Any

import pandas as pd
import pyomo.environ as pyo
from pyomo.dae import ContinuousSet, DerivativeVar

from olefin.errors import SolveError
from olefin.flowsheets.dynamic import WindowModel
from olefin.solvers.scaling import set_typical

# The names are the source's symbols. Each maps to its column in the published records.
INPUTS = {
    "PH2": "PH2_atm",
    **{
        name: f"{name}_kg_per_h"
        for name in ["m_e", "m_rec", "m_purge", "m_cat", "m_TEA", "m_PEEB", "m_A", "m_B", "m_w"]
    },
    **{name: f"{name}_K" for name in ["T_feed", "T_rec", "T_A", "T_B", "T_w_in"]},
}
OUTPUTS = {
    "Ca": "Ca_kg_per_kg",
    "m_pol": "m_pol_kg_per_h",
    "L": "L_percent",
    "XS": "XS_wt_percent",
    "MI": "MI_g_per_10min",
    "T": "T_K",
    "T_w_out": "T_w_out_K",
}
STATES = ("Pa", "Pe", "Pol", "Cat", "TEA", "PEEB", "XS", "N", "T")
_ALGEBRAIC = ("Ca", "m_pol", "L", "MI", "T_w_out", "R_pol", "Q")
_HEAT_RELEASED, _PROPANE_IN_FEED, _DEACTIVATION, _TEA_IN_LIQUID = 594.27, 0.004, 2.0, 2e-4
_XS_REFERENCE, _XS_SLOPE = 4.83, 5.561
_MI_FACTOR, _MI_EXPONENT, _POLYDISPERSITY, _TRANSFER_TO_MONOMER, _PROPENE = (
    2.262e18,
    -3.2418,
    3.5,
    2e-4,
    42.08,
)


def _polynomial(x: Any, *coefficients: float) -> Any:
    return sum(coefficient * x**power for power, coefficient in enumerate(coefficients))


def properties(temperature: Any) -> SimpleNamespace:
    """Latent heat, heat capacities and densities of propene (e), propane (a), polymer and water."""
    x, s = 1 - temperature / 364.9, 1 - temperature / 369.83
    return SimpleNamespace(
        lam_e=26380 * x**0.37261 / (4.1855 * _PROPENE),
        Cp_e=0.0114927 / x + _polynomial(x, 0.646454, -0.846918, 1.3177, -3.00842, 14.0422, -17.4783),
        Cp_a=0.0214927 / s + _polynomial(s, 0.615654, -0.43216, 0.298064, -0.724132, 1.49832, -0.8226722),
        Cp_pol=0.3669 + 0.00242 * (temperature - 273.15),
        Cp_w=_polynomial(temperature, 3.6653, -0.0277195, 1.07756e-4, -1.87210e-7, 1.24269e-10),
        rho_liquid=_polynomial(temperature, 0.5099, 1.7489e-3, -5.840e-6),
        rho_pol=_polynomial(temperature, 0.6802, 1.8190e-3, -3.575e-6),
    )


def _volume(level: Any) -> Any:
    return pyo.Expr_if(
        level >= 16.5, 23000 + 1544 * (level - 16.5), 90880 * (0.0106 * level + 0.000287 * level**2)
    )


def _condenser_duty(v: Any, p: Any) -> Any:
    return v.m_A * (p.lam_e + p.Cp_e * (v.T - v.T_A)) + v.m_B * (p.lam_e + p.Cp_e * (v.T - v.T_B))


def _slopes(v: Any, p: Any, transfer: Any) -> dict[str, Any]:
    washout, liquid = v.m_pol / v.Pol, v.Pa + v.Pe
    sensible = p.Cp_e * (v.m_e * (v.T_feed - v.T) + v.m_rec * (v.T_rec - v.T))
    return {
        "Pa": v.m_e * _PROPANE_IN_FEED - v.Ca * v.m_purge,
        "Pe": v.m_e * (1 - _PROPANE_IN_FEED) - v.R_pol - (1 - v.Ca) * v.m_purge,
        "Pol": v.R_pol - v.m_pol,
        "Cat": v.m_cat - (washout + _DEACTIVATION) * v.Cat,
        "TEA": v.m_TEA - v.TEA * (_TEA_IN_LIQUID * v.m_purge / liquid + (1 - _TEA_IN_LIQUID) * washout),
        "PEEB": v.m_PEEB - washout * v.PEEB,
        "XS": v.R_pol / v.Pol * (_XS_REFERENCE + _XS_SLOPE * (v.TEA / v.PEEB - 1) - v.XS),
        "N": v.R_pol * (_TRANSFER_TO_MONOMER + transfer * (1 - v.Ca) * v.PH2) / _PROPENE - washout * v.N,
        "T": (sensible + _HEAT_RELEASED * v.R_pol - v.Q) / (v.Pa * p.Cp_a + v.Pe * p.Cp_e + v.Pol * p.Cp_pol),
    }


def _relations(v: Any, p: Any, propagation: Any) -> dict[str, Any]:
    liquid = v.Pa + v.Pe
    return {
        "Ca": v.Ca == v.Pa / liquid,
        "m_pol": v.m_pol == (v.m_rec + v.m_purge) * v.Pol / liquid,
        "L": _volume(v.L) == liquid / p.rho_liquid + v.Pol / p.rho_pol,
        "MI": pyo.log(v.MI) == pyo.log(_MI_FACTOR) + _MI_EXPONENT * pyo.log(_POLYDISPERSITY * v.Pol / v.N),
        "T_w_out": v.T_w_out == v.T_w_in + v.Q / (v.m_w * p.Cp_w),
        "R_pol": v.R_pol == propagation * v.Cat * v.Pe / (liquid + v.Pol),
        "Q": _condenser_duty(v, p) == v.Q,
    }


def polypropylene_reactor(times: list[float]) -> WindowModel:
    """Build the reactor over one window of records, with its inputs linear between the samples.

    Parameters
    ----------
    times : list of float
        The times of the samples in hours, from zero.

    Returns
    -------
    WindowModel
        The model. Its parameters are the propagation constant `Kp` in 1/h and the transfer constant `C` in 1/atm.
    """
    m = pyo.ConcreteModel(name="polypropylene reactor")
    m.t = ContinuousSet(initialize=times)
    m.Kp, m.C = pyo.Var(initialize=5e4, bounds=(0, None)), pyo.Var(initialize=4e-4, bounds=(0, None))
    names = [*INPUTS, *STATES, *_ALGEBRAIC]
    for name in names:
        m.add_component(name, pyo.Var(m.t, initialize=1.0, bounds=(0, 364 if name == "T" else None)))
    for name in STATES:
        m.add_component(f"d{name}", DerivativeVar(m.component(name), initialize=0.0))
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=len(times) - 1, ncp=2)

    at = {t: SimpleNamespace(**{name: m.component(name)[t] for name in names}) for t in m.t}
    slopes = {t: _slopes(v, properties(v.T), m.C) for t, v in at.items()}
    relations = {t: _relations(v, properties(v.T), m.Kp) for t, v in at.items()}
    m.balance = pyo.Constraint(
        m.t, STATES, rule=lambda _, t, name: m.component(f"d{name}")[t] == slopes[t][name]
    )
    m.relation = pyo.Constraint(m.t, _ALGEBRAIC, rule=lambda _, t, name: relations[t][name])

    @m.Constraint([t for t in m.t if t not in times], list(INPUTS))
    def between_samples(_: Any, t: float, name: str) -> Any:
        before, after, given = m.t.prev(t), m.t.next(t), m.component(name)
        return given[t] == given[before] + (t - before) / (after - before) * (given[after] - given[before])

    # No reading tells the donor's first hold-up from the co-catalyst's, so it starts at steady state.
    m.donor_starts_steady = pyo.Constraint(expr=m.dPEEB[times[0]] == 0)
    given = [m.component(name)[t] for name in INPUTS for t in times]
    given += [m.component(name)[times[0]] for name in STATES if name != "PEEB"]
    for variable in [*given, m.Kp, m.C]:
        variable.fix()
    return WindowModel(
        block=m,
        measured={column: m.component(name) for name, column in (INPUTS | OUTPUTS).items()},
        parameters={"Kp": m.Kp, "C": m.C},
        inputs=given,
        reported={name: m.component(name) for name in (*STATES, "R_pol") if name not in OUTPUTS},
        start=partial(_start, m),
    )


def steady_state(record: pd.Series) -> SimpleNamespace:
    """Work out the hold-ups and parameters that one record implies if it is a steady state."""
    v = SimpleNamespace(**{name: float(record[column]) for name, column in (INPUTS | OUTPUTS).items()})
    p, solids = properties(v.T), v.m_pol / (v.m_pol + v.m_rec + v.m_purge)
    mass = pyo.value(_volume(v.L)) / ((1 - solids) / p.rho_liquid + solids / p.rho_pol)
    v.Pol, v.Pa, v.Pe = solids * mass, v.Ca * (1 - solids) * mass, (1 - v.Ca) * (1 - solids) * mass
    washout = v.m_pol / v.Pol
    v.Cat, v.TEA, v.PEEB = v.m_cat / (washout + _DEACTIVATION), v.m_TEA / washout, v.m_PEEB / washout
    v.N = _POLYDISPERSITY * v.Pol / (v.MI / _MI_FACTOR) ** (1 / _MI_EXPONENT)
    v.R_pol, v.Q = v.m_pol, _condenser_duty(v, p)
    v.Kp = v.R_pol * mass / (v.Cat * v.Pe)
    v.C = (_PROPENE * v.N / v.Pol - _TRANSFER_TO_MONOMER) / ((1 - v.Ca) * v.PH2)
    return v


def _start(m: Any, window: pd.DataFrame) -> None:
    means = window.reindex(columns=list((INPUTS | OUTPUTS).values())).mean()
    if means.isna().any():
        raise SolveError(f"the window has no reading of {means.index[means.isna()][0]} to start from")
    for name, value in vars(steady_state(means)).items():
        variable, size = m.component(name), 10.0 if name.split("_")[0] == "T" else abs(value) or 1.0
        for item in variable.values():
            item.set_value(value, skip_validation=True)
        set_typical(variable, size)
        if name in STATES:
            set_typical(m.component(f"d{name}"), size)

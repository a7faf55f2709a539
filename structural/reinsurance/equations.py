"""A member state of a union with federal unemployment reinsurance.

The model is that of Ignaszak, Jung and Kuester (2020). A period is a month, utility is log, and
a prime is next month's value. These are its only equations: the steady state, the perturbation,
the global solution and the Ramsey planner are all derived from them.
"""

from __future__ import annotations

from functools import cache

from structural.perturbation import Model
from structural.reinsurance.parameters import Parameters

_EQUATIONS = """
ent(p)    = -p * log(p) - (1 - p) * log(1 - p)

u         = 1 - e
gap       = u - indexed * u_avg - (1 - indexed) * u_ref
cost      = (1 - xi) * mu - psi_eps * ent(xi)
searchers = (xi * e + u) * s
v         = theta * searchers
f         = chi * theta^gamma
ce        = w + Pi
benefit   = b * (1 + b_follows_wage * (w / steady(w) - 1))
cu        = benefit + Pi
hire      = kappa * (1 - tau_v) * theta / f
stay      = beta * E[Delta'] + psi_s * log(1 - s) - h
power     = eta * exp(gamma_w * a)
Pi        = -e * cost + e * (1 - xi) * (exp(a) - w - tau_J) - e * xi * (w + tau_xi)
            - kappa * (1 - tau_v) * v
utility   = e * log(ce) + u * log(cu) + (e * xi + u) * (psi_s * ent(s) + h)
gdp       = e * (1 - xi) * exp(a) - e * cost
lprod     = gdp / (e * (1 - xi))
urate     = searchers / (searchers + e * (1 - xi))

# Productivity, employment, and average past unemployment
a'     = rho * a + sigma * eps'
e'     = (1 - xi) * e + f * searchers
u_avg' = delta * u_avg + (1 - delta) * u

# Search, hiring, the values of a match to firm and worker, the wage bargain, and separations
psi_s * log(s / (1 - s)) = f * beta * E[Delta']
hire  = beta * c * E[J' / c']
J     = -xi * (tau_xi + w) - cost + (1 - xi) * (exp(a) - w - tau_J + hire)
Delta = log(ce / cu) + (1 - xi) * stay
(1 - power) * J = power * Delta * ce
mu + psi_eps * log((1 - xi) / xi) = exp(a) - tau_J + tau_xi + hire + stay * ce

# Consumption, the member state's budget, and net federal transfers
c   = e * ce + u * cu
e * (1 - xi) * tau_J + e * xi * tau_xi + net = u * benefit + kappa * tau_v * v
net = phi1 * gap + phi2 * gap^2 + phi3 * gap^3 + phi4 * gap^4 - tau_F
      + rule_n * log(e / steady(e)) + rule_w * log(w / steady(w))

# Welfare and the present value of net transfers, both as a monthly flow
W  = (1 - beta) * utility + beta * E[W']
PV = (1 - beta) * net + beta * E[PV']
"""

STATES = ("a", "e", "u_avg")
_GUESS = {
    "a": 0.0,
    "e": 0.91,
    "u_avg": 0.09,
    "s": 0.97,
    "theta": 0.23,
    "xi": 0.008,
    "w": 0.73,
    "J": 0.52,
    "Delta": 1.65,
    "c": 0.7,
    "tau_J": 0.0,
    "net": 0.0,
    "W": -0.3,
    "PV": 0.0,
}


def extended_model(
    equations: str = "", unknown: tuple[str, ...] = (), **parameters: float
) -> Model:
    """Return the model with further equations, which determine the `unknown` parameters."""
    defaults = Parameters().to_dict() | parameters
    guess = _GUESS | {name: defaults.pop(name) for name in unknown}
    return Model(
        _EQUATIONS + equations, guess=guess, parameters=defaults, states=STATES, shocks=["eps"]
    )


@cache
def member_state() -> Model:
    """Return the model, which is prepared on first use."""
    return extended_model()


@cache
def ramsey_member_state(instruments: tuple[str, ...]) -> Model:
    """Return the model in which the state sets these instruments anew each month."""
    return member_state().with_planner("utility", "beta", instruments, ignore=["W", "PV"])

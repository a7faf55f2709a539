"""An economy as it is observed: x = P x_ + Q z, with z = N z_ + Sigma e."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from fiscalunion.errors import InputError, NoSolutionError, check_count, list_some
from fiscalunion.numerics import Array
from svar.identification import real_solvents
from svar.rational_expectations import RecursiveForm, as_matrix, is_singular

NAME = r"[^\W\d][\w.]*"
MAX_VAR_SIZE = 8
MAX_HORIZON = 10_000


class ReducedForm(RecursiveForm):
    """A solved or estimated linear economy, with names for its variables and shocks.

    Parameters
    ----------
    P, Q, N
        The law of motion. There may be more variables than shocks, or fewer.
    Sigma
        The impact of unit innovations on the shock processes; the identity by default.
    variables, shocks
        Names, of letters, digits, underscores and dots, by which equations refer to x and z.
    """

    def __init__(
        self,
        P: ArrayLike,
        Q: ArrayLike,
        N: ArrayLike,
        Sigma: ArrayLike | None = None,
        *,
        variables: Sequence[str],
        shocks: Sequence[str],
    ) -> None:
        self.variables, self.shocks = tuple(variables), tuple(shocks)
        names, k, m = self.variables + self.shocks, len(self.variables), len(self.shocks)
        if not k or not m or len(set(names)) < len(names):
            raise InputError("Name at least one variable and one shock, and no name twice.")
        if odd := [name for name in names if not re.fullmatch(NAME, str(name))]:
            raise InputError(
                f"Cannot use the name {list_some(map(repr, odd))}. Start with a letter, and go on "
                "with letters, digits, underscores or dots."
            )
        super().__init__(
            as_matrix("P", P, k, k),
            as_matrix("Q", Q, k, m),
            as_matrix("N", N, m, m),
            np.eye(m) if Sigma is None else as_matrix("Sigma", Sigma, m, m),
        )

    @classmethod
    def from_factors(
        cls,
        P: ArrayLike,
        A: ArrayLike,
        Lambda: ArrayLike,
        *,
        variables: Sequence[str],
        shocks: Sequence[str],
    ) -> ReducedForm:
        """Build from x = P x_ + v and v = A v_ + Lambda e. Shocks are in standard deviations.

        Parameters
        ----------
        P, A, Lambda
            Square matrices, with one row for each variable. Lambda must be invertible.
        variables, shocks
            Their names.
        """
        size = len(variables)
        impact, A = as_matrix("Lambda", Lambda, size, size), as_matrix("A", A, size, size)
        if is_singular(impact):
            raise InputError("Lambda is singular. With fewer shocks, give P, Q and N instead.")
        N = np.linalg.solve(impact, A @ impact)
        return cls(P, impact, N, variables=variables, shocks=shocks)

    @classmethod
    def all_from_var(
        cls,
        rho1: ArrayLike,
        rho2: ArrayLike,
        Lambda: ArrayLike,
        *,
        variables: Sequence[str],
        shocks: Sequence[str],
    ) -> list[ReducedForm]:
        """Return every real economy whose VAR is x = rho1 x_ + rho2 x__ + Lambda e.

        The VAR does not say which of its roots are the economy's and which the shocks'.
        `SemiStructure.admits` tells which of these economies obey a set of equations. Where a
        root is repeated there are infinitely many, and the list holds only some.

        Parameters
        ----------
        rho1, rho2, Lambda
            Square matrices, in up to 8 variables.
        variables, shocks
            Their names.

        Returns
        -------
        list of ReducedForm
            The observationally equivalent solutions.
        """
        size = len(variables)
        check_count("The number of variables in a VAR that is to be split", size, 1, MAX_VAR_SIZE)
        rho1, rho2 = as_matrix("rho1", rho1, size, size), as_matrix("rho2", rho2, size, size)
        solvents = real_solvents(rho1, rho2)
        if not len(solvents):
            raise NoSolutionError("No real P solves P² - rho1 P - rho2 = 0 for this VAR.")
        return [
            cls.from_factors(P, rho1 - P, Lambda, variables=variables, shocks=shocks)
            for P in solvents
        ]

    @property
    def terms(self) -> list[str]:
        """What an equation may hold, in the order of the columns of (F, G, H, L, M)."""
        dated = [name + date for date in ("(+1)", "", "(-1)") for name in self.variables]
        return dated + [name + date for date in ("(+1)", "") for name in self.shocks]

    def expectations(self) -> Array:
        """Return each of `terms` as a function of (x_, z). An equation's sum of them is zero."""
        P, Q, N = self.P, self.Q, self.N
        k, m = Q.shape
        return np.vstack(
            [
                np.hstack([P @ P, P @ Q + Q @ N]),
                np.hstack([P, Q]),
                np.eye(k, k + m),
                np.hstack([np.zeros((m, k)), N]),
                np.eye(m, k + m, k),
            ]
        )

    def impulse_responses(self, horizon: int = 10) -> pd.DataFrame:
        """Trace the responses to unit innovations.

        Parameters
        ----------
        horizon
            The last period; 0 is the period of impact.

        Returns
        -------
        pandas.DataFrame
            Indexed by shock and period, with one column for each variable.
        """
        check_count("horizon", horizon, 0, MAX_HORIZON)
        x, z, paths = np.zeros_like(self.Q), self.Sigma, []
        for _ in range(horizon + 1):
            x, z = self.P @ x + self.Q @ z, self.N @ z
            paths.append(x)
        values = np.transpose(paths, (2, 0, 1)).reshape(-1, len(self.variables))
        index = pd.MultiIndex.from_product(
            [self.shocks, range(horizon + 1)], names=["shock", "period"]
        )
        return pd.DataFrame(values, index, list(self.variables))

    def stationary_sd(self) -> pd.Series:
        """Return each variable's stationary standard deviation."""
        variances = np.maximum(np.diag(self.covariance()), 0)
        return pd.Series(np.sqrt(variances), pd.Index(self.variables, name="variable"), name="sd")

    def __repr__(self) -> str:
        return f"<ReducedForm of {list_some(self.variables)}, under {list_some(self.shocks)}>"

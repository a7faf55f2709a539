"""A regional study's figures, from the panel's levels with pandas and statsmodels alone."""

import numpy as np
import statsmodels.api as sm


class Study:
    def __init__(self, panel, base, year, *, equal=False):
        self.levels = panel.pivot(index="region", columns="year")
        self.base, self.year = base, year
        people = self.levels["population", base] ** (0 if equal else 1)
        self.weights = people / people.sum()

    def growth(self, column, year):
        growth = np.log(self.levels[column, year] / self.levels[column, self.base])
        return (growth - np.average(growth, weights=self.weights)).to_numpy()

    def state(self, year):
        """Regions by (n, w, b), with zeros before the base year."""
        columns = ("employment", "wage", "assets")
        return np.column_stack([self.growth(name, max(year, self.base)) for name in columns])

    def sd(self, values):
        return 100 * np.sqrt(np.cov(values, aweights=self.weights, ddof=0))

    def moments(self, now, before):
        """The three calibration targets, from the states of the study year and the year before."""
        covariance = np.cov(now[:, 0], before[:, 0], aweights=self.weights)
        return {
            "n_sd": self.sd(now[:, 0]),
            "w_sd": self.sd(now[:, 1]),
            "n_persistence": covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]),
        }

    def actual_moments(self):
        return self.moments(self.state(self.year), self.state(self.year - 1))

    def per_transfer(self, column):
        return np.median(self.levels[column, self.base] / self.levels["transfers", self.base])

    def rule(self, errors="HC3"):
        """The elasticities to n, w and last year's b, and their standard errors."""
        net = self.growth("transfers", self.year) - self.growth("taxes", self.year)
        x = np.column_stack([self.state(self.year)[:, :2], self.state(self.year - 1)[:, 2]])
        fit = sm.WLS(net, sm.add_constant(x), self.weights.to_numpy()).fit(cov_type=errors)
        return fit.params[1:], fit.bse[1:]

    def var(self, years):
        """The two lag matrices of a weighted VAR with a row for each of `years`."""
        now = np.vstack([self.state(year) for year in years])
        lags = np.vstack([np.hstack([self.state(t - 1), self.state(t - 2)]) for t in years])
        root = np.sqrt(np.tile(self.weights, len(years)))[:, None]
        coef = np.linalg.lstsq(root * lags, root * now)[0]
        return coef[:3].T, coef[3:].T


def nwb(terms):
    return [terms[name] for name in "nwb"]

"""Perturbation at any order, for any model written as equations with named variables."""

from structural.perturbation.model import Model
from structural.perturbation.projection import GlobalSolution
from structural.perturbation.solution import Jacobians, Solution, StateSpace

__all__ = ["GlobalSolution", "Jacobians", "Model", "Solution", "StateSpace"]

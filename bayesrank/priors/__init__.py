"""Priors for the true values. Pass one to `bayesrank.fit` by name, or as an object with settings."""

from .base import Prior
from .custom import Custom
from .dirichlet_process import DirichletProcess
from .mixture import Mixture
from .normal import Normal
from .plug_in import NPML, Flat, NormalML
from .student_t import StudentT

DP = DirichletProcess

__all__ = ["DP", "NPML", "Custom", "DirichletProcess", "Flat", "Mixture", "Normal", "NormalML", "Prior", "StudentT"]

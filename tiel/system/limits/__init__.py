"""Exactly inextensible or incompressible materials, and the supports that they meet."""

from tiel.system.limits.judging import ExactLimits, contradiction
from tiel.system.limits.self_stress import SelfStress, self_stresses

__all__ = ["ExactLimits", "SelfStress", "contradiction", "self_stresses"]

"""Exact solutions, and the test bench for elements."""

from tiel.verification.element_checks import CHECKS, Verdict, judge
from tiel.verification.law_checks import LAW_CHECKS
from tiel.verification.manufactured import Manufactured
from tiel.verification.waves import Waves

__all__ = ["CHECKS", "LAW_CHECKS", "Manufactured", "Verdict", "Waves", "judge"]

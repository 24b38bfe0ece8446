"""Exact solutions, and the test bench for elements."""

from tiel.studies.verification.element_checks import Verdict, checks_for, judge
from tiel.studies.verification.law_checks import LAW_CHECKS
from tiel.studies.verification.manufactured import Manufactured
from tiel.studies.verification.waves import Waves

__all__ = ["LAW_CHECKS", "Manufactured", "Verdict", "Waves", "checks_for", "judge"]

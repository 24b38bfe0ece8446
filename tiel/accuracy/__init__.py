"""How far an answer can be trusted."""

from tiel.accuracy.estimate import Estimate, estimated

__all__ = ["Estimate", "estimated"]

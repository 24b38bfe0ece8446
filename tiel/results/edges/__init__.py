"""The point-stress and average-stress rules, at holes and free edges. See docs/failure.md."""

from tiel.results.edges.rules import Judged, is_beyond_the_strips, judged_at_edges, singular_beyond
from tiel.results.edges.strips import strips_of

__all__ = ["Judged", "is_beyond_the_strips", "judged_at_edges", "singular_beyond", "strips_of"]

"""The point-stress and average-stress rules, at holes and free edges. See docs/failure.md."""

from tiel.results.edges.oversights import bent_across, hidden_in
from tiel.results.edges.rules import Judged, is_beyond_the_strips, judged_at_edges, singular_beyond
from tiel.results.edges.strips import is_in_a_strip

__all__ = [
    "Judged",
    "bent_across",
    "hidden_in",
    "is_beyond_the_strips",
    "is_in_a_strip",
    "judged_at_edges",
    "singular_beyond",
]

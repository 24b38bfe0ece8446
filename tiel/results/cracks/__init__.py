"""The energy release rate of cracks, and its modes. docs/cracks.md has the method."""

from tiel.results.cracks.doubts import doubts_on, on_the_split
from tiel.results.cracks.entries import RATES, entry_of, names_of_crack, numbers_of_cracks
from tiel.results.cracks.layout import check_cracks
from tiel.results.cracks.loading import Loading
from tiel.results.cracks.reading import MODES, CrackReader, CrackReading

__all__ = [
    "MODES",
    "RATES",
    "CrackReader",
    "CrackReading",
    "Loading",
    "check_cracks",
    "doubts_on",
    "entry_of",
    "names_of_crack",
    "numbers_of_cracks",
    "on_the_split",
]

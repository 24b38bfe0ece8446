"""Problems whose numbers are known, by which the error bars are judged.

The families are split into a part for developing the method, and a part that is held out.
"""

from . import blocks, cells, holes, large_strain, parts, rings, spectra, strips
from .family import Case, Family, Truth
from .names import KINDS, kind_of

__all__ = ["KINDS", "Case", "Family", "Truth", "cases", "families", "kind_of"]

_MODULES = (strips, rings, holes, blocks, parts, spectra, cells, large_strain)


def families(only=(), *, held_out=False):
    """Return the families of one part. With `only`, their names must contain one of its words."""
    found = [x for module in _MODULES for x in vars(module).values() if isinstance(x, Family)]
    in_part = [x for x in found if x.is_held_out == held_out]
    return [x for x in in_part if not only or any(word in x.name for word in only)]


def cases(only=(), *, held_out=False):
    """Yield the name, the problem, the options of `solve`, the probes and the truths of each case.

    A case is one family on one mesh, and is named as "family/cells".
    """
    for family in families(only, held_out=held_out):
        yield from family.cases()

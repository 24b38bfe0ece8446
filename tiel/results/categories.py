"""The names of the numbers in a result file's arrays `region` and `singular`."""

from tiel.problem import Problem, Section
from tiel.results.accuracy import CAUSES


def categories_of(problem: Problem) -> dict[str, dict[str, str]]:
    """Return the names by array and by number. The numbers are strings, as in JSON."""
    sections = enumerate(problem.sections, 1)
    return {
        "region": {str(number): _name_of(section, number) for number, section in sections},
        "singular": {str(number): cause or "none" for number, cause in enumerate(CAUSES)},
    }


def _name_of(section: Section, number: int) -> str:
    if section.region is None:
        return f"material {number}"
    return section.region if isinstance(section.region, str) else f"region {section.region}"

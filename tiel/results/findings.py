"""What each kind of analysis adds to the overview: modes, a cell's constants, or a history."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from tiel.materials import COMPONENTS, format_constants
from tiel.problem import amplitude_of, foundation_of, needs_steps, relaxes, varies_in_time
from tiel.results.postprocessor import PostProcessor
from tiel.results.wording import Number, Numbers
from tiel.runtime.errors import place, printable

_MOST_CRITICAL_POINTS = 10
_PEAKS = {"max_displacement": "displacement", "max_von_mises": "von Mises stress"}
_ABOVE_THE_LAST = 1.001  # a peak that is any nearer to the last step's value is no news
CRITICAL_KINDS = {"limit": "limit point", "bifurcation": "bifurcation"}


def shape_titles(totals: Mapping[str, Any]) -> list[str]:
    """Return a title for each mode, or for each of a unit cell's load cases."""
    if totals["analysis"] == "homogenise":
        return [f"unit stress {key}" for key in COMPONENTS]
    kind = _kind_of_eigenvalue(totals)
    modes = enumerate(zip(eigenvalues_of(totals), _waves_of_each(totals), strict=True), 1)
    return [f"mode {n}: {kind} {x.value:.6g}{waves}" for n, (x, waves) in modes]


def eigenvalues_of(totals: Mapping[str, Any]) -> list[Number]:
    """Return the frequencies or the buckling factors. Another analysis has none."""
    is_vibration = totals["analysis"] == "modes"
    values = totals["frequencies"] if is_vibration else totals.get("buckling_factors", ())
    prefix = "frequency" if is_vibration else "buckling_factor"
    numbers = Numbers(totals)
    return [numbers.named(f"{prefix}_{n}", x) for n, x in enumerate(values, 1)]


def least_by_waves(totals: Mapping[str, Any]) -> dict[int, Number | None]:
    """Return the least eigenvalue but zero, for each number of waves that was searched."""
    entries = totals.get("least_by_waves", ())
    return {x["waves"]: x["value"] and Number(x["value"], x["error"]) for x in entries}


def analysis_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    """Return the overview's rows for the results of the analysis. A static one has none."""
    if totals["analysis"] == "homogenise":
        return unit_cell_rows(totals)
    numbers = Numbers(totals)
    kind = _kind_of_eigenvalue(totals)
    modes = enumerate(zip(eigenvalues_of(totals), _waves_of_each(totals), strict=True), 1)
    rows = {f"mode {n}": f"{kind} {x.text()}{waves}" for n, (x, waves) in modes}
    for label, masses in zip(rows, totals.get("effective_masses", ()), strict=False):
        shares = [
            f"{axis} {x / totals['mass']:.1%}" for axis, x in zip("xyz", masses, strict=False)
        ]
        rows[label] += f"; effective mass {', '.join(shares)}"
    estimate = title_of_the_estimate(totals)
    for label, shape in zip(rows, totals.get("shapes", ()), strict=False):
        error = shape["error"]["estimate"]
        if error is not None:
            rows[label] += f"; {estimate} {error:.1%}"
    if rows and "waves" in totals:
        least = least_by_waves(totals).items()
        lines = [f"{_waves(n)}: {x.text() if x else 'none'}" for n, x in least]
        rows[f"least {kind} with"] = "\n".join(lines)
    if totals["analysis"] == "buckling":
        return rows or {"buckling": "no factor"}
    if not rows:
        return {}
    return {"mass": numbers.named("mass", totals["mass"]).text()} | rows


def unit_cell_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    """Return the overview's rows for the effective material of a unit cell."""
    numbers = Numbers(totals)
    constants = {key: numbers.named(key, float(x)) for key, x in totals["constants"].items()}
    lines = [
        ", ".join(f"{key} = {x.text()}" for key, x in constants.items() if prefix in key)
        for prefix in ("E", "nu", "G")
    ]
    rows = {"axes 1, 2, 3 along x, y, z": "\n".join(lines)}

    expansion = totals["expansion"]
    if expansion is not None:
        noise = 1e-6 * max(map(abs, expansion))
        nonzero = {k: x for k, x in zip(COMPONENTS, expansion, strict=True) if abs(x) > noise}
        rows["expansion"] = format_constants(nonzero) or "0"

    isotropy = totals["transverse_isotropy"]
    distance = (
        f"{100 * isotropy['distance']:.2g}%" if isotropy["distance"] > 1e-5 else "under 0.001%"
    )
    rows["transverse isotropy"] = f"{distance} away, about {place(isotropy['axis'], 1e3)}"
    return rows


def title_of_the_estimate(totals: Mapping[str, Any]) -> str:
    """Name a mode's error in the energy norm, so that it is not taken for its error bar."""
    return "error of the shape" if Numbers(totals).have_bars else "estimated error"


def timing_of(post: PostProcessor, totals: Mapping[str, Any]) -> dict[str, Any]:
    """Return the summary's `loading` and `effects`."""
    problem = post.problem
    inertia = post.schedule.inertia
    foundations = (key for support in problem.supports for key in foundation_of(support))
    effects = {
        "amplitudes": varies_in_time(problem),
        "relaxation": any(map(relaxes, problem.sections)),
        "inertia": inertia,
        "damping": inertia and any(section.damping for section in problem.sections),
        "dampers": inertia and any("damper" in key for key in foundations),
    }
    loading = loading_of(totals)
    moved = [x for x in problem.contacts if amplitude_of(x) is not None]
    if loading == "ramp" and needs_steps(replace(problem, contacts=moved), post.schedule):
        loading = "history"
    return {"loading": loading, "effects": [name for name, acts in effects.items() if acts]}


def loading_of(totals: Mapping[str, Any]) -> str:
    """Return "ramp", "history", "dynamic" or "path", as far as the totals tell."""
    if "loading" in totals:
        return str(totals["loading"])
    if "critical_points" in totals:
        return "path"
    if "kinetic_energy" in totals:
        return "dynamic"
    return "ramp" if totals["time"] == totals["factor"] else "history"


def moment_of(step: Mapping[str, Any], loading: str) -> str:
    """Say how far the solve had come at a step.

    >>> moment_of({"factor": 0.25, "time": 2.5}, "history"), moment_of({"factor": 0.25}, "ramp")
    ('t = 2.5', '25% of the load')
    """
    if loading == "ramp":
        return f"{100 * step['factor']:.4g}% of the load"
    return f"load factor {step['factor']:.6g}" if loading == "path" else f"t = {step['time']:.6g}"


def course_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    """Return the rows that say where a history or a path has led. A ramp has none."""
    loading = loading_of(totals)
    if loading == "ramp":
        return {}
    count = len(totals.get("history", ()))
    steps = f" in {count:,} steps" if count > 1 else ""
    effects = ", ".join(totals.get("effects", ()))
    if loading != "path":
        course = f"to {moment_of(totals, loading)}{steps}" + (f", with {effects}" * bool(effects))
        return {"dynamic history" if loading == "dynamic" else "history": course}
    goals = (f", until {printable(name)} = {x:g}" for name, x in totals.get("until", {}).items())
    held = "; loads with amplitudes are held" * bool(effects)
    factor = Numbers(totals).named("factor", totals["factor"])
    rows = {
        "path": f"by arc length{steps}{''.join(goals)}{held}",
        "last load factor": factor.text(),
    }
    return rows | {"critical points": _critical_points_in_words(totals)}


def cavity_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    numbers = Numbers(totals)
    rows = {}
    for name, cavity in totals.get("cavities", {}).items():
        noise = {"volume_change": 1e-12 * cavity["volume"]}
        volume, change, pressure = (
            numbers.named(f"cavity_{name}_{key}", cavity[key], noise.get(key, 0)).text()
            for key in ("volume", "volume_change", "pressure")
        )
        text = f"volume {volume}, changed by {change}; pressure {pressure}"
        rows[f"cavity {printable(name)}"] = text
    return rows


def contact_rows(totals: Mapping[str, Any], force_size: float) -> dict[str, str]:
    """Return a row for each contact. `force_size` is what `force_size_of` returns."""
    numbers = Numbers(totals)
    rows = {}
    for name, contact in totals.get("contacts", {}).items():
        prefix = f"contact_{name}_"
        moved = max(totals["extremes"]["displacement"]["max"]["value"], *map(abs, contact["u"]))
        u = numbers.vector(f"{prefix}u", contact["u"], 1e-8 * moved)
        force = numbers.vector(prefix, contact["force"], 1e-12 * force_size)
        area = numbers.named(f"{prefix}area", contact["area"])
        pressure = numbers.named(f"{prefix}max_pressure", contact["max_pressure"])
        # A finer mesh takes all of the overlap away, so its bar is as large as itself.
        overlap = contact["max_penetration"] if contact["max_penetration"] > 1e-8 * moved else 0
        text = (
            f"force {force}; u = {u}\narea {area.text()}; "
            f"largest pressure {pressure.text()}{pressure.mark}; overlap {overlap:.2g}"
        )
        rows[f"contact {printable(name)}"] = text if contact["area"] else f"open; u = {u}"
    return rows


def earlier_peak_rows(totals: Mapping[str, Any]) -> dict[str, str]:
    """Return a row for the peaks that lie before the last step, which may well be unloaded."""
    history = totals.get("history")
    if not history:
        return {}
    lines = []
    for key, title in _PEAKS.items():
        values = [step[key] for step in history]
        peak = max(values)
        if peak > _ABOVE_THE_LAST * values[-1]:
            moment = moment_of(history[values.index(peak)], loading_of(totals))
            lines.append(f"{title} about {peak:.3g}, at {moment}")
    return {"largest of all steps": "\n".join(lines)} if lines else {}


def _critical_points_in_words(totals: Mapping[str, Any]) -> str:
    points = totals["critical_points"]
    lines = [
        f"{CRITICAL_KINDS[x['kind']]} at a load factor of "
        f"{Number(x['factor'], x.get('error')).text()}, in step {x['step'] + 1}"
        for x in points[:_MOST_CRITICAL_POINTS]
    ]
    if len(points) > len(lines):
        lines.append(f"and {len(points) - len(lines):,} more, in summary.json")
    return "\n".join(lines) or "none"


def _waves_of_each(totals: Mapping[str, Any]) -> list[str]:
    if "waves" not in totals:
        return [""] * len(eigenvalues_of(totals))
    return [f", {_waves(n)}" for n in totals["waves"]]


def _waves(count: int) -> str:
    return "1 wave" if count == 1 else f"{count} waves"


def _kind_of_eigenvalue(totals: Mapping[str, Any]) -> str:
    return "frequency" if totals["analysis"] == "modes" else "factor"

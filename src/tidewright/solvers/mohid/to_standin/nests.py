"""A deck's domains as one deck for the stand-in, with each nest set into its parent."""

from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np

from tidewright.flow.grid import Grid
from tidewright.solvers.mohid import checks, options
from tidewright.solvers.mohid.checks.forcing import constituents
from tidewright.solvers.mohid.geometry import neighbours
from tidewright.solvers.mohid.keywords import Keywords
from tidewright.solvers.mohid.project import Project
from tidewright.solvers.mohid.to_standin import outer
from tidewright.solvers.mohid.to_standin.domain import translate_domain
from tidewright.solvers.mohid.tree import Domain
from tidewright.solvers.to_standin import Translation, in_either_scheme, refusal
from tidewright.solvers.to_standin.joined import inner_cells, joined
from tidewright.solvers.to_standin.patchwork import Patchwork


def translate_project(project: Project, config_format: int, name: str | None) -> Translation[Any]:
    """`name` is that of the domain with the turbines. With none, it is the innermost."""
    if len(project.domains) == 1:
        only = project.domains[0]
        return in_either_scheme(config_format, lambda implicit: _part(project, only, implicit))
    main = project.domain_named(name) if name else max(project.domains, key=lambda d: d.level)
    root = next(domain for domain in project.lineage(main) if not _is_joined(project, domain))
    imposing = _imposing_parent(project, root)
    flow = []
    if imposing:
        files, grid, _ = checks.read_domain(project, imposing)
        rise = project.module(root, "IN_DAD3D").number("WATER_LEVEL_INCREASE", 0)
        flow = outer.imposed(files["hydrodynamic"], grid, rise)
    domains, parts = [root], [_part(project, root, True, flow)]
    for domain in project.domains:
        parents = project.lineage(domain)[1:]
        # The turbines must have the cells of their own domain, and not those of a nest within it.
        if _is_joined(project, domain) and parents[0] in domains and main not in parents:
            domains.append(domain)
            parts.append(_part(project, domain, True, "joined"))
    datums = [_datum_below(project, domain, root) for domain in domains]
    for domain, part, datum in zip(domains, parts, datums, strict=True):
        _lower_datum(part, datums[domains.index(main)] - datum)
        has_own_level = project.module(domain, "IN_DAD3D").switch("INITIAL_ELEVATION")
        if not (has_own_level or "initial_level_file" in part.physics):
            part.physics["initial_level"] = parts[0].physics["initial_level"]
    whole = _nested(project, domains, parts, main) if len(parts) > 1 else parts[0]
    unused = [d for d in project.domains if d not in domains and d is not imposing]
    whole.left_out += [f"the domain '{domain.name}'" for domain in unused]
    if any(datums) or imposing:
        whole.corrections.append(
            "The stand-in now adds to a nest's boundary what MOHID does, such as its own datum."
        )
    return whole


def _part(
    project: Project, domain: Domain, implicit: bool, parent: Any = None
) -> Translation[Grid]:
    files, grid, boundary = checks.read_domain(project, domain)
    return translate_domain(project, domain, files, grid, boundary, implicit, parent)


def _datum_below(project: Project, domain: Domain, root: Domain) -> float:
    """How far the domain's datum lies below that of `root`, in m."""
    lineage = project.lineage(domain)
    between = (options.modules(project, each) for each in lineage[: lineage.index(root)])
    return sum(options.datum_step(project, files) or 0 for files in between)


def _lower_datum(part: Translation[Grid], by: float) -> None:
    """Count the domain's depths and levels from a datum that is lower by so many metres."""
    if not by:
        return
    physics, held = part.physics, set()
    for label, entries in part.groups:
        if label == "boundary" and entries.get("quantity", "level") in ("level", "flather"):
            entries.setdefault("weight", [1] * len(entries["i"]))
            entries.setdefault("ramp_from", physics["initial_level"])
            held |= set(zip(entries["i"], entries["j"], strict=True))
            kind = entries.get("quantity", "level")
    if held:
        i, j = np.transpose(sorted(held)).tolist()
        part.add("boundary", i=i, j=j, weight=[1] * len(i), mean_level=by, quantity=kind)
    part.grid = replace(part.grid, depth=part.grid.depth - by)
    physics["initial_level"] += by
    if file := physics.get("initial_level_file"):
        physics["initial_level_file"] = part.table("level", part.tables[file] + by)


def _imposing_parent(project: Project, domain: Domain) -> Domain | None:
    """The parent that drives the domain's boundary, if it reads its own flow from files."""
    if domain.level and options.forcing_of(project.module(domain, "IN_DAD3D")).by_parent:
        parent = project.lineage(domain)[1]
        if project.module(parent, "IN_DAD3D").value("EVOLUTION") == "Imposed Solution":
            return parent
    return None


def _is_joined(project: Project, domain: Domain) -> bool:
    """Whether the domain's tide comes from a parent that computes it."""
    files = options.modules(project, domain)
    forcing = options.forcing_of(files["hydrodynamic"])
    if not (domain.level and forcing.by_parent) or _imposing_parent(project, domain):
        return False
    return not (forcing.by_gauges and any(map(_has_tide, options.gauges(files))))


def _has_tide(gauge: Keywords) -> bool:
    """Some gauges only add a steady level, to put a nest on another datum than its parent's."""
    if gauge.value("EVOLUTION") in ("", "Harmonics"):
        return any(size for name, (size, _) in constituents(gauge).items() if name != "Z0")
    return gauge.value("EVOLUTION") != "Constant"


def _nested(
    project: Project, domains: list[Domain], parts: list[Translation[Grid]], main: Domain
) -> Translation[Any]:
    patchwork = Patchwork([part.grid for part in parts], [inner_cells(part) for part in parts])
    parents = {n: domains.index(project.lineage(d)[1]) for n, d in enumerate(domains) if n}
    places = {n: f"{project.template.folder}, the domain '{domains[n].name}'" for n in parents}
    for first, second in combinations(parents, 2):
        siblings = parents[first] == parents[second]
        if siblings and patchwork.outline(first).intersects(patchwork.outline(second)):
            raise refusal(places[second], "nests that overlap", "MOHID")
    for child, parent in parents.items():
        held = np.pad(parts[parent].grid.water & ~inner_cells(parts[parent]), 1)
        covered = patchwork.nest(parent, child)
        if not covered.any():
            raise refusal(places[child], "a nest that covers no cell of its parent", "MOHID")
        if (covered & np.any(neighbours(held), axis=0) & parts[parent].grid.water).any():
            raise refusal(places[child], "a nest that reaches the outer open boundary", "MOHID")
    whole = joined(parts, patchwork, parts[domains.index(main)])
    whole.approximated.append("the nests, as one mesh in which each acts back on its parent")
    return whole

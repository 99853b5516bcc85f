"""The acceleration by advection and viscosity, as compiled loops with the arguments of terms.py.

A grid takes it on its edges, with the `Stencil` g. A mesh, and the momentum form on any cells, take
it at the centres. advection_adjoint.py has the derivative of each loop.
"""

import numpy as np

from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.implicit.state import State, Work
from tidewright.standin.implicit.stencil import Stencil
from tidewright.standin.implicit.terms import dot, wetness

#: In advection an edge counts as no more than so many times as deep as its cell.
DEEPEST = 2.0


def deeper(edge: float, cell: float, dry: float) -> float:
    """An edge's depth over its cell's, which weights advection in the momentum form."""
    return min(edge / max(cell, dry), DEEPEST)


def let_in(m: StaggeredMesh, s: State, w: Work) -> None:
    """Sum each cell's inflow, and give that from an open boundary the mean velocity near it.

    With its own cell's velocity, a jet would bring in the energy that speeds it up without bound.
    """
    for n in range(m.cells):
        w.force[n] = w.intake[n] = 0
    for e in range(m.inner):
        w.intake[m.high[e] if w.u[e] > 0 else m.low[e]] += m.width[e] * abs(w.u[e])
    for k in range(len(w.ambient)):
        ambient = now = 0j
        for p in range(m.first_nearby[k], m.first_nearby[k + 1]):
            ambient += w.velocity[m.nearby[p]] * m.nearby_share[p]
            now += s.velocity[m.nearby[p]] * m.nearby_share[p]
        e, ambient = m.inner + k, ambient * m.slanted[k]
        low, inflow, along = m.low[e], max(-m.width[e] * w.u[e], 0.0), 1j * m.normal[e]
        w.force[low] += along * (inflow * m.per_area[low] * dot(along, ambient - w.velocity[low]))
        w.intake[low] += inflow
        w.ambient[k] = ambient
        # The brake must not resist a change that the water nearby shares. On a slackening tide
        # that would hold back the fastest inflow, and so make a jet of it.
        inward = min(dot(m.normal[e], now), 0.0)
        w.drift[e] = 3 * s.memory[0] * (inward - s.inward[k]) - (w.u[e] - s.u[e])
        # A given slope cannot feed a jet, and needs no brake.
        w.excess[e], s.inward[k] = max(inward - s.u[e], 0.0) * (1 - m.all_forces[e]), inward
    for n in range(m.cells):
        w.per_store[n] = 1 / (m.area[n] + (1 - s.memory[0]) * m.dt * w.intake[n])
        # On the edges, upwinding damps a zigzag by 1 + 2 C at a Courant number C, not by 1 + C.
        # With less, a step would overshoot it, and it would grow where C is high.
        w.kept[n] = m.area[n] * m.unmixed[n] / (1 + m.on_edges * (1 - m.area[n] * w.per_store[n]))


def advect_on_grid(m: StaggeredMesh, w: Work, g: Stencil) -> None:
    """Advection by Fromm's scheme, and viscosity, from the parallel edges round each edge."""
    w.wet[g.dam] = 1
    for e in range(len(m.low)):
        w.forward[e], w.wet[e] = g.sign[e] * w.u[e], g.plain[e] * wetness(w.depth[e], m.dry)
    for e in range(len(m.low)):
        u, v = w.forward[e], 0.0
        for k in range(4):
            v += w.forward[g.crossing[e, k]] / 4
        pull = v * (v * g.spread[e] - u * g.bend[e])
        for axis in range(2):
            speed = v if axis else u
            side = np.uint64(2 * axis + (speed < 0))
            up, down = g.next[e, side], g.next[e, side ^ np.uint64(1)]
            far, step = g.next[up, side], u - w.forward[up]
            after, before = w.forward[down] - u - step, step - w.forward[up] + w.forward[far]
            slope = step + m.second_order * (w.wet[down] * after + w.wet[far] * before) / 4
            pull -= abs(speed) * w.wet[up] * slope * g.per_size[e, axis]
        for k in range(4):
            other = g.next[e, k]
            pull += g.mixing[e, k] * (w.forward[other] - u) * (w.wet[other] if k > 1 else 1.0)
        w.pull[e] = g.sign[e] * pull


def advect(m: StaggeredMesh, w: Work) -> None:
    """The same for the velocity at the centres, which passes no wall."""
    for n in range(m.cells):
        w.by_east[n] = w.by_north[n] = 0
    for e in range(m.inner if m.second_order else 0):
        low, high = m.low[e], m.high[e]
        step = (w.velocity[high] - w.velocity[low]) * m.width[e]
        east, north = step * m.normal[e].real, step * m.normal[e].imag
        w.by_east[low] += east * m.near[e]
        w.by_north[low] += north * m.near[e]
        w.by_east[high] += east * m.far[e]
        w.by_north[high] += north * m.far[e]
    for e in range(m.inner):
        low, high, flow = m.low[e], m.high[e], m.width[e] * w.u[e]
        source, arm = low if flow > 0 else high, m.arm[e, np.uint64(flow <= 0)]
        here, there = w.velocity[low], w.velocity[high]
        brought = w.velocity[source] + w.by_east[source] * arm.real + w.by_north[source] * arm.imag
        mixed = (there - here) * (m.mixing[e] * wetness(w.depth[e], m.dry))
        out = into = flow
        if m.conserving:
            out *= deeper(w.depth[e], w.level[low] + m.floor[low], m.dry)
            into *= deeper(w.depth[e], w.level[high] + m.floor[high], m.dry)
        w.force[low] += (mixed - (brought - here) * out) * m.per_area[low]
        w.force[high] += ((brought - there) * into - mixed) * m.per_area[high]


def sharpen(m: StaggeredMesh, w: Work) -> None:
    """The way to the centres and back to the edges blurs a force. Add what one such trip loses."""
    for n in range(m.cells):
        w.local[n] = 0
    for e in range(m.inner):
        low, high = m.low[e], m.high[e]
        force = dot(m.normal[e], w.force[low] * m.near[e] + w.force[high] * m.far[e]) * m.width[e]
        w.local[low] += m.arm[e, 0] * force
        w.local[high] -= m.arm[e, 1] * force
    for n in range(m.cells):
        w.force[n] += w.force[n] - w.local[n]

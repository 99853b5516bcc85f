"""Each loop of advection.py in reverse, with the arguments of adjoint.py."""

import numpy as np

from tidewright.standin.implicit.adjoint import Derivatives, wetting
from tidewright.standin.implicit.advection import DEEPEST, deeper
from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.implicit.state import State, Work
from tidewright.standin.implicit.stencil import Stencil
from tidewright.standin.implicit.terms import dot, wetness


def sharpen(m: StaggeredMesh, d: Derivatives) -> None:
    for n in range(m.cells):
        d.local[n] = 0
    for e in range(m.inner):
        low, high = m.low[e], m.high[e]
        by_force = m.width[e] * (dot(m.arm[e, 0], d.force[low]) - dot(m.arm[e, 1], d.force[high]))
        d.local[low] += m.normal[e] * (by_force * m.near[e])
        d.local[high] += m.normal[e] * (by_force * m.far[e])
    for n in range(m.cells):
        d.force[n] += d.force[n] - d.local[n]


def advect(m: StaggeredMesh, w: Work, d: Derivatives) -> None:
    for n in range(m.cells):
        d.by_east[n] = d.by_north[n] = 0
    for e in range(m.inner):
        low, high, flow = m.low[e], m.high[e], m.width[e] * w.u[e]
        source, arm = low if flow > 0 else high, m.arm[e, np.uint64(flow <= 0)]
        on_low, on_high = d.force[low] * m.per_area[low], d.force[high] * m.per_area[high]
        here, there, by_mixed = w.velocity[low], w.velocity[high], on_low - on_high
        brought = w.velocity[source] + w.by_east[source] * arm.real + w.by_north[source] * arm.imag
        by_out, by_into = -dot(on_low, brought - here), dot(on_high, brought - there)
        out = into = 1.0
        if m.conserving:
            depth_low, depth_high = w.level[low] + m.floor[low], w.level[high] + m.floor[high]
            out, into = deeper(w.depth[e], depth_low, m.dry), deeper(w.depth[e], depth_high, m.dry)
            by_low = by_out * flow * (out < DEEPEST) / max(depth_low, m.dry)
            by_high = by_into * flow * (into < DEEPEST) / max(depth_high, m.dry)
            d.depth[e] += by_low + by_high
            d.level[low] -= by_low * out * (depth_low > m.dry)
            d.level[high] -= by_high * into * (depth_high > m.dry)
        by_flow = by_out * out + by_into * into
        by_here, by_there = on_low * (flow * out), -on_high * (flow * into)
        by_brought = -by_here - by_there
        d.u[e] += m.width[e] * by_flow
        d.depth[e] += dot(by_mixed, there - here) * m.mixing[e] * wetting(w.depth[e], m.dry)
        by_step = by_mixed * (m.mixing[e] * wetness(w.depth[e], m.dry))
        d.velocity[low] += by_here - by_step
        d.velocity[high] += by_there + by_step
        d.velocity[source] += by_brought
        d.by_east[source] += by_brought * arm.real
        d.by_north[source] += by_brought * arm.imag
    for e in range(m.inner if m.second_order else 0):
        low, high, near, far = m.low[e], m.high[e], m.near[e], m.far[e]
        east = (d.by_east[low] * near + d.by_east[high] * far) * m.normal[e].real
        north = (d.by_north[low] * near + d.by_north[high] * far) * m.normal[e].imag
        d.velocity[low] -= (east + north) * m.width[e]
        d.velocity[high] += (east + north) * m.width[e]


def advect_on_grid(m: StaggeredMesh, w: Work, g: Stencil, d: Derivatives) -> None:
    for e in range(len(d.forward)):
        d.forward[e] = d.wet[e] = 0
    for e in range(len(m.low)):
        u, v, by_pull = w.forward[e], 0.0, g.sign[e] * d.pull[e]
        for k in range(4):
            v += w.forward[g.crossing[e, k]] / 4
        by_u, by_v = -by_pull * v * g.bend[e], by_pull * (2 * v * g.spread[e] - u * g.bend[e])
        for axis in range(2):
            speed = v if axis else u
            side = np.uint64(2 * axis + (speed < 0))
            up, down = g.next[e, side], g.next[e, side ^ np.uint64(1)]
            far, step = g.next[up, side], u - w.forward[up]
            after, before = w.forward[down] - u - step, step - w.forward[up] + w.forward[far]
            slope = step + m.second_order * (w.wet[down] * after + w.wet[far] * before) / 4
            by_term = -by_pull * g.per_size[e, axis]
            by_speed = by_term * w.wet[up] * (-slope if speed < 0 else slope)
            by_slope = by_term * abs(speed) * w.wet[up]
            by_curve = by_slope * m.second_order / 4
            by_after, by_before = by_curve * w.wet[down], by_curve * w.wet[far]
            by_step = by_slope + by_before - by_after
            d.wet[up] += by_term * abs(speed) * slope
            d.wet[down] += by_curve * after
            d.wet[far] += by_curve * before
            d.forward[up] -= by_step + by_before
            d.forward[down] += by_after
            d.forward[far] += by_before
            by_u += by_step - by_after + by_speed * (1 - axis)
            by_v += by_speed * axis
        for k in range(4):
            other, by_mixed = g.next[e, k], by_pull * g.mixing[e, k]
            if k > 1:
                d.wet[other] += by_mixed * (w.forward[other] - u)
                by_mixed *= w.wet[other]
            d.forward[other] += by_mixed
            d.forward[g.crossing[e, k]] += by_v / 4
            by_u -= by_mixed
        d.forward[e] += by_u
    for e in range(len(m.low)):
        d.u[e] += g.sign[e] * d.forward[e]
        d.depth[e] += d.wet[e] * g.plain[e] * wetting(w.depth[e], m.dry)


def let_in(m: StaggeredMesh, o: State, s: State, w: Work, a: State, d: Derivatives) -> None:
    for n in range(m.cells):
        d.per_store[n] += d.kept[n] * m.on_edges * w.kept[n] ** 2 / m.unmixed[n]
        d.intake[n] = -d.per_store[n] * w.per_store[n] ** 2 * (1 - o.memory[0]) * m.dt
    for e in range(m.inner):
        d.u[e] += m.width[e] * (d.intake[m.high[e]] if w.u[e] > 0 else -d.intake[m.low[e]])
    for k in range(len(w.ambient)):
        e = m.inner + k
        low, inflow, along = m.low[e], max(-m.width[e] * w.u[e], 0.0), 1j * m.normal[e]
        by_force = dot(along, d.force[low]) * m.per_area[low]
        by_excess = d.excess[e] * (w.excess[e] > 0)
        by_inflow = by_force * dot(along, w.ambient[k] - w.velocity[low]) + d.intake[low]
        a.u[e] += d.drift[e] - by_excess
        d.u[e] -= d.drift[e] + by_inflow * m.width[e] * (inflow > 0)
        by_ambient = along * (by_force * inflow)
        d.velocity[low] -= by_ambient
        by_inward = a.inward[k] + by_excess + 3 * o.memory[0] * d.drift[e]
        a.inward[k] = -3 * o.memory[0] * d.drift[e]
        by_now = m.normal[e] * (by_inward * (s.inward[k] < 0))
        for p in range(m.first_nearby[k], m.first_nearby[k + 1]):
            d.velocity[m.nearby[p]] += by_ambient * (m.slanted[k] * m.nearby_share[p])
            a.velocity[m.nearby[p]] += by_now * m.nearby_share[p]

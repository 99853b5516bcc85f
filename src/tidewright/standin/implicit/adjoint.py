"""The derivative of a step, taken backwards: each loop of terms.py in reverse.

`o` is the state before the step, and `s` and `w` are the state and the work after it. `a` and `d`
hold the derivatives of one functional by the state and by the work. The loops turn `a` from the
derivative by the new state into that by the old.
"""

import numpy as np

from tidewright.standin.implicit.boundaries import DISCHARGE, GRADIENT, VELOCITY, Boundaries
from tidewright.standin.implicit.cholesky import Cholesky
from tidewright.standin.implicit.drag import Rotors
from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.implicit.state import State, Work
from tidewright.standin.implicit.terms import (
    CALM,
    FALL_AS_SPEED,
    JET_LOSS,
    STILL,
    SWEEP_COURANT,
    THIN,
    TRUSTED_COURANT,
    TRUSTED_DEPTH,
    dot,
    leaning,
    wetness,
)


class Derivatives(Work):
    def __init__(self, mesh: StaggeredMesh, rotors: Rotors) -> None:
        super().__init__(mesh)
        #: By the boundaries' values in this step, and by the turbines' counts in all steps so far.
        self.given, self.count = np.zeros(len(mesh.low) - mesh.inner), np.zeros(len(rotors.node))


def wetting(depth: float, dry: float) -> float:
    """The derivative of `wetness`."""
    return (depth < dry) / dry


def centre_and_ration(m: StaggeredMesh, w: Work, a: State) -> None:
    for n in range(len(a.level)):
        a.rise[n] += a.level[n]
    for e in range(len(m.low)):
        low, high = m.low[e], m.high[e]
        pull = dot(m.arm[e, 0], a.velocity[low]) - dot(m.arm[e, 1], a.velocity[high])
        a.u[e] += m.width[e] * pull
        a.carried[e] += m.dt * (m.per_area[high] * a.rise[high] - m.per_area[low] * a.rise[low])
    for ghost in range(m.cells, len(a.level)):
        a.surface[ghost] += a.rise[ghost]
        a.level[ghost] -= a.rise[ghost]
    for n in range(len(a.level)):
        a.velocity[n] = a.rise[n] = 0
    for cut in range(w.cuts[0] - 1, -1, -1):
        n, share = w.cut_cell[cut], w.cut_share[cut]
        out = by_share = 0.0
        for k in range(m.first[n], m.first[n + 1]):
            e, uncut = m.around[k], w.uncut[cut, k - m.first[n]]
            if (uncut > 0) == (m.low[e] == n):
                out += abs(uncut)
                by_share += a.carried[e] * uncut
                a.carried[e] *= share
        by_short = -by_share / out * (share > 0)
        a.level[n] -= by_short * m.area[n] / m.dt
        for k in range(m.first[n], m.first[n + 1]):
            e, uncut = m.around[k], w.uncut[cut, k - m.first[n]]
            leaves = (uncut > 0) == (m.low[e] == n)
            a.carried[e] += (1 if m.low[e] == n else -1) * by_short * (1 - leaves * (1 - share))


def update(
    m: StaggeredMesh,
    o: State,
    s: State,
    w: Work,
    b: Boundaries,
    c: Cholesky,
    a: State,
    d: Derivatives,
) -> None:
    """Leaves the right-hand side for the matrix, which is its own transpose."""
    memory = o.memory[0]
    for k in range(len(b.kind)):
        e, ghost = m.inner + k, m.cells + k
        if b.kind[k] >= GRADIENT:
            a.surface[m.low[e]] += a.surface[ghost]
            a.surface[ghost] = d.given[k] = 0
        else:
            d.given[k] = b.gain[k] * a.surface[ghost]
            a.u[e] += b.lift[k] * d.given[k]
            a.change[e] += b.impedance[k] * a.surface[ghost] - b.lift[k] * d.given[k]
            a.surface[ghost] -= d.given[k]
    for n in range(len(d.lifting)):
        d.lifting[n] = a.surface[n]
    for e in range(len(m.low)):
        low, high, depth, by_carried = m.low[e], m.high[e], w.depth[e], a.carried[e]
        breadth = (1 - memory) * m.width[e]
        by_u = a.u[e] + a.change[e] + by_carried * breadth * depth
        d.depth[e] = by_carried * (breadth * s.u[e] + memory * wetting(depth, m.dry) * o.carried[e])
        a.carried[e] = a.earlier[e] + by_carried * memory * wetness(depth, m.dry)
        a.u[e], a.change[e], a.earlier[e] = -a.change[e], 0, 0
        d.trial[e], d.give[e] = by_u, by_u * (w.lifting[low] - w.lifting[high])
        d.lifting[low] += by_u * w.give[e]
        d.lifting[high] -= by_u * w.give[e]
    for n in range(m.cells):
        c.x[c.rank[n]] = d.lifting[n]


def assemble(m: StaggeredMesh, o: State, w: Work, c: Cholesky, a: State, d: Derivatives) -> None:
    memory = o.memory[0]
    for n in range(m.cells, len(d.lifting)):
        d.lifting[n] = 0
    for n in range(m.cells):
        d.lifting[n] = c.x[c.rank[n]]
        a.level[n] += m.area[n] * d.lifting[n]
        a.surface[n] -= m.area[n] * d.lifting[n]
    for e in range(len(m.low)):
        low, high, depth, breadth = m.low[e], m.high[e], w.depth[e], (1 - memory) * m.width[e]
        by_volume = m.dt * (d.lifting[high] - d.lifting[low])
        by_link = by_volume * (w.lifting[low] - w.lifting[high])
        d.trial[e] += by_volume * breadth * depth
        d.give[e] += by_link * breadth * depth
        d.depth[e] += breadth * (by_volume * w.trial[e] + by_link * w.give[e])
        d.depth[e] += by_volume * memory * wetting(depth, m.dry) * o.carried[e]
        a.carried[e] += by_volume * memory * wetness(depth, m.dry)


def try_velocities(
    m: StaggeredMesh, o: State, w: Work, b: Boundaries, a: State, d: Derivatives
) -> None:
    for n in range(len(d.moved)):
        d.moved[n] = d.local[n] = d.swept[n] = d.begun[n] = d.per_store[n] = d.kept[n] = 0
    for e in range(len(m.low)):
        low, high, normal = m.low[e], m.high[e], m.normal[e]
        near, far = m.near[e] * w.per_store[low], m.far[e] * w.per_store[high]
        own_low, own_high = w.kept[low], w.kept[high]
        here = dot(normal, w.moved[low] - w.local[low] * own_low) + own_low * w.guess[e]
        there = dot(normal, w.moved[high] - w.local[high] * own_high) + own_high * w.guess[e]
        inside = w.u[e] + here * near + there * far - w.response[e] * w.steeper[e]
        by_trial = d.trial[e] * (w.u[e] > m.advected_above[e])
        d.depth[e] += by_trial * wetting(w.depth[e], m.dry) * inside
        by_change = by_trial * wetness(w.depth[e], m.dry)
        d.u[e], d.guess[e] = by_change, by_change * (near * own_low + far * own_high)
        d.response[e] = d.give[e] * (e < m.inner) - by_change * w.steeper[e]
        d.steeper[e] = -by_change * w.response[e]
        d.moved[low] += normal * (by_change * near)
        d.moved[high] += normal * (by_change * far)
        d.per_store[low] += by_change * m.near[e] * here
        d.per_store[high] += by_change * m.far[e] * there
        d.kept[low] += by_change * near * (w.guess[e] - dot(normal, w.local[low]))
        d.kept[high] += by_change * far * (w.guess[e] - dot(normal, w.local[high]))
    for n in range(m.cells):
        d.local[n] = -d.moved[n] * w.kept[n]
    for k in range(len(b.kind)):
        e, ghost = m.inner + k, m.cells + k
        wet, response, by_trial = wetness(w.depth[e], m.dry), w.response[e], d.trial[e]
        steeper = w.steeper[e] if b.kind[k] < VELOCITY else 0.0
        inside = w.u[e] + w.guess[e] - response * steeper
        if b.kind[k] >= VELOCITY:
            d.depth[e] += d.give[e] * wetting(w.depth[e], m.dry) * b.impedance[k]
            d.response[e] = 0
        elif b.kind[k] == GRADIENT:
            d.response[e] -= by_trial * (b.given[k] + o.surface[m.low[e]] - o.surface[ghost])
            a.surface[m.low[e]] -= by_trial * response
            a.surface[ghost] += by_trial * response
            if w.u[e] > m.advected_above[e]:
                continue
        else:
            lacking = b.gain[k] * (b.given[k] - o.surface[ghost] + b.lift[k] * o.u[e])
            share = 1 / (1 + response * b.impedance[k])
            change = wet * inside - o.u[e] - response * lacking
            by_share, by_trial = by_trial * change + d.give[e] * response, by_trial * share
            d.response[e] = (d.give[e] - by_share * share * b.impedance[k]) * share
            d.response[e] -= by_trial * lacking
            by_given = -by_trial * response * b.gain[k]
            d.given[k] += by_given
            a.surface[ghost] -= by_given
            a.u[e] += d.trial[e] - by_trial + by_given * b.lift[k]
        d.depth[e] += by_trial * wetting(w.depth[e], m.dry) * inside
        d.guess[e] = d.u[e] = by_trial * wet
        d.response[e] -= d.u[e] * steeper
        d.steeper[e] = -d.u[e] * response * (b.kind[k] < VELOCITY)


def carry(m: StaggeredMesh, o: State, w: Work, d: Derivatives) -> None:
    tau = (1 - o.memory[0]) * m.dt
    for e in range(m.inner):
        low, high, flow = m.low[e], m.high[e], tau * m.width[e] * w.u[e]
        if flow < 0:
            by_weight = -dot(d.moved[low], w.moved[high])
            d.moved[high] -= d.moved[low] * (w.per_store[high] * flow)
            d.per_store[high] += by_weight * flow
            d.u[e] += by_weight * w.per_store[high] * tau * m.width[e]
    for e in range(m.inner - 1, -1, -1):
        low, high, flow = m.low[e], m.high[e], tau * m.width[e] * w.u[e]
        if flow > 0:
            by_brought = d.swept[high] + d.moved[high]
            by_weight = dot(by_brought, w.swept[low])
            d.swept[low] += by_brought * (w.per_store[low] * flow)
            d.per_store[low] += by_weight * flow
            d.u[e] += by_weight * w.per_store[low] * tau * m.width[e]
    for e in range(m.inner):
        low, high, flow = m.low[e], m.high[e], tau * m.width[e] * w.u[e]
        if flow < 0:
            d.begun[high] -= d.swept[low] * flow
            d.u[e] -= dot(d.swept[low], w.begun[high]) * tau * m.width[e]
    for e in range(m.inner, len(m.low)):
        low, normal, inflow = m.low[e], m.normal[e], max(-tau * m.width[e] * w.u[e], 0.0)
        by_normal = dot(normal, d.swept[low] + d.moved[low])
        d.begun[low] += normal * (by_normal * inflow)
        d.u[e] -= by_normal * dot(normal, w.begun[low]) * tau * m.width[e] * (inflow > 0)
    for n in range(m.cells):
        cut = SWEEP_COURANT * m.area[n]
        d.mixed[n] = (d.swept[n] + d.moved[n]) * m.area[n]
        d.mixed[n] += d.begun[n] * min(cut * w.per_store[n], 1.0)
        d.per_store[n] += dot(d.begun[n], w.mixed[n]) * cut * (cut * w.per_store[n] < 1)


def gather(m: StaggeredMesh, w: Work, b: Boundaries, a: State, d: Derivatives) -> None:
    for n in range(m.cells):
        d.local[n] += d.mixed[n]
    for e in range(len(m.low)):
        pull = dot(m.arm[e, 0], d.local[m.low[e]]) - dot(m.arm[e, 1], d.local[m.high[e]])
        d.guess[e] += m.width[e] * pull
    for k in range(len(b.kind)):
        e = m.inner + k
        if b.kind[k] == DISCHARGE:
            d.depth[e] -= d.guess[e] * b.gain[k] * b.given[k] / w.depth[e] ** 2
        if b.kind[k] >= VELOCITY:
            a.u[e] += d.guess[e] * (1 - b.gain[k])
            d.u[e] -= d.guess[e]
            d.guess[e] = 0


def accelerate(m: StaggeredMesh, o: State, w: Work, a: State, d: Derivatives) -> None:
    memory = o.memory[0]
    tau = (1 - memory) * m.dt
    for e in range(len(m.low)):
        u, per_depth = w.u[e], 1 / max(w.depth[e], m.dry)
        friction, speed = tau * w.drag[e] * per_depth, np.sqrt(u * u + w.sideways[e] ** 2 + STILL)
        cosine = u / speed
        excess, brake = w.excess[e], tau * JET_LOSS * m.per_length[e]
        rest = w.push[e] - friction * speed * u + brake * excess * (excess + 2 * w.drift[e])
        linear = 1 + friction * (speed + u * cosine) + 2 * brake * excess
        root = np.sqrt(linear * linear + 4 * friction * abs(rest))
        per_inertia = 2 / (linear + root)
        freedom = wetness(w.depth[e], m.dry) * per_inertia
        by_freedom = d.guess[e] * rest + d.response[e] * tau * m.gravity * m.per_length[e]
        by_root = -by_freedom * freedom * per_inertia / root
        by_linear = by_root * (root + linear) / 2
        by_rest = d.guess[e] * freedom + by_root * (friction if rest > 0 else -friction)
        by_friction = by_root * abs(rest) + by_linear * (speed + u * cosine) - by_rest * speed * u
        by_speed = friction * (by_linear * (1 - cosine * cosine) - by_rest * u)
        d.u[e] += friction * (2 * by_linear * cosine - by_rest * speed) + by_speed * cosine
        d.sideways[e], d.push[e] = by_speed * w.sideways[e] / speed, by_rest
        d.drag[e] = by_friction * tau * per_depth
        d.excess[e] = 2 * brake * (by_rest * (excess + w.drift[e]) + by_linear)
        d.drift[e] = 2 * brake * excess * by_rest
        d.depth[e] += by_freedom * per_inertia * wetting(w.depth[e], m.dry)
        d.depth[e] -= by_friction * friction * per_depth * (w.depth[e] > m.dry)
    for n in range(len(d.force)):
        d.force[n] = d.turbines[n] = d.velocity[n] = 0
    for e in range(len(m.low)):
        low, high, near, far, normal = m.low[e], m.high[e], m.near[e], m.far[e], m.normal[e]
        a.change[e] += (memory - w.trust[e]) * d.push[e]
        d.trust[e] = -d.push[e] * o.change[e]
        by_fall = d.push[e] * tau * m.gravity * m.per_length[e]
        d.steeper[e] += by_fall
        a.surface[low] += by_fall
        a.surface[high] -= by_fall
        by_force = d.push[e] * tau * m.all_forces[e]
        d.sideways[e] += by_force * m.coriolis[e]
        d.force[low] += normal * (by_force * near * (w.u[e] > m.advected_above[e]))
        d.force[high] += normal * (by_force * far)
        d.pull[e], by_turbines = by_force, d.drag[e]
        if m.has_plates:
            turbines = near * w.turbines[low] + far * w.turbines[high]
            d.depth[e] += by_turbines * turbines * m.per_plate[e]
            by_turbines *= w.depth[e] * m.per_plate[e]
        d.turbines[low] += by_turbines * near
        d.turbines[high] += by_turbines * far


def find_thrust(w: Work, r: Rotors, d: Derivatives) -> None:
    for k in range(len(r.node)):
        by_area, velocity = d.turbines[r.node[k]] * r.spread[k], w.velocity[r.node[k]]
        d.count[k] += by_area * r.each[k]
        speed = np.sqrt(dot(velocity, velocity) + STILL)
        d.velocity[r.node[k]] += velocity * (by_area * r.count[k] * r.slope[k] / speed)


def predict(m: StaggeredMesh, o: State, s: State, w: Work, a: State, d: Derivatives) -> None:
    for e in range(len(m.low)):
        low, high, trust = m.low[e], m.high[e], w.trust[e]
        pull = dot(m.arm[e, 0], d.velocity[low]) - dot(m.arm[e, 1], d.velocity[high])
        by_u = d.u[e] + m.width[e] * pull
        by_trust = d.trust[e] + by_u * o.change[e] + d.steeper[e] * (o.rise[low] - o.rise[high])
        by_crossing = -by_trust * (trust * m.dt / TRUSTED_COURANT) ** 2
        by_deep = by_trust * (1 - trust * w.doubt[e]) ** 2
        d.depth[e] += by_deep * 4 * w.depth[e] ** 3 / TRUSTED_DEPTH**4
        a.u[e] += by_u + by_crossing * 2 * o.u[e] * m.per_length[e] ** 2
        a.change[e] += by_u * trust
        a.rise[low] += d.steeper[e] * trust
        a.rise[high] -= d.steeper[e] * trust
        by_along = a.along[e] + d.sideways[e] * (1 + 3 * o.memory[0])
        by_along += by_crossing * 2 * s.along[e] * m.per_width[e] ** 2
        a.along[e] = -3 * o.memory[0] * d.sideways[e]
        a.velocity[low] += 1j * m.normal[e] * (by_along * m.near[e])
        a.velocity[high] += 1j * m.normal[e] * (by_along * m.far[e])


def find_depths(
    m: StaggeredMesh, o: State, w: Work, b: Boundaries, a: State, d: Derivatives
) -> None:
    for k in range(len(b.least_depth)):
        d.depth[m.inner + k] *= w.depth[m.inner + k] > b.least_depth[k]
    for e in range(len(m.low)):
        low, high, fall = m.low[e], m.high[e], w.fall[e]
        by_top, by_over = d.top[e], 0.0
        if w.top[e] + m.bed[e] < m.flooding * (w.over[e] + m.sill[e] - m.dry):
            by_top += d.depth[e] * (w.depth[e] > 0)
        else:
            by_over = d.depth[e] * m.flooding * (w.depth[e] > 0)
        by_between = by_top + by_over
        by_lift = by_top * m.upstream[e] + by_over * m.opens_upstream[e]
        lean = leaning(o.u[e], fall)
        by_speed = by_lift * fall / (2 * CALM) * (abs(lean) < 1)
        by_fall = d.fall[e] + by_speed * FALL_AS_SPEED
        by_fall += by_lift * ((lean - 1) / 2 + m.across[e]) - by_between * m.across[e]
        a.u[e] += by_speed
        d.level[low] += by_between + by_fall
        d.level[high] -= by_fall
    for n in range(len(d.level)):
        share = 1.0 if o.rise[n] > 0 else min(max((o.level[n] + m.floor[n]) / THIN, 0.0), 1.0)
        a.level[n] += d.level[n] * (1 + o.rise[n] / THIN * (0 < share < 1))
        a.rise[n] += d.level[n] * share
        d.level[n] = 0

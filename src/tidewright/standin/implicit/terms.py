"""One step of the shallow-water equations, as compiled loops. model.py has their order.

A step is one of the backward differentiation formula of second order (BDF2): a quantity changes by
`memory` times its last change, plus (1 - memory) dt times its rate at the end of the step. The
memory is a third, and 0 in the first step. The new state is found by one Newton step from a
prediction of it. The matrix is split into friction, advection and waves, but all forces are in the
residual, so a steady flow does not depend on dt.

`m` is the mesh, `s` the state, `w` the work, `b` the boundaries, `r` the turbines and `c` the
matrix of the levels. adjoint.py has the derivative of each loop: a change here needs one there.
"""

import numpy as np

from tidewright.standin.implicit.boundaries import DISCHARGE, GRADIENT, VELOCITY, Boundaries
from tidewright.standin.implicit.cholesky import Cholesky
from tidewright.standin.implicit.drag import Rotors
from tidewright.standin.implicit.mesh import StaggeredMesh
from tidewright.standin.implicit.state import State, Work

#: Below this speed, in m/s, the level upstream of an edge goes over to the mean of its two cells,
#: or to the higher level, each metre of fall counting as so many m/s.
CALM, FALL_AS_SPEED = 0.05, 2.0
#: An inflow that is faster than the water near it loses so many times the excess squared over g.
JET_LOSS = 4.0
#: Keeps the speed differentiable at rest, in m2/s2.
STILL = 1e-20
#: The sweeps of advection begin from the local change, cut down where the Courant number is higher.
SWEEP_COURANT = 3.0
#: At this Courant number, or this depth in m, half of a step's change is expected again.
TRUSTED_COURANT, TRUSTED_DEPTH = 2.0, 1.0
#: In less water than this, in m, a falling level is expected to fall more slowly.
THIN = 0.5
#: A cell may be short of so much water, in m.
SHORT = 1e-10


def dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def wetness(depth: float, dry: float) -> float:
    """From 0 for a closed edge to 1 for an open one."""
    return min(depth / dry, 1.0)


def leaning(u: float, fall: float) -> float:
    """1 if the low cell is upstream and -1 if the high one is, with a ramp between."""
    return min(max((u + FALL_AS_SPEED * fall) / CALM, -1.0), 1.0)


def find_depths(m: StaggeredMesh, s: State, w: Work, b: Boundaries) -> None:
    """The depth on each edge, from the levels extrapolated to the end of the step."""
    for n in range(len(s.level)):
        # A draining flat that kept up its last fall would shut and open in turn.
        share = 1.0 if s.rise[n] > 0 else min(max((s.level[n] + m.floor[n]) / THIN, 0.0), 1.0)
        w.level[n] = s.level[n] + share * s.rise[n]
    for e in range(len(m.low)):
        here = w.level[m.low[e]]
        fall = here - w.level[m.high[e]]
        between = here - m.across[e] * fall
        lift = ((leaning(s.u[e], fall) - 1) / 2 + m.across[e]) * fall
        top, over = between + m.upstream[e] * lift, between + m.opens_upstream[e] * lift
        w.top[e], w.over[e], w.fall[e] = top, over, fall
        w.depth[e] = max(min(top + m.bed[e], m.flooding * (over + m.sill[e] - m.dry)), 0.0)
    for k in range(len(b.least_depth)):
        w.depth[m.inner + k] = max(w.depth[m.inner + k], b.least_depth[k])


def predict(m: StaggeredMesh, s: State, w: Work) -> None:
    """Extrapolate the flow to the end of the step, for the Newton step to start from.

    The split matrix is a rough one where advection, viscosity or drying is stiff. Extrapolated, its
    error would grow from step to step, so there the trust in the last change falls to nothing.
    """
    for n in range(len(w.velocity)):
        w.velocity[n] = 0
    for e in range(len(m.low)):
        low, high = m.low[e], m.high[e]
        along = dot(1j * m.normal[e], s.velocity[low] * m.near[e] + s.velocity[high] * m.far[e])
        w.sideways[e], s.along[e] = along + 3 * s.memory[0] * (along - s.along[e]), along
        crossing = (s.u[e] * m.per_length[e]) ** 2 + (along * m.per_width[e]) ** 2
        w.doubt[e] = 1 + crossing * (m.dt / TRUSTED_COURANT) ** 2 + m.viscous[e]
        deep = (w.depth[e] / TRUSTED_DEPTH) ** 4
        trust = deep / (1 + deep * w.doubt[e])
        u = s.u[e] + trust * s.change[e]
        w.trust[e], w.u[e], w.steeper[e] = trust, u, trust * (s.rise[low] - s.rise[high])
        w.velocity[low] += m.arm[e, 0] * (m.width[e] * u)
        w.velocity[high] -= m.arm[e, 1] * (m.width[e] * u)


def find_thrust(w: Work, r: Rotors) -> None:
    """The turbines' drag coefficient in each cell, by their curves at the cell's speed."""
    for k in range(len(r.node)):
        w.turbines[r.node[k]] = 0
    for k in range(len(r.node)):
        velocity, knot = w.velocity[r.node[k]], r.start[k]
        speed = np.sqrt(dot(velocity, velocity)) / r.speed_ratio[k]
        while knot + 1 < r.end[k] and r.speed[knot + 1] <= speed:
            knot += 1
        slope = 0.0
        if knot + 1 < r.end[k] and speed > r.speed[knot]:
            rise = r.drag_area[knot + 1] - r.drag_area[knot]
            slope = rise / (r.speed[knot + 1] - r.speed[knot])
        r.each[k] = r.drag_area[knot] + slope * (speed - r.speed[knot])
        r.slope[k] = slope / r.speed_ratio[k]
        w.turbines[r.node[k]] += r.count[k] * r.each[k] * r.spread[k]


def accelerate(m: StaggeredMesh, s: State, w: Work) -> None:
    """Guess the change from the predicted u on each edge, by all forces, with implicit friction."""
    memory = s.memory[0]
    tau = (1 - memory) * m.dt
    for e in range(len(m.low)):
        low, high, near, far, normal = m.low[e], m.high[e], m.near[e], m.far[e], m.normal[e]
        force = dot(normal, w.force[low] * near + w.force[high] * far)
        force *= w.u[e] > m.advected_above[e]
        force += w.pull[e] + m.coriolis[e] * w.sideways[e]
        slope = (s.surface[high] - s.surface[low] - w.steeper[e]) * m.per_length[e]
        w.push[e] = tau * (force * m.all_forces[e] - m.gravity * slope)
        w.push[e] += (memory - w.trust[e]) * s.change[e]
        turbines = near * w.turbines[low] + far * w.turbines[high]
        w.drag[e] += turbines * (w.depth[e] * m.per_plate[e] if m.has_plates else 1.0)
    for e in range(len(m.low)):
        u, friction = w.u[e], tau * w.drag[e] / max(w.depth[e], m.dry)
        speed = np.sqrt(u * u + w.sideways[e] ** 2 + STILL)
        brake = tau * JET_LOSS * w.excess[e] * m.per_length[e]
        rest = w.push[e] - friction * speed * u + brake * (w.excess[e] + 2 * w.drift[e])
        linear = 1 + friction * (speed + u * u / speed) + 2 * brake
        # The root is that of the quadratic for a start from rest, where the linear term is blind.
        inertia = (linear + np.sqrt(linear * linear + 4 * friction * abs(rest))) / 2
        freedom = wetness(w.depth[e], m.dry) / inertia
        w.guess[e], w.response[e] = freedom * rest, freedom * tau * m.gravity * m.per_length[e]


def gather(m: StaggeredMesh, s: State, w: Work, b: Boundaries) -> None:
    """Reconstruct the guessed change of velocity at the centres, with the given flows in it."""
    for k in range(len(b.kind)):
        if b.kind[k] >= VELOCITY:
            e = m.inner + k
            wanted = b.given[k] / w.depth[e] if b.kind[k] == DISCHARGE else b.given[k]
            w.guess[e] = s.u[e] + b.gain[k] * (wanted - s.u[e]) - w.u[e]
    for n in range(len(w.local)):
        w.local[n] = 0
    for e in range(len(m.low)):
        w.local[m.low[e]] += m.arm[e, 0] * (m.width[e] * w.guess[e])
        w.local[m.high[e]] -= m.arm[e, 1] * (m.width[e] * w.guess[e])
    for n in range(m.cells):
        w.mixed[n] = w.local[n]


def carry(m: StaggeredMesh, s: State, w: Work) -> None:
    """Carry the change downstream by implicit upwinding, in a Gauss-Seidel sweep each way."""
    tau = (1 - s.memory[0]) * m.dt
    for n in range(m.cells):
        w.begun[n] = w.mixed[n] * min(SWEEP_COURANT * m.area[n] * w.per_store[n], 1.0)
        w.swept[n] = w.moved[n] = w.mixed[n] * m.area[n]
    for e in range(m.inner, len(m.low)):
        low, inflow = m.low[e], max(-tau * m.width[e] * w.u[e], 0.0)
        brought = m.normal[e] * (inflow * dot(m.normal[e], w.begun[low]))
        w.swept[low] += brought
        w.moved[low] += brought
    for e in range(m.inner):
        low, high, flow = m.low[e], m.high[e], tau * m.width[e] * w.u[e]
        w.swept[low] += w.begun[high] * max(-flow, 0.0)
    for e in range(m.inner):
        low, high, flow = m.low[e], m.high[e], tau * m.width[e] * w.u[e]
        if flow > 0:
            brought = w.swept[low] * (w.per_store[low] * flow)
            w.swept[high] += brought
            w.moved[high] += brought
    for e in range(m.inner - 1, -1, -1):
        low, high, flow = m.low[e], m.high[e], tau * m.width[e] * w.u[e]
        if flow < 0:
            w.moved[low] -= w.moved[high] * (w.per_store[high] * flow)


def try_velocities(m: StaggeredMesh, s: State, w: Work, b: Boundaries) -> None:
    """The new velocities as linear functions of the change in level."""
    for e in range(len(m.low)):
        low, high = m.low[e], m.high[e]
        near, far = m.near[e] * w.per_store[low], m.far[e] * w.per_store[high]
        # What the centres cannot show of the change stays, and is diluted by what flows in.
        own_low, own_high = w.kept[low], w.kept[high]
        here = (w.moved[low] - w.local[low] * own_low) * near
        there = (w.moved[high] - w.local[high] * own_high) * far
        change = dot(m.normal[e], here + there) + (near * own_low + far * own_high) * w.guess[e]
        # The levels' whole change is yet to be solved for, so the part that was foreseen goes out.
        change -= w.response[e] * w.steeper[e]
        w.trial[e], w.give[e] = wetness(w.depth[e], m.dry) * (w.u[e] + change), w.response[e]
    for k in range(len(b.kind)):
        e, ghost = m.inner + k, m.cells + k
        wet, response = wetness(w.depth[e], m.dry), w.response[e]
        foreseen = response * w.steeper[e] if b.kind[k] < VELOCITY else 0.0
        trial = wet * (w.u[e] + w.guess[e] - foreseen)
        if b.kind[k] >= VELOCITY:
            w.trial[e], w.give[e] = trial, wet * b.impedance[k]
        elif b.kind[k] == GRADIENT:
            lacking = b.given[k] + s.surface[m.low[e]] - s.surface[ghost]
            trial = w.trial[e] if w.u[e] > m.advected_above[e] else trial
            w.trial[e], w.give[e] = trial - response * lacking, 0.0
        else:
            lacking = b.gain[k] * (b.given[k] - s.surface[ghost] + b.lift[k] * s.u[e])
            share = 1 / (1 + response * b.impedance[k])
            w.trial[e] = s.u[e] + (trial - s.u[e] - response * lacking) * share
            w.give[e] = response * share


def assemble(m: StaggeredMesh, s: State, w: Work, b: Boundaries, c: Cholesky) -> None:
    """The equations of continuity with the trial velocities, for the change in level."""
    memory = s.memory[0]
    for k in range(len(c.entries)):
        c.entries[k] = 0
    for n in range(m.cells):
        c.entries[np.uint64(c.diagonal[n])] = m.area[n]
        c.x[c.rank[n]] = m.area[n] * (s.level[n] - s.surface[n])
    for k in range(len(b.mouths)):
        c.x[c.rank[b.mouths[k]]] += m.dt * b.rivers[k]
    for e in range(len(m.low)):
        low, high, section = m.low[e], m.high[e], (1 - memory) * m.width[e] * w.depth[e]
        remembered = memory * wetness(w.depth[e], m.dry) * s.carried[e]
        volume, link = m.dt * (section * w.trial[e] + remembered), m.dt * section * w.give[e]
        c.x[c.rank[low]] -= volume
        c.entries[np.uint64(c.diagonal[low])] += link
        if e < m.inner:
            c.x[c.rank[high]] += volume
            c.entries[np.uint64(c.diagonal[high])] += link
            c.entries[np.uint64(c.between[e])] -= link


def update(m: StaggeredMesh, s: State, w: Work, b: Boundaries, c: Cholesky) -> None:
    """The new velocities and discharges. The levels rise by those discharges, so none is lost."""
    memory = s.memory[0]
    for n in range(m.cells):
        w.lifting[n] = c.x[c.rank[n]]
        s.surface[n] += w.lifting[n]
        s.rise[n] = 0
    for e in range(len(m.low)):
        low, high = m.low[e], m.high[e]
        u = w.trial[e] + w.give[e] * (w.lifting[low] - w.lifting[high])
        remembered = memory * wetness(w.depth[e], m.dry) * s.carried[e]
        carried = (1 - memory) * m.width[e] * w.depth[e] * u + remembered
        s.change[e], s.u[e], s.earlier[e], s.carried[e] = u - s.u[e], u, s.carried[e], carried
        s.rise[low] -= carried
        s.rise[high] += carried
    for k in range(len(b.mouths)):
        s.rise[b.mouths[k]] += b.rivers[k]
        s.inflow[0] += m.dt * b.rivers[k]
    for n in range(m.cells):
        s.rise[n] *= m.dt * m.per_area[n]
    for k in range(len(b.kind)):
        e, ghost = m.inner + k, m.cells + k
        if b.kind[k] >= GRADIENT:
            s.surface[ghost] = s.surface[m.low[e]] + b.given[k] * (b.kind[k] == GRADIENT)
        else:
            lacking = b.given[k] - s.surface[ghost] + b.lift[k] * (s.u[e] - s.change[e])
            s.surface[ghost] += b.gain[k] * lacking + b.impedance[k] * s.change[e]
        s.rise[ghost] = s.surface[ghost] - s.level[ghost]


def ration(m: StaggeredMesh, s: State, w: Work) -> None:
    """Cut down what leaves a cell that would run dry. That may dry the next, so go round again."""
    cuts, before = 0, -1
    while cuts > before:
        before = cuts
        for n in range(m.cells):
            short = -(s.level[n] + s.rise[n] + m.floor[n])
            if short <= SHORT or cuts == len(w.cut_cell):
                continue
            out = 0.0
            for k in range(m.first[n], m.first[n + 1]):
                e = m.around[k]
                w.uncut[cuts, k - m.first[n]] = s.carried[e]
                out += max(s.carried[e] if m.low[e] == n else -s.carried[e], 0.0)
            if out == 0:
                continue
            share = max(1 - short * m.area[n] / (m.dt * out), 0.0)
            w.cut_cell[cuts], w.cut_share[cuts] = n, share
            cuts += 1
            for k in range(m.first[n], m.first[n + 1]):
                e = m.around[k]
                if (s.carried[e] > 0) == (m.low[e] == n):
                    kept = s.carried[e] * (1 - share)
                    s.carried[e] -= kept
                    s.rise[m.low[e]] += m.dt * kept * m.per_area[m.low[e]]
                    s.rise[m.high[e]] -= m.dt * kept * m.per_area[m.high[e]]
    w.cuts[0] = cuts
    for n in range(len(s.level)):
        s.level[n] += s.rise[n]
    for e in range(m.inner, len(m.low)):
        s.inflow[0] -= m.dt * s.carried[e]
    s.memory[0] = 1 / 3


def centre(m: StaggeredMesh, s: State) -> None:
    """Perot's (2000) velocity at the centres, which is exact for a uniform flow."""
    for n in range(len(s.velocity)):
        s.velocity[n] = 0
    for e in range(len(m.low)):
        s.velocity[m.low[e]] += m.arm[e, 0] * (m.width[e] * s.u[e])
        s.velocity[m.high[e]] -= m.arm[e, 1] * (m.width[e] * s.u[e])

"""From a subject's parameters to the coefficients of every cell, node and outlet."""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np

from wearml.errors import InputError
from wearml.simulator.network import Network, Site
from wearml.simulator.solver import layout as at
from wearml.simulator.solver.grid import Grid, cached_route
from wearml.simulator.solver.wall_laws import inflate, law_shape
from wearml.simulator.subject import Subject
from wearml.simulator.units import MMHG, MMHG_PER_ML

_ELASTIC_RADIUS_M = 0.00424
_INVISCID_LENGTH_M = 0.011
_GRAVITY = 9.81
_LARGEST_R1_SHARE = 0.9
_POINTS = np.array([0.0, 0.25, 0.5, 0.75, 1.0])[:, None]
_UP, _MIDDLE, _DOWN = 0, 2, 4
_HALVES = [1, 3]
"""Cells are evaluated at both ends, the middle, and the middle of each half."""


class Vessels:
    """One subject's arteries and beds on a grid, in SI units."""

    def __init__(self, subject: Subject, grid: Grid, resistance: float | None) -> None:
        self.subject, self.grid = subject, grid
        self.density = subject.blood.density_kg_per_m3
        self.reference = subject.wall.reference_mmhg * MMHG
        self._shape_cells()
        self._stiffen_cells()
        self._gather_nodes()
        self._size_outlets(resistance)

    def _shape_cells(self) -> None:
        subject, grid, network = self.subject, self.grid, self.subject.network
        elastic, widened = _elastic_arteries(network)
        widening = subject.large_artery_scale
        inlet = network.inlet_radius_m * subject.radius_scale * np.where(widened, widening, 1)
        outlet = network.outlet_radius_m * subject.radius_scale * np.where(elastic, widening, 1)
        unfolding = np.where(network.region("proximal_aorta"), subject.proximal_aorta_scale, 1)
        extent = grid.span[:, 1] - grid.span[:, 0]
        self.length = (network.length_m * subject.length_scale * unfolding)[grid.segment] * extent
        along = grid.span[:, 0] + _POINTS * extent
        self.radius = inlet[grid.segment] + (outlet - inlet)[grid.segment] * along
        self.lumen = np.pi * self.radius**2

    def _stiffen_cells(self) -> None:
        subject, wall, segment = self.subject, self.subject.wall, self.grid.segment
        per_k = 0.4 / 3  # 2 rho c^2 is 4/3 Eh/r, and the constants are in dyn/cm2.
        small = per_k * wall.k1 * np.exp(100 * wall.k2 * self.radius)
        large = per_k * np.exp(100 * wall.k4 * self.radius)
        k3 = wall.k3 if wall.pwv_mps is None else self._k3_for(wall.pwv_mps, small, large)
        stated = 2 * self.density * subject.network.wave_speed_mps[segment] ** 2
        elastic, _ = _elastic_arteries(subject.network)
        scale = subject.stiffness_scale * np.where(elastic, 1, subject.tone)
        self.modulus = np.where(np.isnan(stated), small + k3 * large, stated) * scale[segment]
        self.wave_speed = np.sqrt(self.modulus / (2 * self.density))

    def _k3_for(self, pwv_mps: float, small: np.ndarray, large: np.ndarray) -> float:
        sites = self.subject.network.sites
        if not {"neck", "thigh"} <= sites.keys():
            raise InputError("pwv_mps needs a network with neck and thigh sites. Give k3 instead.")
        neck, thigh = (cached_route(self.grid, sites[name]) for name in ("neck", "thigh"))
        cells = np.concatenate([thigh.cells, neck.cells])
        lengths = self.length[cells] * np.concatenate([thigh.shares, -neck.shares])
        fixed, per_k3 = (part[_MIDDLE, cells] / (2 * self.density) for part in (small, large))
        target_s = lengths.sum() / pwv_mps
        k3 = pwv_mps**2 / per_k3.mean()
        for _ in range(8):
            squares = fixed + k3 * per_k3
            times = lengths / np.sqrt(squares)
            # Newton's method on log k3, which keeps it positive.
            k3 *= np.exp(2 * (times.sum() - target_s) / (k3 * times * per_k3 / squares).sum())
        if not abs(times.sum() / target_s - 1) < 1e-3:
            raise InputError(
                f"k1 alone gives more than {pwv_mps:g} m/s. Raise pwv_mps or lower k1."
            )
        return float(k3)

    def _gather_nodes(self) -> None:
        """A node owns the nearer half of each cell that touches it."""
        wall, grid = self.subject.wall, self.grid
        radius, modulus = self.radius[_HALVES], self.modulus[_HALVES]
        volume = self.lumen[_HALVES] * self.length / 2
        self._give = volume / modulus
        viscous = self.subject.network.length_m[grid.segment] > _INVISCID_LENGTH_M
        viscosity = viscous * (wall.b1 / (200 * radius) + wall.b0) / 1000
        relaxation_s = viscosity / (np.sqrt(np.pi) * radius * modulus)
        self.volume, self._node_give = self._at_nodes(volume), self._at_nodes(self._give)
        self.node_modulus = self.volume / self._node_give
        self.node_viscosity = (
            self.node_modulus * self._at_nodes(self._give * relaxation_s) / self._node_give
        )
        self.shape = law_shape(wall, self.node_modulus)
        height_m = self.subject.arm_height_cm / 100 * _arm_lift(self.subject.network, grid)
        self.gravity = self.density * _GRAVITY * height_m

    def _at_nodes(self, halves: np.ndarray) -> np.ndarray:
        return np.bincount(self.grid.ends.T.ravel(), halves.ravel())

    def _size_outlets(self, resistance: float | None) -> None:
        subject, network, rows = self.subject, self.subject.network, self.grid.outlet_segments
        self._last_cells = self.grid.feeding_cell[self.grid.outlet_nodes]
        matched = self.impedance(self._last_cells, _DOWN)
        r1 = np.where(np.isnan(network.r1[rows]), matched, network.r1[rows])
        total = np.where(np.isnan(network.r2[rows]), network.r_total[rows], r1 + network.r2[rows])
        if resistance is None and network.resistance is not None:
            total = total * network.resistance * (1 / total).sum()
        total = total * _bed_scales(network, subject.bed_resistance_scales)[rows]
        if resistance is not None:
            total = total * resistance * (1 / total).sum()
        self.resistance = float(1 / (1 / total).sum())
        # A wide-open bed can have less resistance than its artery's impedance.
        self.r1 = np.where(network.r1[rows] < total, r1, np.minimum(r1, _LARGEST_R1_SHARE * total))
        self.r2 = total - self.r1
        self.bed_compliance = network.compliance[rows] * subject.peripheral_compliance_scale

    def impedance(self, cells: np.ndarray, point: int) -> np.ndarray:
        return self.density * self.wave_speed[point, cells] / self.lumen[point, cells]

    def bed_pressure(self, arterial: float, venous: float) -> np.ndarray:
        return venous + (arterial - venous) * self.r2 / (self.r1 + self.r2)

    def inflated(self, pressure: float) -> tuple[np.ndarray, np.ndarray]:
        """Each node's relative area and wall slope, at rest with this pressure in the root."""
        excess = pressure - self.reference - self.gravity
        return inflate(self.subject.wall, excess, self.node_modulus, self.shape)

    def compliance(self, slope: np.ndarray) -> float:
        return float((self.volume / slope).sum() + self.bed_compliance.sum())

    def properties(self, mean_pressure: float) -> dict[str, float]:
        area, slope = self.inflated(mean_pressure)
        roots = np.flatnonzero(self.grid.ends[:, 0] == self.grid.node_count - 1)
        stiffening = np.sqrt(2 * slope[-1] / (area[-1] * self.node_modulus[-1]))
        impedance = stiffening / (1 / self.impedance(roots, _UP)).sum()
        figures = {
            "resistance_mmhg_s_per_ml": self.resistance / MMHG_PER_ML,
            "compliance_ml_per_mmhg": self.compliance(slope) * MMHG_PER_ML,
            "impedance_mmhg_s_per_ml": float(impedance) / MMHG_PER_ML,
        }
        if site := self.subject.network.sites.get("iliac"):
            parent = cached_route(self.grid, site).cells[-1:]
            daughters = np.flatnonzero(self.grid.ends[:, 0] == self.grid.ends[parent, 1])
            above = (1 / self.impedance(parent, _DOWN)).sum()
            below = (1 / self.impedance(daughters, _UP)).sum()
            figures["iliac_reflection"] = float((above - below) / (above + below))
        return figures

    def write(self, arteries: at.Arteries, lane: int, step_s: float) -> None:
        """Fill a lane with this subject's constants, and clear the rest of it."""
        nodes, cells, outlets = (
            t[..., lane] for t in (arteries.nodes, arteries.cells, arteries.outlets)
        )
        nodes[:], cells[:], outlets[:] = 0, 0, 0
        implicit_s = at.IMPLICIT_SHARE * step_s
        nodes[:, at.VOLUME_RATE] = self.volume / implicit_s
        nodes[:, at.MODULUS] = self.node_modulus
        nodes[:, at.SHAPE] = self.shape
        nodes[:, at.VISCOSITY] = self.node_viscosity / implicit_s
        nodes[:, at.GRAVITY] = self.gravity
        self._write_cells(cells[: len(self.length)], implicit_s)
        outlets[:, at.R1] = self.r1
        outlets[:, at.STORAGE_RATE] = self.bed_compliance / implicit_s
        outlets[:, at.STEADY] = 1 / self.r2
        outlets[:, at.KINETIC_OUT] = self.density / 2 / self.lumen[_DOWN, self._last_cells] ** 2
        arteries.sinks[:, at.SINK_PRESSURE, lane] = (
            self.subject.outflow_mmhg * MMHG - self.reference
        )
        arteries.body[0, at.FUNG_A, lane] = self.subject.wall.fung_a
        arteries.body[0, at.HALF_DENSITY, lane] = self.density / 2

    def _write_cells(self, cells: np.ndarray, implicit_s: float) -> None:
        blood, up, down = self.subject.blood, self.radius[_UP], self.radius[_DOWN]
        # With these means a conical cell has exactly its inertance and its resistance.
        lumen = np.pi * up * down
        taper = (up / down + 1 + down / up) / 3
        friction = 2 * (blood.profile_order + 2) * np.pi * blood.viscosity_pa_s / self.density
        cells[:, at.LUMEN] = lumen
        cells[:, at.DRAG] = 2 * implicit_s * friction * taper / lumen
        cells[:, at.PUSH] = implicit_s / (self.density * self.length)
        shares = self._give / self._node_give[self.grid.ends.T]
        kinetic = self.density / 2 * shares * (lumen / self.lumen[[_UP, _DOWN]]) ** 2
        cells[:, at.KINETIC_UP], cells[:, at.KINETIC_DOWN] = kinetic

    def write_probes(
        self,
        probes: at.Probes,
        lane: int,
        step_s: float,
        sites: Mapping[str, Site],
        shares: np.ndarray,
    ) -> None:
        """`shares` are those of all the routes, joined."""
        legs, last = probes.route_cells, probes.route_starts[1:] - 1
        probes.route_m[lane] = self.length[legs] * shares
        probes.route_mps[lane] = self.wave_speed[_MIDDLE, legs]
        cells, along, table = legs[last], shares[last], probes.table[..., lane]
        up, down = self.radius[_UP, cells], self.radius[_DOWN, cells]
        table[:, at.ALONG] = along
        table[:, at.PROBE_LUMEN] = np.pi * (up + along * (down - up)) ** 2
        shift_m = (along - 0.5) * self.length[cells]
        table[:, at.STORAGE_SHIFT] = shift_m * self.lumen[_MIDDLE, cells] / step_s
        above, below = self.gravity[self.grid.ends[cells]].T
        # A cuff is read at the level of the heart.
        is_local = [name != "brachial" for name in sites]
        table[:, at.PROBE_GRAVITY] = (above + along * (below - above)) * is_local


@lru_cache(maxsize=8)
def _elastic_arteries(network: Network) -> tuple[np.ndarray, np.ndarray]:
    """The large segments, and those whose inlets widen with them."""
    elastic = (network.inlet_radius_m + network.outlet_radius_m) / 2 >= _ELASTIC_RADIUS_M
    return elastic, elastic | np.isin(network.inlet_node, network.outlet_node[elastic])


@lru_cache(maxsize=8)
def _arm_lift(network: Network, grid: Grid) -> np.ndarray:
    """Each node's height as a share of the wrist's: a straight arm from the shoulder."""
    in_arm = network.region("left_arm")[grid.segment]
    lift = np.zeros(grid.node_count)
    if not in_arm.any():
        return lift
    lengths = in_arm * network.length_m[grid.segment] * (grid.span[:, 1] - grid.span[:, 0])
    for cell in np.flatnonzero(in_arm):
        end = Site(grid.segment[cell] + 1, grid.span[cell, 1])
        route = grid.route(end)
        lift[grid.ends[cell, 1]] = lengths[route.cells] @ route.shares
    wrist = grid.route(network.sites["wrist"])
    return np.minimum(lift / (lengths[wrist.cells] @ wrist.shares), 1)


def _bed_scales(network: Network, scales: Mapping[str, float]) -> np.ndarray:
    if not scales:
        return np.ones(len(network.beds))
    known = set(network.beds) - {""}
    if unknown := scales.keys() - known:
        raise InputError(
            f"The network has no bed {min(unknown)!r}. Choose from: {', '.join(sorted(known))}."
        )
    return np.array([scales.get(bed, 1.0) for bed in network.beds])

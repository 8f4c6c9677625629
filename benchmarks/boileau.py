"""The cases of Boileau et al., Int J Numer Meth Biomed Eng 31:e02732 (2015), and their errors."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from wearml.simulator.network import Network, Site, load_network
from wearml.simulator.solver import Resolution, simulate
from wearml.simulator.subject import Blood, SampledInflow, Subject, Wall
from wearml.simulator.traces import Traces
from wearml.simulator.units import MMHG

# For each case: the 1-D clock less the 3-D one, and each site with its reference file.
SIMPLE_CASES = {
    "carotid": (0.056, {"mid": (Site(1, 0.5), "carotid")}),
    "thoracic_aorta": (0.002, {"mid": (Site(1, 0.5), "thoracic_aorta")}),
    "bifurcation": (
        0.001,
        {
            "aorta_mid": (Site(1, 0.5), "bifurcation_aorta_mid"),
            "junction": (Site(1, 1.0), "bifurcation_junction"),
            "iliac_mid": (Site(2, 0.5), "bifurcation_iliac_mid"),
        },
    ),
}
PULSE_RESOLUTION = Resolution(cell_m=0.004, step_s=1e-4, settled_mmhg=np.inf)


def _network(table: pd.DataFrame) -> Network:
    with tempfile.TemporaryDirectory() as folder:
        table.to_csv(Path(folder) / "network.csv", index=False)
        return load_network(Path(folder) / "network.csv")


def _subject(table: pd.DataFrame, period_s: float, flow_mlps: np.ndarray, **blood) -> Subject:
    first = table.iloc[0]
    modulus = 2 / 3 * table.E_Pa * table.wall_thickness_m / table.radius_at_Pd_m
    table = table.assign(
        inlet_node=[0, 1, 1][: len(table)],
        outlet_node=[1, 2, 3][: len(table)],
        inlet_radius_m=table.radius_at_Pd_m,
        outlet_radius_m=table.radius_at_Pd_m,
        wave_speed_mps=np.sqrt(modulus / first.rho_kg_per_m3),
    )
    values = {"viscosity_pa_s": first.mu_Pa_s, "profile_order": first.profile_zeta} | blood
    return Subject(
        drive=SampledInflow(flow_mlps=flow_mlps),
        hr_bpm=60 / period_s,
        network=_network(table),
        wall=Wall(reference_mmhg=first.Pd_Pa / MMHG, b0=0, b1=0),
        blood=Blood(density_kg_per_m3=float(first.rho_kg_per_m3), **values),
        outflow_mmhg=0,
    )


def solve_simple(folder: Path, case: str, resolution: Resolution) -> Traces:
    table = pd.read_csv(folder / "simple_cases.csv").query("case == @case")
    terms = pd.read_csv(folder / "inflow_fourier.csv").query("case == @case")
    phase = 2 * np.pi * np.arange(8000)[:, None] / 8000
    waves = np.sin(phase * terms.harmonic.to_numpy() + terms.phase_rad.to_numpy())
    subject = _subject(table, terms.period_s.iloc[0], waves @ terms.amplitude_mL_per_s.to_numpy())
    sites = {name: site for name, (site, _) in SIMPLE_CASES[case][1].items()}
    return simulate([subject], sites=sites, resolution=resolution)[0]


def _at(traces: Traces, wave: np.ndarray, time_s: np.ndarray) -> np.ndarray:
    clock_s = np.arange(len(wave)) / traces.rate_hz
    return np.interp(time_s, clock_s, wave, period=traces.r_peaks_s[-1])


def _rms_percent(errors: np.ndarray) -> float:
    return float(100 * np.sqrt(np.mean(np.square(errors))))


def simple_errors(folder: Path, case: str, resolution: Resolution) -> dict[str, tuple[float, ...]]:
    """For each site, in percent: our pressure and flow errors, then the worst published."""
    traces = solve_simple(folder, case, resolution)
    published = pd.read_csv(folder / "published_error_ranges.csv").set_index(["case", "site"])
    shift_s, sites = SIMPLE_CASES[case]
    errors = {}
    for name, (_, file) in sites.items():
        reference = pd.read_csv(folder / f"ref3d_{file}.csv")
        time_s = reference.t_s.to_numpy() + shift_s
        pressure_kpa = _at(traces, traces.pressure_mmhg[name], time_s) * MMHG / 1e3
        flow = _at(traces, traces.flow_mlps[name], time_s)
        errors[name] = (
            _rms_percent(pressure_kpa / reference.P_kPa - 1),
            _rms_percent((flow - reference.Q_mL_per_s) / reference.Q_mL_per_s.max()),
            *published.loc[(case, name), ["P_rms_max_pct", "Q_rms_max_pct"]],
        )
    return errors


def adan56_errors(folder: Path, resolution: Resolution) -> dict[str, float]:
    """The pressure error at each site, in percent."""
    network = load_network(folder / "network_adan56.csv")
    reference = pd.read_csv(folder / "ref1d_fvm_adan56_pressure.csv")
    inflow = pd.read_csv(folder / "inflow_adan56.csv").to_numpy().T
    young_cgs = 225e4
    subject = Subject(
        drive=SampledInflow(flow_mlps=np.interp(np.arange(8000) / 8000, *inflow)),
        hr_bpm=60,
        network=network,
        wall=Wall(
            reference_mmhg=1e4 / MMHG,
            k1=0.2802 * young_cgs,
            k2=-5.053,
            k3=0.1324 * young_cgs,
            k4=-0.1114,
            b0=0,
            b1=0,
        ),
        blood=Blood(density_kg_per_m3=1040, viscosity_pa_s=0.004),
        outflow_mmhg=0,
    )
    names = [column.removesuffix("_P_kPa") for column in reference.columns[1:]]
    sites = {name: network.sites[name] for name in names}
    (traces,) = simulate([subject], sites=sites, resolution=resolution)
    ours = {name: _at(traces, traces.pressure_mmhg[name], reference.t_s) for name in names}
    return {
        name: _rms_percent(ours[name] * MMHG / 1e3 / reference[f"{name}_P_kPa"] - 1)
        for name in names
    }


def single_pulse(
    folder: Path, viscosity_pa_s: float, resolution: Resolution = PULSE_RESOLUTION
) -> tuple[float, float, float, float]:
    """The pulse's speed and the share of its peak left after 8 m; then both in theory."""
    table = pd.read_csv(folder / "simple_cases.csv").query("case == 'single_pulse'")
    tube = table.iloc[0]
    # A vast compliance behind the tube's own impedance absorbs the pulse.
    table = table.assign(R2_Pa_s_per_m3=1.0, C_m3_per_Pa=1.0)
    period_s = 1.6
    time_s = np.arange(0, period_s, resolution.step_s)
    flow = np.exp(-1e4 * (time_s - 0.05) ** 2)
    subject = _subject(table, period_s, flow, viscosity_pa_s=viscosity_pa_s)
    sites = {"near": Site(1, 0.1), "far": Site(1, 0.9)}
    (traces,) = simulate([subject], sites=sites, resolution=resolution)
    # The tube starts slightly inflated, so a peak is measured from the flow just ahead of it.
    ahead = round(0.04 * traces.rate_hz)
    near, far = (wave - wave[wave.argmax() - ahead] for wave in traces.flow_mlps.values())
    distance_m = 0.8 * tube.length_m
    speed = subject.network.wave_speed_mps[0]
    friction = (tube.profile_zeta + 2) * viscosity_pa_s / tube.rho_kg_per_m3
    return (
        distance_m * traces.rate_hz / (far.argmax() - near.argmax()),
        float(far.max() / near.max()),
        speed,
        np.exp(-friction * distance_m / (speed * tube.radius_at_Pd_m**2)),
    )

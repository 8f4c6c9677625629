"""What wearable sensors would record of a subject's exact waves."""

from wearml.simulator.sensor.recording import SimulatedRecording, record
from wearml.simulator.sensor.settings import SensorSetup

__all__ = ["SensorSetup", "SimulatedRecording", "record"]

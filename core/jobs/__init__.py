"""Files in, files out. Each job is a plain description with a `run` method."""

from ..engine.scheduler import Resources
from ..raster.source import Features, Source, StudyArea
from .accuracy import AccuracyJob
from .align import AlignJob
from .change import ChangeJob
from .classify import ClassifyJob
from .comparing.compare import CompareJob
from .comparing.experiment import ExperimentJob
from .comparing.protocol import Protocol
from .comparing.tune import TuneJob
from .degrade import DegradeJob
from .endmembers import EndmembersJob
from .fetching.job import FetchJob
from .fetching.mapping import PlaceJob
from .fusion import FusionJob
from .image_accuracy import ImageAccuracyJob
from .inspection import InspectJob
from .mapping.job import MapJob
from .opening.inputs import Inputs
from .plumbing.job import Job, Outcome
from .recode import RecodeJob
from .sampledata import SampleJob
from .series import SeriesJob
from .simulate import SimulateJob
from .unmix import UnmixJob
from .validation_points import ValidationPointsJob

__all__ = [
    "AccuracyJob",
    "AlignJob",
    "ChangeJob",
    "ClassifyJob",
    "CompareJob",
    "DegradeJob",
    "EndmembersJob",
    "ExperimentJob",
    "Features",
    "FetchJob",
    "FusionJob",
    "ImageAccuracyJob",
    "Inputs",
    "InspectJob",
    "Job",
    "MapJob",
    "Outcome",
    "PlaceJob",
    "Protocol",
    "RecodeJob",
    "Resources",
    "SampleJob",
    "SeriesJob",
    "SimulateJob",
    "Source",
    "StudyArea",
    "TuneJob",
    "UnmixJob",
    "ValidationPointsJob",
]

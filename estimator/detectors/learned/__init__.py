"""The learned tests of fitted plants. docs/learned-tests.md gives the method."""

from estimator.detectors.learned.assessment import Reconstruction, assess, assess_and_reconstruct
from estimator.detectors.learned.baselines import Drift, drift
from estimator.detectors.learned.learning import Learnt, learn
from estimator.detectors.learned.report import Report, Stretch, TagReport
from estimator.detectors.learned.rule import Rule
from estimator.detectors.learned.settings import Role, Settings
from estimator.detectors.learned.state import Kind, State, initial_state
from estimator.detectors.learned.structure import Structure, TagStructure
from estimator.detectors.learned.verdicts import Status, Verdicts

__all__ = [
    "Drift", "Kind", "Learnt", "Reconstruction", "Report", "Role", "Rule", "Settings", "State",
    "Status", "Stretch", "Structure", "TagReport", "TagStructure", "Verdicts", "assess",
    "assess_and_reconstruct", "drift", "initial_state", "learn",
]  # fmt: skip

"""jaxroute packs lattice-surgery operations into space and time.

Names are imported on first use, so that `jaxroute --help` and the verifier do not wait for JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

_HOMES = {
    "Algorithm": "_model.algorithm",
    "Comparison": "_experiments.tune",
    "CustomPenalty": "_model.policy",
    "CustomPriority": "_model.policy",
    "CustomWeights": "_model.weights",
    "Estimate": "_estimates.report",
    "Evaluation": "_experiments.evaluate",
    "ExponentialWeights": "_model.weights",
    "JaxrouteError": "_model.errors",
    "Layout": "_model.layout",
    "Machine": "_estimates.machines",
    "PolynomialWeights": "_model.weights",
    "Program": "_model.program",
    "Resources": "_model.resources",
    "Schedule": "_model.schedule",
    "Stage": "_model.stages",
    "StagedSchedule": "_model.stages",
    "Supply": "_estimates.supplies",
    "TableWeights": "_model.weights",
    "TaskFeatures": "_model.policy",
    "Timing": "_model.timing",
    "Tuning": "_experiments.tune",
    "VerificationError": "_model.errors",
    "estimate": "_estimates.estimate",
    "estimate_resources": "_model.resources",
    "evaluate": "_experiments.evaluate",
    "export": "_export.targets",
    "hub_program": "_workloads.shapes",
    "keep_kernels": "_core.executables",
    "load_schedule": "_formats.schedule",
    "random_program": "_workloads.random",
    "read_program": "_api",
    "route": "_api",
    "select_program": "_workloads.select",
    "show": "_pictures.show",
    "stair_program": "_workloads.shapes",
    "tune": "_experiments.tune",
    "verify": "_checks.verify",
}
__all__ = sorted(_HOMES)

if TYPE_CHECKING:
    from jaxroute._api import read_program as read_program
    from jaxroute._api import route as route
    from jaxroute._checks.verify import verify as verify
    from jaxroute._core.executables import keep_kernels as keep_kernels
    from jaxroute._estimates.estimate import estimate as estimate
    from jaxroute._estimates.machines import Machine as Machine
    from jaxroute._estimates.report import Estimate as Estimate
    from jaxroute._estimates.supplies import Supply as Supply
    from jaxroute._experiments.evaluate import Evaluation as Evaluation
    from jaxroute._experiments.evaluate import evaluate as evaluate
    from jaxroute._experiments.tune import Comparison as Comparison
    from jaxroute._experiments.tune import Tuning as Tuning
    from jaxroute._experiments.tune import tune as tune
    from jaxroute._export.targets import export as export
    from jaxroute._formats.schedule import load_schedule as load_schedule
    from jaxroute._model.algorithm import Algorithm as Algorithm
    from jaxroute._model.errors import JaxrouteError as JaxrouteError
    from jaxroute._model.errors import VerificationError as VerificationError
    from jaxroute._model.layout import Layout as Layout
    from jaxroute._model.policy import CustomPenalty as CustomPenalty
    from jaxroute._model.policy import CustomPriority as CustomPriority
    from jaxroute._model.policy import TaskFeatures as TaskFeatures
    from jaxroute._model.program import Program as Program
    from jaxroute._model.resources import Resources as Resources
    from jaxroute._model.resources import estimate_resources as estimate_resources
    from jaxroute._model.schedule import Schedule as Schedule
    from jaxroute._model.stages import Stage as Stage
    from jaxroute._model.stages import StagedSchedule as StagedSchedule
    from jaxroute._model.timing import Timing as Timing
    from jaxroute._model.weights import CustomWeights as CustomWeights
    from jaxroute._model.weights import ExponentialWeights as ExponentialWeights
    from jaxroute._model.weights import PolynomialWeights as PolynomialWeights
    from jaxroute._model.weights import TableWeights as TableWeights
    from jaxroute._pictures.show import show as show
    from jaxroute._workloads.random import random_program as random_program
    from jaxroute._workloads.select import select_program as select_program
    from jaxroute._workloads.shapes import hub_program as hub_program
    from jaxroute._workloads.shapes import stair_program as stair_program
else:

    def __getattr__(name: str) -> Any:
        if name == "core":
            return importlib.import_module("jaxroute.core")
        if name not in _HOMES:
            raise AttributeError(f"module 'jaxroute' has no attribute {name!r}")
        return getattr(importlib.import_module(f"jaxroute.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return __all__

"""Assign mobile workers to location-bound tasks under a travel budget.

The names in `__all__` are the supported interface. The modules behind them follow the
book's chapters and may change. Each name is loaded on first use, which keeps `mqa --help` quick.
"""

__version__ = "0.1.0"

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

_HOMES = {
    "core.plans": ["InputError", "Plan", "PlanError"],
    "core.rounds": ["Round"],
    "paper.baselines": ["Baseline"],
    "lookahead.waiting": ["Lookahead"],
    "policies": ["assign"],
    "experiments.runner": ["run_experiments"],
    "io.scenario": ["Scenario"],
    "io.results": ["Run", "compare", "hindsight_bound", "simulate"],
    "io.live": ["Dispatcher"],
    "io.checking": ["check"],
    "io.examples": ["generate"],
}
__all__ = [
    "Baseline", "Dispatcher", "InputError", "Lookahead", "Plan", "PlanError", "Round", "Run",
    "Scenario", "assign", "check", "compare", "generate", "hindsight_bound", "run_experiments",
    "simulate",
]

if TYPE_CHECKING:
    from .core.plans import InputError, Plan, PlanError
    from .core.rounds import Round
    from .experiments.runner import run_experiments
    from .io.checking import check
    from .io.examples import generate
    from .io.live import Dispatcher
    from .io.results import Run, compare, hindsight_bound, simulate
    from .io.scenario import Scenario
    from .lookahead.waiting import Lookahead
    from .paper.baselines import Baseline
    from .policies import assign
else:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]

"""Assign mobile workers to location-bound tasks under a travel budget.

The names in `__all__` are the supported interface. Each is loaded on first use, which keeps
`mqa --help` quick.
"""

__version__ = "0.1.0"

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from . import forwards

forwards.install()

_HOMES = {
    "core.plans": ["Plan", "PlanError"],
    "toolbox.errors": ["InputError"],
    "core.rounds": ["Round"],
    "paper.baselines": ["Baseline"],
    "fleet.lookahead": ["Lookahead"],
    "policies.methods": ["assign"],
    "experiments.runner": ["run_experiments"],
    "api.scenario": ["Scenario"],
    "api.results": ["Run"],
    "api.simulation": ["Episode", "hindsight_bound", "simulate"],
    "api.comparison": ["compare"],
    "api.sizing": ["Sizing", "size"],
    "api.environment": ["environment"],
    "experiments.tracks": ["Track", "track"],
    "api.live": ["Dispatcher"],
    "api.checking": ["Verdict", "check"],
    "api.examples": ["generate"],
}
__all__ = [
    "Baseline", "Dispatcher", "Episode", "InputError", "Lookahead", "Plan", "PlanError", "Round",
    "Run", "Scenario", "Sizing", "Track", "Verdict", "assign", "check", "compare", "environment",
    "generate", "hindsight_bound", "run_experiments", "simulate", "size", "track",
]

if TYPE_CHECKING:
    from .core.plans import Plan, PlanError
    from .toolbox.errors import InputError
    from .core.rounds import Round
    from .experiments.runner import run_experiments
    from .api.checking import Verdict, check
    from .api.comparison import compare
    from .api.examples import generate
    from .api.environment import environment
    from .experiments.tracks import Track, track
    from .api.live import Dispatcher
    from .api.results import Run
    from .api.simulation import Episode, hindsight_bound, simulate
    from .api.scenario import Scenario
    from .api.sizing import Sizing, size
    from .fleet.lookahead import Lookahead
    from .paper.baselines import Baseline
    from .policies.methods import assign
else:

    def __getattr__(name):
        for module, names in _HOMES.items():
            if name in names:
                return getattr(_import_module(f".{module}", __name__), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return [*__all__, "__version__"]

"""This package is a discrete-event emulator of coded caching with cross-level coded delivery.

The names in `__all__` are the public API, and stay compatible from release to release. Everything
else in the package may change. The public names are imported when they are first used, so that
the `clcd` command starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from emulator.errors import CheckFailed, InputError
from emulator.version import __version__

if TYPE_CHECKING:
    from emulator.api import advise, check, load_report, plan, run, sweep, sweep_figures
    from emulator.caches.policies.policy import CachePolicy
    from emulator.coding.layout import Layout
    from emulator.coding.placement import Placement
    from emulator.coding.schedule import Message, Schedule
    from emulator.delivery.scheme import Scheme, Setting
    from emulator.experiment.planning.plan import Plan
    from emulator.reporting.saved.advice import Advice
    from emulator.reporting.saved.report import Report
    from emulator.studies.checking import Check

__all__ = [
    "Advice",
    "CachePolicy",
    "Check",
    "CheckFailed",
    "InputError",
    "Layout",
    "Message",
    "Placement",
    "Plan",
    "Report",
    "Schedule",
    "Scheme",
    "Setting",
    "__version__",
    "advise",
    "check",
    "load_report",
    "plan",
    "run",
    "sweep",
    "sweep_figures",
]

_MODULE_OF_NAME = {
    **dict.fromkeys(["advise", "check", "load_report", "plan", "run"], "api"),
    **dict.fromkeys(["sweep", "sweep_figures"], "api"),
    **dict.fromkeys(["Message", "Schedule"], "coding.schedule"),
    **dict.fromkeys(["Scheme", "Setting"], "delivery.scheme"),
    "Advice": "reporting.saved.advice",
    "CachePolicy": "caches.policies.policy",
    "Check": "studies.checking",
    "Layout": "coding.layout",
    "Placement": "coding.placement",
    "Plan": "experiment.planning.plan",
    "Report": "reporting.saved.report",
}


def __getattr__(name: str) -> object:
    """Import a public name from its module when it is used."""
    if name not in _MODULE_OF_NAME:
        raise AttributeError(f"module 'emulator' has no attribute '{name}'")
    return getattr(import_module(f"emulator.{_MODULE_OF_NAME[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""irssim: robust symbol-level precoding for IRS-aided multiuser downlinks.

The names in `__all__` are the public interface. Each is imported on first use, so that the command
line starts without Numba or CVXPY.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from irssim.constellation import constellation
from irssim.errors import InputError, RunError, ScenarioWarning
from irssim.version import __version__

if TYPE_CHECKING:
    from irssim.api.beamforming import beamform
    from irssim.api.designing import Design, design
    from irssim.api.drawing import channels
    from irssim.api.results import Results, load
    from irssim.api.running import run
    from irssim.channel.custom import ChannelProblem, register_channel
    from irssim.precoding.custom.per_batch import BatchProblem
    from irssim.precoding.custom.per_block import BlockProblem
    from irssim.precoding.registry import register_scheme
    from irssim.precoding.slp.half_planes import SymbolProblem
    from irssim.scenario.schema import Scenario

__all__ = [
    "BatchProblem",
    "BlockProblem",
    "ChannelProblem",
    "Design",
    "InputError",
    "Results",
    "RunError",
    "Scenario",
    "ScenarioWarning",
    "SymbolProblem",
    "__version__",
    "beamform",
    "channels",
    "constellation",
    "design",
    "load",
    "register_channel",
    "register_scheme",
    "run",
]

_HOMES = {
    "BatchProblem": "precoding.custom.per_batch",
    "BlockProblem": "precoding.custom.per_block",
    "ChannelProblem": "channel.custom",
    "Design": "api.designing",
    "Results": "api.results",
    "Scenario": "scenario.schema",
    "SymbolProblem": "precoding.slp.half_planes",
    "beamform": "api.beamforming",
    "channels": "api.drawing",
    "design": "api.designing",
    "load": "api.results",
    "register_channel": "channel.custom",
    "register_scheme": "precoding.registry",
    "run": "api.running",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'irssim' has no attribute {name!r}")
    return getattr(import_module(f"irssim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

"""irssim: robust symbol-level precoding for IRS-aided multiuser downlinks.

The names in `__all__` are the public interface. Each is imported on first use, so that the command
line starts without Numba or CVXPY.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from irssim.constellation import constellation as constellation
from irssim.errors import InputError as InputError
from irssim.errors import RunError as RunError
from irssim.errors import ScenarioWarning as ScenarioWarning
from irssim.version import __version__ as __version__

if TYPE_CHECKING:
    from irssim.api.beamforming import beamform as beamform
    from irssim.api.designing import Design as Design
    from irssim.api.designing import design as design
    from irssim.api.drawing import channels as channels
    from irssim.api.results import Results as Results
    from irssim.api.results import load as load
    from irssim.api.running import run as run
    from irssim.channel.custom import ChannelProblem as ChannelProblem
    from irssim.channel.custom import register_channel as register_channel
    from irssim.precoding.custom.per_batch import BatchProblem as BatchProblem
    from irssim.precoding.custom.per_block import BlockProblem as BlockProblem
    from irssim.precoding.registry import register_scheme as register_scheme
    from irssim.precoding.slp.half_planes import SymbolProblem as SymbolProblem
    from irssim.scenario.schema import Scenario as Scenario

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
_AT_ONCE = ["InputError", "RunError", "ScenarioWarning", "__version__", "constellation"]
__all__ = sorted([*_AT_ONCE, *_HOMES])


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'irssim' has no attribute {name!r}")
    return getattr(import_module(f"irssim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__

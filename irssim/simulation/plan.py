"""A scenario, checked as a whole and resolved into what will be simulated."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import metadata
from pathlib import Path
from platform import python_version

from irssim.channel.files.named_axes import Source
from irssim.channel.files.saved import SavedChannels, Survey
from irssim.channel.model import Channel
from irssim.errors import InputError
from irssim.precoding.custom.plugins import code_digest
from irssim.precoding.registry import Scheme, find_scheme
from irssim.results.results import CHANNELS, Results, curve_of, empty_tallies
from irssim.scenario import keys
from irssim.scenario.geometry import has_direct_link
from irssim.scenario.keys import GEOMETRY_KEYS
from irssim.scenario.reading import ScenarioLike, read_scenario
from irssim.scenario.schema import (
    Scenario,
    block_entries,
    is_given,
    point_problem,
    settings,
    sweep_points,
    with_values,
)
from irssim.scenario.surfaces import build_surface
from irssim.version import __version__

_SIZE_KEYS = {"users": "user", "elements": "element", "antennas": "antenna"}


@dataclass(frozen=True)
class Plan:
    """Whatever could be wrong with the input has been found by the time one exists."""

    scenario: Scenario
    schemes: list[Scheme]
    settings: list[list[Scenario]]  # the sweep's points, by curve over the target
    saved: SavedChannels | None
    survey: Survey | None

    @property
    def draws(self) -> int | None:
        """How many blocks the saved channels allow. A single draw serves any number."""
        return self.saved.sizes["draw"] if self.saved and not self.one_channel else None

    @property
    def one_channel(self) -> bool:
        """Whether every block has the same saved channel."""
        return self.saved is not None and self.saved.sizes["draw"] == 1

    def single_point(self, user: str) -> Scenario:
        """The scenario, which `user` needs to be without a sweep."""
        if swept := [key for key, axis in self.scenario.sweep.items() if len(axis) > 1]:
            raise InputError(f"{user} needs a scenario without a sweep, but {swept[0]} is swept")
        return self.settings[0][0]

    def channels(self, point: Scenario, blocks: range) -> list[Channel] | None:
        """The saved channels of `blocks`, if there are any."""
        if self.saved is None:
            return None
        channels = self.saved.read(*((0, 1) if self.one_channel else (blocks.start, blocks.stop)))
        system, direct = point.system, has_direct_link(settings(point))
        channels = [channel.part(system.users, system.elements, direct) for channel in channels]
        return channels * (len(blocks) // len(channels))

    def empty_results(self) -> Results:
        """Results with nothing counted yet."""
        scenario, names = self.scenario, [scheme.name for scheme in self.schemes]
        flat = settings(self.settings[0][0])
        digests = {s.name: digest for s in self.schemes if (digest := code_digest(s))}
        files = None
        if self.survey and scenario.channel.files:
            digests[CHANNELS] = self.survey.digest
            files = scenario.channel.files.model_dump(exclude_none=True)
        libraries = ("numpy", "numba", "scipy", "cvxpy", "clarabel", "scs", "h5py")
        versions = {"irssim": __version__, "python": python_version()}
        return Results(
            scenario.name or "scenario",
            flat,
            names,
            scenario.sweep,
            empty_tallies(names, scenario.sweep, flat),
            [scenario.seed],
            files,
            digests,
            versions | {library: metadata.version(library) for library in libraries},
            {scheme.name: scheme.revision for scheme in self.schemes},
            self.one_channel,
        )


def make_plan(source: ScenarioLike, overrides: Sequence[str] = ()) -> Plan:
    """Read and check a scenario, its schemes and its saved channels."""
    scenario, folder = read_scenario(source, overrides)
    try:
        return _resolve(scenario, folder)
    except InputError as error:
        if isinstance(source, str | Path):
            raise InputError(f"{source}: {error}") from None
        raise


def _resolve(scenario: Scenario, folder: Path) -> Plan:
    schemes = [find_scheme(name) for name in scenario.schemes]
    names = [scheme.name for scheme in schemes]
    if twice := [name for name in names if names.count(name) > 1]:
        raise InputError(f"schemes names {twice[0]} twice")
    saved = None
    if scenario.channel.files:
        given = scenario.channel.files.given
        saved = SavedChannels({role: _source(entry, folder) for role, entry in given.items()})
        scenario = _with_saved_sizes(scenario, saved)
    groups: dict[str, list[Scenario]] = {}
    for point in sweep_points(scenario):
        if problem := point_problem(point) or _refusal(point, schemes):
            raise InputError(problem)
        groups.setdefault(repr(curve_of(settings(point))), []).append(point)
    pieces = [piece for points in groups.values() for piece in _fitting_in_memory(points)]
    return Plan(scenario, schemes, pieces, saved, saved.survey() if saved else None)


def _fitting_in_memory(points: list[Scenario]) -> list[list[Scenario]]:
    """A block holds its designs for all of a group's targets at once, so split a large group."""
    size = max(1, keys.MAX_BLOCK_ENTRIES // 8 // block_entries(points[0]))
    return [points[start : start + size] for start in range(0, len(points), size)]


def _refusal(point: Scenario, schemes: list[Scheme]) -> str | None:
    system, elliptical = point.system, point.csi.error_weight is not None
    if system.power_dbm is None and (names := [s.name for s in schemes if s.trusts_estimate]):
        return (
            f"{names[0]} has no SINR target, and needs a budget: give power_dbm in [system] or "
            "[sweep], in place of snr_db"
        )
    surface = build_surface(settings(point))
    direct = has_direct_link(settings(point))
    setting = (system.users, system.modulation, direct, surface, elliptical, system.elements)
    return next(filter(None, (scheme.refusal(*setting) for scheme in schemes)), None)


def _source(entry: keys.ArrayFile, folder: Path) -> Source:
    path = folder / (Path(entry.path).expanduser() if entry.path.startswith("~/") else entry.path)
    return replace(Source(**dict(entry)), path=path, axes=tuple(entry.axes))


def _with_saved_sizes(scenario: Scenario, saved: SavedChannels) -> Scenario:
    """Sizes and the direct link come from the arrays. Keys may ask for less, but for no more."""
    if swept := [key for key in scenario.sweep if key in GEOMETRY_KEYS]:
        raise InputError(f"{swept[0]} cannot be swept: the channels come from [channel.files]")
    found = {key: saved.sizes[axis] for key, axis in _SIZE_KEYS.items()}
    found["direct_link"] = saved.has_direct
    for key, most in list(found.items()):
        if is_given(scenario, key):
            del found[key]
            for stated in scenario.sweep.get(key, [settings(scenario)[key]]):
                if stated > most or (key == "antennas" and stated != most):
                    raise InputError(
                        f"{key} = {str(stated).lower()}, but the saved channels give "
                        f"{str(most).lower()}. Leave the key out, or check [channel.files] and its "
                        "`axes`."
                    )
        elif key in _SIZE_KEYS:
            try:
                keys.System.model_validate({key: most})
            except ValueError:
                raise InputError(
                    f"the saved channels have {most:,} {key}, which is over the limit. "
                    "Check their `axes`."
                ) from None
    if 0 in scenario.sweep.get("elements", [scenario.system.elements]) and not saved.has_direct:
        raise InputError("elements = 0 needs a direct link in [channel.files]")
    return with_values(scenario, found)

"""`irssim.run`: from a scenario to a result file."""

import math
import os
import sys
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from irssim.api.results import Results
from irssim.errors import InputError
from irssim.results.combining import extend
from irssim.results.file_names import result_path
from irssim.results.files import back_up
from irssim.results.locking import exclusive
from irssim.results.results import Tallied
from irssim.results.storage import load, save
from irssim.scenario.reading import ScenarioLike
from irssim.simulation.executors import check_workers
from irssim.simulation.loop import Simulation
from irssim.simulation.plan import Plan, make_plan
from irssim.simulation.trial import may_take_hours, run_trial
from irssim.warnings.results import about_results
from irssim.warnings.scenarios import about_scenario, long_run


def run(
    scenario: ScenarioLike,
    output: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    fresh: bool = False,
    progress: bool = True,
    channels: Any = None,
) -> Results:
    """Simulate a scenario, or continue the result that `output` already holds.

    Args:
        scenario: a path, a dict or a `Scenario`.
        output: the result file; `outputs/NAME.h5` by default. Without a name or an output,
            nothing is written.
        workers: local processes; one per core by default. The numbers do not depend on it.
        scheduler: the address of a Dask scheduler, in place of local workers.
        fresh: start again, and keep an existing file as a backup.
        progress: show a bar on standard error.
        channels: arrays in place of drawn channels, as a dict or as `irssim.channels` gives them.

    Raises:
        InputError: for bad input.
        RunError: if the run cannot go on. Like KeyboardInterrupt, it is raised after saving.

    In each block, user k receives `(reflection @ cascaded[k] + direct[k]) @ x` and Gaussian noise.
    The SER is the share of symbols detected wrongly, and the power the mean of ‖x‖².

    >>> scenario = {"sweep": {"snr_db": [0, 10]}, "run": {"blocks": 5}}
    >>> results = run(scenario, workers=1, progress=False)
    >>> low, high = (row["mean_power_dbm"] for row in results.rows())
    >>> round(high - low, 6)
    10.0
    """
    plan = make_plan(scenario, channels=channels)
    if output is None and plan.scenario.name:
        output = result_path(plan.scenario.name)
    path = None if output is None else Path(output)
    with plan.watch:
        results = run_plan(plan, path, workers, scheduler, fresh, progress)
    plan.warn(about_results(results))
    return Results(**vars(results))


def run_plan(
    plan: Plan,
    path: Path | None,
    workers: int | None,
    scheduler: str | None,
    fresh: bool,
    progress: bool,
) -> Tallied:
    """`run`, for a scenario that has been checked."""
    check_workers(workers)
    if workers and scheduler:
        raise InputError("give --workers or --scheduler, not both: a cluster has its own workers")
    plan.warn(about_scenario(plan))
    results = plan.empty_results()
    with exclusive(path) if path else nullcontext(lambda: None) as confirm:
        if path and path.exists() and fresh:
            print(f"The earlier result is kept as {back_up(path)}", file=sys.stderr)
        elif path and path.exists():
            results = _resume(path, results, progress)

        def checkpoint() -> None:
            if path:
                confirm()
                save(results, path)

        simulation = Simulation(plan, results, checkpoint)
        left = plan.stop_rule.next_check(0) - min(member.blocks for member in simulation.members)
        if (plan.scenario.run.max_seconds or math.inf) > 3600 and may_take_hours(plan, left):
            plan.warn(long_run(run_trial(plan), left))
        simulation.run(workers, scheduler, progress)
    return results


def _resume(path: Path, empty: Tallied, progress: bool) -> Tallied:
    stored = load(path)
    if not stored.tallies["blocks"].any():  # a run that failed at once leaves nothing to protect
        return empty
    results = extend(stored, empty, str(path))
    for library, version in empty.versions.items():
        earlier = stored.versions.get(library, version).split(", ")
        results.versions[library] = ", ".join(dict.fromkeys([*earlier, version]))
    if progress:
        print(f"Resuming {path}", file=sys.stderr)
    return results

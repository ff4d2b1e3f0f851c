"""What can be wrong between the keys of [csi] and the rest of a point."""

from irssim.scenario.point import STATISTICAL, Point


def csi_problem(point: Point, saved: set[str]) -> str | None:
    """`saved` names the arrays of [channel.files]."""
    error, weight, on_irs_user = (
        point.error,
        point.error_weight,
        point.error_link == "irs_user",
    )
    if weight is not None and len(weight) != point.antennas:
        return f"error_weight has {len(weight)} rows for {point.antennas} antennas"
    if error == "pilots" and point.pilot_length < point.users:
        return f"pilot_length must be at least users ({point.users}), for orthogonal pilots"
    if weight is not None and (on_irs_user or error in ("pilots", "outdated")):
        cause = 'error_link = "irs_user"' if on_irs_user else f'error = "{error}"'
        return f"error_weight does not apply to {cause}, whose error has a shape of its own"
    if point.margin == "chance" and error not in STATISTICAL:
        return f'margin = "chance" needs a statistical error: set error to {", ".join(STATISTICAL)}'
    if point.delta_unit == "per_entry" and error in ("ball", "worst_case"):
        return (
            f'delta_unit = "per_entry" is the deviation of a Gaussian error, but error = "{error}" '
            'has a radius. Set error = "gaussian", or give the radius as "absolute".'
        )
    if on_irs_user and error == "pilots":
        return 'pilots estimate the cascaded channel, so error_link cannot be "irs_user"'
    if on_irs_user and saved and "irs_user" not in saved:
        return 'error_link = "irs_user" needs bs_irs and irs_user in [channel.files]'
    if error == "outdated" and (saved or point.model):
        return 'error = "outdated" needs the scattered part of built-in channels. Use "gaussian".'
    return None

"""Checking that each exposure in a folder is whole, and was computed on the cube that is there now."""

from typing import NamedTuple

from storage.io.locations import Location
from storage.store.cube import Store
from storage.store.exposure_output import ExposureOutput, exposures_beside, exposures_elsewhere
from storage.store.layout import CUBE


class ExposureVerification(NamedTuple):
    """A line on each of the `faults` within the folder, and `remarks` on the rest.

    `is_without_cube` says that the folder holds an exposure and no cube.
    """

    faults: list[str]
    remarks: list[str]
    is_without_cube: bool


def check_exposures(address: str) -> ExposureVerification:
    """Check the exposure in a folder, or those beside its cube. A stale exposure elsewhere earns only a remark.

    An exposure is stale if the cube that it was computed on has been replaced.
    """
    folder = Location.at(address)
    in_folder = ExposureOutput(folder)
    exposures = exposures_beside(folder)
    if in_folder.origin and in_folder not in exposures:
        exposures.append(in_folder)

    faults = []
    remarks = []
    for exposure in exposures:
        exposure_faults = _faults_of(exposure)
        faults += exposure_faults
        if not exposure_faults:
            remarks.append(_remark_on(exposure))
    remarks += [_stale_line(exposure) for exposure in exposures_elsewhere(folder) if exposure.is_stale]
    return ExposureVerification(faults, remarks, bool(in_folder.origin) and not (folder / CUBE).exists())


def _faults_of(exposure: ExposureOutput) -> list[str]:
    if exposure.is_unfinished:
        return [f"unfinished: the exposure in {exposure.location}"]
    faults = [f"{fault}: {exposure.location / name}" for name, fault in exposure.faults().items()]
    return [*faults, _stale_line(exposure)] if exposure.is_stale else faults


def _stale_line(exposure: ExposureOutput) -> str:
    return f"stale: the exposure in {exposure.location}, whose cube has been replaced"


def _remark_on(exposure: ExposureOutput) -> str:
    """Return the line on an exposure in which no fault was found."""
    assert exposure.origin is not None
    wholeness = "is whole" if exposure.record else "has no exposure.json to check its files against"
    if Store.open(exposure.origin.store) is None:
        return f"The exposure in {exposure.location} {wholeness}, but no cube opens at {exposure.origin.store}."
    return f"The exposure in {exposure.location} {wholeness}, and its cube has not been replaced."

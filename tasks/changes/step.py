"""Comparing two outputs: two runs with the exposures beside them, or two exposures.

An exposure is *beside* a cube if it was computed on it, and lies in the cube's folder or in a folder directly within.
"""

from irmodels.errors import BadInput, listing
from storage.io.locations import Location
from storage.store.cube import Store
from storage.store.exposure_output import ExposureOutput, exposures_beside, staleness_warnings
from storage.store.layout import CUBE
from tasks.changes.market import MarketMove
from tasks.changes.netting_sets import BookFigures, exposure_changes
from tasks.changes.quantiles import QuantileChanges
from tasks.changes.records import changed_settings, checks_exhibit, inputs_exhibit, parameters_exhibit
from tasks.changes.snapshot import Snapshot
from tasks.findings import Exhibit, Findings


def compare_outputs(old_address: str, new_address: str) -> Findings:
    """Compare two runs' outputs with the exposures beside them, or two folders of exposure."""
    lone_exposures = [_lone_exposure(address) for address in (old_address, new_address)]
    if any(lone_exposures):
        return _compare_exposures(_one_exposure(old_address), _one_exposure(new_address), title="Exposure")

    old = Snapshot.open(old_address)
    new = Snapshot.open(new_address)
    return Findings.join([cube_changes(old, new), *_changes_of_exposures_beside(old, new)])


def cube_changes(old: Snapshot, new: Snapshot) -> Findings:
    """Compare two runs. Each currency with a jump that the market's move does not explain gets a warning."""
    market = MarketMove.between(old, new)
    quantiles = QuantileChanges.between(old, new, market)

    sentences = [f"The old output is {old.folder}.", quantiles.headline()]
    for word, run, other in (("old", old, new), ("new", new, old)):
        only_here = [currency for currency in run.currencies if currency not in other.currencies]
        if only_here:
            sentences.append(f"Only the {word} one has {listing(only_here)}.")
    title = f"From {old.description.as_of} to {new.description.as_of}"
    exhibits = [
        Exhibit(section="changes", title=title, text=" ".join(sentences)),
        inputs_exhibit(old, new),
        market.exhibit(),
        *quantiles.exhibits(),
        parameters_exhibit(old, new),
        checks_exhibit(old, new),
    ]

    settings = [key for key, _, _ in changed_settings(old, new)]
    advice = f"These settings changed: {listing(settings, most=4)}." if settings else "Check the data and parameters."
    warnings = [f"Since {old.description.as_of}, in {jump} {advice}" for jump in quantiles.jumps()]
    return Findings(warnings=warnings, exhibits=exhibits)


def _lone_exposure(address: str) -> ExposureOutput | None:
    """Return the exposure in a folder that has no cube."""
    exposure = ExposureOutput(Location.at(address))
    return exposure if exposure.origin and not Store.open(exposure.location / CUBE) else None


def exposures_at(location: Location) -> list[ExposureOutput]:
    """Return the exposures beside the cube in a folder or, if it has no cube, the one in it."""
    lone_exposure = _lone_exposure(str(location))
    return [lone_exposure] if lone_exposure else exposures_beside(location)


def _one_exposure(address: str) -> ExposureOutput:
    """Return the only exposure in or beside an output, and refuse one that has none or several."""
    exposures = exposures_at(Location.at(address))
    if len(exposures) != 1:
        raise BadInput(
            f"{address} holds {len(exposures) or 'no'} exposures. Give two runs' outputs, or two folders of exposure."
        )
    return exposures[0]


def _compare_exposures(old: ExposureOutput, new: ExposureOutput, title: str) -> Findings:
    """Compare two stored exposures, and warn of each that was computed on a cube that has since been replaced."""
    changes = exposure_changes(BookFigures.read(old), BookFigures.read(new), title)
    return Findings.join([Findings(warnings=staleness_warnings([old, new])), changes])


def _exposures_by_subfolder(folder: Location) -> dict[str, ExposureOutput]:
    """Return the exposures beside a cube by the name of their subfolder, which is empty for the cube's own folder."""
    return {
        "" if exposure.location == folder else exposure.location.name: exposure for exposure in exposures_beside(folder)
    }


def _changes_of_exposures_beside(old: Snapshot, new: Snapshot) -> list[Findings]:
    """Compare the exposures that have the same place in both outputs, or else the only one that each has."""
    old_exposures = _exposures_by_subfolder(old.folder)
    new_exposures = _exposures_by_subfolder(new.folder)
    if len(old_exposures) == len(new_exposures) == 1:
        old_exposures = dict(zip(new_exposures, old_exposures.values(), strict=True))

    changes = []
    for place in dict.fromkeys([*new_exposures, *old_exposures]):
        title = {"exposure": "Exposure", "": "Exposure in the cube's folder"}.get(place, f"Exposure in {place}")
        if place not in old_exposures or place not in new_exposures:
            text = f"Only the {'new' if place in new_exposures else 'old'} output has this."
            changes.append(Findings(exhibits=[Exhibit(section="changes", title=title, text=text)]))
            continue
        try:
            changes.append(_compare_exposures(old_exposures[place], new_exposures[place], title))
        except BadInput as fault:
            changes.append(Findings(warnings=[str(fault)]))
    return changes

"""The command `ratecube verify`."""

from flows.commands import options
from irmodels.errors import BadInput


def verify(folder: options.CubeFolder) -> None:
    """Check that every chunk of an output is present, undamaged and in its place.

    Lists those that are missing, damaged or foreign (from another run or another position), and any exposure beside
    the cube that is stale or not whole, and then exits with status 2. DIR may also be a folder of exposure.
    """
    from storage.store.verify_exposure import check_exposures

    exposures = check_exposures(folder)
    for line in (*exposures.remarks, *exposures.faults):
        print(line)
    if not exposures.is_without_cube:
        _verify_cube(folder)
    if exposures.faults:
        raise BadInput(f"Exposure in {folder} is stale or not whole. Compute it again with ratecube exposure.")


def _verify_cube(folder: str) -> None:
    """Print each faulty file of the cube and its history, and refuse the folder if there is any."""
    from storage.store.verify import find_faults

    file_count, faults, without_manifests = find_faults(folder)
    for file, fault in faults.items():
        print(f"{fault}: {file}")
    if faults:
        raise BadInput(
            f"{len(faults):,} of {file_count:,} files in {folder} are missing, damaged, or from another run or "
            "position. Repeat its run with --repair to rebuild them."
        )

    print(f"All {file_count:,} files of {folder} are present, and every chunk matches its checksum.")
    if without_manifests:
        print(
            f"There are no manifests for {', '.join(without_manifests)}, so a chunk from another run would go "
            "unnoticed. Repeat the run with --repair to compare every chunk and add them."
        )

"""A digest of the code behind a user's model, so that a changed model never reuses stored scenarios."""

import ast
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path

from tasks.runtime.source_files import PackageFile, digest_of, package_files, package_roots

# These are left out of the digest. Ratecube's own steps carry version numbers instead, and a run counts as the same
# with any version of the libraries.
_IGNORED_PACKAGES = {
    *sys.stdlib_module_names,
    *("ratecube", "flows", "tasks", "storage", "irmodels"),
    *("dask", "distributed", "llvmlite", "matplotlib", "numba", "numpy", "pandas", "prefect", "pydantic", "scipy"),
    *("xarray", "zarr"),
}
_CODE_SUFFIXES = (".py", ".so", ".pyd")
_LARGEST_DATA_FILE_BYTES = 2**20


def source_digest(module_name: str) -> str | None:
    """Return a digest of a module's top-level package and of the packages that it imports.

    Code counts, and so do the small data files of the module's package. The imports of an installed dependency are not
    followed further. The result is None for a module without a file, as in a notebook.
    """
    module_file = getattr(sys.modules.get(module_name), "__file__", None)
    if not module_file or not Path(module_file).is_file():
        return None
    return digest_of(_files_behind(module_name, Path(module_file)))


def _files_behind(module_name: str, module_file: Path) -> Iterator[PackageFile]:
    """Yield the files that a module's digest covers. Their order enters the digest, so it must not change."""
    model_package = module_name.partition(".")[0]
    site_packages = sysconfig.get_path("purelib")

    packages_to_visit = [model_package]
    packages_seen = {model_package}
    while packages_to_visit:
        package = packages_to_visit.pop()
        is_model_package = package == model_package
        is_lone_module = package == module_name and module_file.stem != "__init__"  # such as a script
        roots = [module_file] if is_lone_module else package_roots(package)

        for file in package_files(roots, follow_links=False):
            is_code = file.path.suffix in _CODE_SUFFIXES
            if is_code or (is_model_package and file.path.stat().st_size <= _LARGEST_DATA_FILE_BYTES):
                yield file

            is_installed_dependency = not is_model_package and file.path.is_relative_to(site_packages)
            if file.path.suffix == ".py" and not is_installed_dependency:
                new_packages = _imported_packages(file.path) - packages_seen - _IGNORED_PACKAGES
                packages_to_visit += sorted(new_packages)
                packages_seen |= new_packages


def _imported_packages(python_file: Path) -> set[str]:
    """Return the top-level packages that a file imports anywhere, even inside functions. A broken file has none."""
    try:
        tree = ast.parse(python_file.read_bytes())
    except (SyntaxError, ValueError):
        return set()

    modules = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and node.module and node.level == 0:
            modules.append(node.module)
    return {module.partition(".")[0] for module in modules}

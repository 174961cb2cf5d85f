"""The registry of models by name: those built in, and those from users' packages."""

import inspect
from collections.abc import Iterable, Iterator, MutableMapping
from functools import cached_property
from importlib.metadata import EntryPoint, entry_points

from irmodels.errors import BadInput, listing
from tasks.models.spec import ModelSpec

ENTRY_POINT_GROUP = "ratecube.models"


class Registry(MutableMapping[str, type[ModelSpec]]):
    """A mapping from each model's name to its spec, the class that defines its block of the run file.

    It also holds the models that installed packages offer as entry points. Each is imported only when it is asked for.
    """

    def __init__(self, built_in: Iterable[type[ModelSpec]]) -> None:
        self._specs = {_name_of(spec): spec for spec in built_in}
        self._built_in = frozenset(self._specs)

    def register(self, spec: type[ModelSpec]) -> None:
        """Add a user's model. It replaces any earlier one of that name, as when a notebook's cell runs again."""
        name = _name_of(spec)
        if name in self._built_in:
            raise BadInput(f"'{name}' is the name of a built-in model. Give {spec.__name__} a name of its own.")
        self[name] = spec

    def __getitem__(self, name: str) -> type[ModelSpec]:
        if name not in self._specs:
            self._specs[name] = _import_spec(name, self._installed[name])
        return self._specs[name]

    def __contains__(self, name: object) -> bool:
        return name in self._specs or name in self._installed

    def __setitem__(self, name: str, spec: type[ModelSpec]) -> None:
        self._specs[name] = spec

    def __delitem__(self, name: str) -> None:
        del self._specs[name]

    def __iter__(self) -> Iterator[str]:
        return iter(dict.fromkeys([*self._specs, *self._installed]))

    def __len__(self) -> int:
        return len({*self._specs, *self._installed})

    @cached_property
    def _installed(self) -> dict[str, list[EntryPoint]]:
        """The entry points of installed packages, by model name. Several packages may offer the same name."""
        by_name: dict[str, list[EntryPoint]] = {}
        for entry_point in entry_points(group=ENTRY_POINT_GROUP):
            by_name.setdefault(entry_point.name, []).append(entry_point)
        return by_name


def _import_spec(name: str, offers: list[EntryPoint]) -> type[ModelSpec]:
    """Import the spec that the entry points of this name lead to. Refuse one that is ambiguous, broken or misnamed."""
    targets = {entry_point.value for entry_point in offers}
    if len(targets) > 1:
        raise BadInput(f"the model '{name}' is offered by {listing(sorted(targets))}. Uninstall or rename all but one.")

    entry_point = offers[0]
    try:
        spec = entry_point.load()
    except Exception as error:
        raise BadInput(
            f"the model '{name}' cannot be imported from {entry_point.value} ({type(error).__name__}: {error}). Mend "
            "or uninstall its package."
        ) from error

    if _name_of(spec) != name:
        raise BadInput(f"the entry point '{name}' leads to a model named '{_name_of(spec)}'. Give both one name.")
    return spec


def _name_of(spec: type[ModelSpec]) -> str:
    """Return the name that run files use for a spec class. Refuse a class that is not a complete, named spec."""
    if not (isinstance(spec, type) and issubclass(spec, ModelSpec)):
        raise BadInput(f"{spec!r} is no model. Give a subclass of tasks.models.spec.ModelSpec.")
    name = spec.model_fields["name"].default
    if not isinstance(name, str):
        raise BadInput(f'{spec.__name__} has no name. Add a field such as name: Literal["mine"] = "mine".')
    if inspect.isabstract(spec):
        raise BadInput(f"{spec.__name__} lacks {listing(sorted(spec.__abstractmethods__))}. Define them.")
    return name

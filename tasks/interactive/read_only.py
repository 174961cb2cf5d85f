"""The dicts and lists of `fit.parameters`, which refuse an edit because no simulation would see it.

They are real dicts and lists, so that they print, compare and turn into JSON as usual. A deep copy is plain again.
"""

from typing import Any, NoReturn

from irmodels.errors import BadInput


def read_only_copy(parameters: Any) -> Any:
    """Copy nested dicts and lists into ones that refuse every edit."""
    if isinstance(parameters, dict):
        return _ReadOnlyDict({name: read_only_copy(child) for name, child in parameters.items()})
    if isinstance(parameters, list):
        return _ReadOnlyList(read_only_copy(child) for child in parameters)
    return parameters


def _refuse_edit(*_arguments: Any, **_keywords: Any) -> NoReturn:
    raise BadInput(
        "A fit's parameters cannot be edited, since simulate would not see the change. Edit a copy, as from "
        'parameters = copy.deepcopy(fit.parameters["USD"]), and calibrate again with '
        'model={"name": ..., "parameters": parameters}.'
    )


class _ReadOnlyDict(dict):
    """A dict that refuses every edit."""

    __setitem__ = __delitem__ = __ior__ = _refuse_edit
    clear = pop = popitem = setdefault = update = _refuse_edit

    def __reduce__(self) -> tuple[Any, ...]:
        """Become a plain dict when copied or pickled."""
        return dict, (dict(self),)


class _ReadOnlyList(list):
    """A list that refuses every edit."""

    __setitem__ = __delitem__ = __iadd__ = __imul__ = _refuse_edit
    append = clear = extend = insert = pop = remove = reverse = sort = _refuse_edit

    def __reduce__(self) -> tuple[Any, ...]:
        """Become a plain list when copied or pickled."""
        return list, (list(self),)

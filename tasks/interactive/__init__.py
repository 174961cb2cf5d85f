"""The work behind `import ratecube`: fits, lazy cubes and tables in memory, made by the same steps as a run."""

import inspect
import warnings
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager
from typing import Any

from irmodels.errors import spelling_options


class RatecubeWarning(UserWarning):
    """Something was assumed, left out or changed, or a result may mislead. The command line prints the same."""


def warn_caller(messages: Iterable[str]) -> None:
    """Issue each message as a warning at the user's line. A public function must call this itself."""
    for message in messages:
        warnings.warn(message, RatecubeWarning, stacklevel=3)


def naming_arguments(function: Callable[..., Any]) -> AbstractContextManager[None]:
    """Return a context in which a refusal names the arguments of `function`, and not a command's options."""
    return spelling_options(inspect.signature(function).parameters, switch_advice="Pass {}=True")

"""A flow's parameters: paths as text, and refusals that name the parameters as the UI's form does."""

import os
from contextlib import AbstractContextManager, nullcontext
from contextvars import ContextVar
from typing import Annotated, Any

from prefect.context import FlowRunContext
from pydantic import BeforeValidator

from irmodels.errors import spelling_options

# Whether a command started the current flow, in which case its user knows options and not parameters.
from_command_line = ContextVar("from_command_line", default=False)


def _path_as_text(argument: Any) -> Any:
    return os.fspath(argument) if isinstance(argument, os.PathLike) else argument


PathOrUrl = Annotated[str, BeforeValidator(_path_as_text)]  # takes a pathlib.Path, and is one text field in the form


def naming_parameters() -> AbstractContextManager[None]:
    """Return a context in which a refusal names the running flow's parameters, unless a command started the flow."""
    context = FlowRunContext.get()
    if context is None or context.flow is None or from_command_line.get():
        return nullcontext()
    return spelling_options(context.flow.parameters.properties, switch_advice="Turn on `{}`")

"""Parsing YAML text, within limits on its size that no alias or tag can get round."""

import json
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.constructor import ConstructorError, RoundTripConstructor
from ruamel.yaml.nodes import MappingNode, Node, ScalarNode

from irmodels.errors import BadInput, Option
from storage.io.urls import redact
from storage.market.sheet import shorten

_MOST_VALUES = 200_000
_MOST_DEPTH = 30
_CHARACTERS_PER_VALUE = 64  # a longer text counts as several values
_MOST_DIGITS = 400
_MOST_PROBLEM_CHARACTERS = 120


class _DocumentTooLarge(Exception):
    """The document has too many values, or nests too deeply, once its aliases are expanded."""


class _MeasuringConstructor(RoundTripConstructor):
    """A builder of YAML values that first makes sure that the document is small."""

    def construct_document(self, node: Node) -> Any:
        _require_small(node)
        return super().construct_document(node)


# Dates stay text for the schema to parse, since it can name the line of a bad one.
_MeasuringConstructor.add_constructor("tag:yaml.org,2002:timestamp", lambda self, node: self.construct_scalar(node))


def parse_yaml(text: str, *source: str | Option) -> Any:
    """Return the YAML document, whose mappings and lists know their line numbers.

    A refusal starts with `source`, which says where the text came from: a file's name, or an option and its key.
    """
    reader = YAML()
    reader.Constructor = _MeasuringConstructor
    try:
        return reader.load(text)
    except _DocumentTooLarge:
        raise BadInput(*source, " expands to more values than any run needs. Remove its nested aliases.") from None
    except Exception as error:  # a wrong tag can end in any error at all
        raise BadInput(*source, redact(_describe_yaml_error(error, text))) from None


def plain_copy(node: Any) -> Any:
    """Copy a parsed document into Python's plain dicts, lists, numbers and strings.

    Each alias becomes a separate copy, so that overriding one currency does not change another that shares its block.
    """
    if isinstance(node, dict):
        return {_plain_key(key): plain_copy(child) for key, child in node.items()}
    if isinstance(node, list):
        return [plain_copy(child) for child in node]
    return json.loads(json.dumps(node, default=str))  # this sheds the parser's subclasses of int, float and str


def _plain_key(key: Any) -> Any:
    return plain_copy(key) if isinstance(key, int | float) else str(key)


def _require_small(document: Node) -> None:
    """Refuse a document that is too large or too deep, counting each node as often as aliases repeat it."""
    unvisited = [(document, 0)]
    value_count = 1
    while unvisited:
        node, depth = unvisited.pop()
        if isinstance(node, ScalarNode):
            value_count += len(node.value) // _CHARACTERS_PER_VALUE
            is_number = str(node.tag).endswith((":int", ":float"))
            if is_number and len(node.value) > _MOST_DIGITS:
                raise ConstructorError(problem="the number is too long", problem_mark=node.start_mark)
        else:
            value_count += len(node.value)
            unvisited += [(child, depth + 1) for child in _children(node)]

        if value_count > _MOST_VALUES or depth > _MOST_DEPTH:
            raise _DocumentTooLarge


def _children(node: Node) -> list[Node]:
    """Return a mapping's keys and values, or a sequence's elements. Whatever its tag, a collection is one of these."""
    if isinstance(node, MappingNode):
        return [child for key_and_value in node.value for child in key_and_value]
    return node.value


def _describe_yaml_error(error: Exception, text: str) -> str:
    """Return what follows the source's name in a refusal: the line, the parser's complaint, and the likely fix."""
    position = getattr(error, "problem_mark", None)
    block_start = getattr(error, "context_mark", None)  # of the bracket, quote or block that was being read
    problem = shorten(str(getattr(error, "problem", None) or type(error).__name__), _MOST_PROBLEM_CHARACTERS)

    if "\\t" in problem:
        fix = "Indent with spaces, not tabs."
    elif "escape" in problem:
        fix = "Write the path with forward slashes, or in single quotes."
    elif "duplicate" in problem:
        problem = problem.partition(" with value")[0]
        block_start = None
        fix = "Keep one of the two."
    elif "'%'" in problem or "alias" in problem:
        fix = "Put a value that starts with % or * in quotes."
    elif "'`'" in problem:
        fix = "Remove the ``` lines around the text."
    elif position and "\N{NO-BREAK SPACE}" in text:
        line = text.count("\n", 0, text.index("\N{NO-BREAK SPACE}")) + 1
        fix = f"Line {line} has a no-break space, as text copied from a web page can. Type a plain one."
    elif "too long" in problem:
        fix = "Shorten it."
    elif not position:
        problem = f"it cannot be read as YAML ({problem})"
        fix = "Check its brackets, and remove any !! tags."
    else:
        fix = "Check the indentation, colons, quotes and brackets there."

    if not position:
        return f": {problem}. {fix}"
    if block_start and block_start.line != position.line:
        problem += f" in what starts on line {block_start.line + 1}"
    return f", line {position.line + 1}: {problem}. {fix}"

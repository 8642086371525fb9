"""Builds the conversion function of a rule, and checks that every target field gets a value."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from carla_bridge.common.errors import UserError, suggestion
from carla_bridge.translation.layouts import Field, Layout
from carla_bridge.translation.rules import Stated
from carla_bridge.translation.values import Message, fitter

Convert = Callable[..., Any]
Step = tuple[str, int, str, int]
"""The source's type and version, followed by the target's type and version."""


class RuleError(Exception):
    """Raised when a rule's function raises, or returns a value that does not fit its field."""


def conversion(
    sources: Sequence[Layout], target: Layout, stated: Stated, nested: Mapping[Step, Stated]
) -> Convert:
    """Return a function that takes the source messages and returns the target message.

    stated holds the values that the rule gives for target fields; all other fields are copied.
    nested holds the one-to-one rules, which are applied to nested messages.
    """
    names = [field.name for field in target.fields]
    for name in stated:
        if name not in names:
            raise UserError(f'{target} has no field "{name}"{suggestion(name, names)}')
    copied: list[tuple[str, int]] = []
    constants: dict[str, Any] = {}
    computed: list[tuple[str, Convert]] = []
    for field in target.fields:
        try:
            if field.name not in stated:
                index, source = _source_field(field, sources, target)
                if convert_nested := _nested_conversion(source, field, nested):
                    computed.append(
                        (field.attribute, _applied_to_field(convert_nested, index, field.attribute))
                    )
                else:
                    copied.append((field.attribute, index))
            elif callable(stated[field.name]):
                computed.append(
                    (field.attribute, _checked_function(stated[field.name], field, sources))
                )
            else:
                constants[field.attribute] = fitter(field)(stated[field.name])
        except (UserError, ValueError) as error:
            raise UserError(f'{target}, field "{field.name}": {error}') from None

    def convert(*messages: Any) -> Message:
        result = Message(**constants)
        fields = vars(result)
        for name, index in copied:
            fields[name] = getattr(messages[index], name)
        for name, compute in computed:
            try:
                fields[name] = compute(*messages)
            except Exception as error:
                raise RuleError(f'{target}, field "{name}": {explain(error)}') from error
        return result

    return convert


def explain(error: Exception) -> str:
    """Return an exception's text for a log line, with its class name unless it is one of ours."""
    is_ours = isinstance(error, RuleError | UserError)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"


def _source_field(field: Field, sources: Sequence[Layout], target: Layout) -> tuple[int, Field]:
    """Return the index of the source message to copy a field from, and that source's field.

    If several sources have the field, one with the same message type as the target is preferred.
    """
    same_name = [(i, found) for i, each in enumerate(sources) if (found := each.find(field.name))]
    if not same_name:
        raise UserError("no source message has this field; give it a value in the rule")
    matches = [(i, found) for i, found in same_name if _is_same_type(found, field)]
    if not matches:
        raise UserError(
            f"it is {field.type_text} but its source is {same_name[0][1].type_text}; "
            "give it a value in the rule"
        )
    matches = [match for match in matches if sources[match[0]].type == target.type] or matches
    if len(matches) > 1:
        raise UserError("several source messages have this field; choose one in the rule")
    return matches[0]


def _is_same_type(source: Field, target: Field) -> bool:
    if (source.array, source.string_bound) != (target.array, target.string_bound):
        return False
    if isinstance(source.element, Layout) and isinstance(target.element, Layout):
        names = {layout.type.rpartition("/")[2] for layout in (source.element, target.element)}
        return len(names) == 1 or source.element == target.element
    return source.element == target.element


def _nested_conversion(
    source: Field, target: Field, nested: Mapping[Step, Stated]
) -> Convert | None:
    """Return the conversion of a nested message, or None if it can be shared as it is."""
    old, new = source.element, target.element
    if not (isinstance(old, Layout) and isinstance(new, Layout)):
        return None
    stated = nested.get((old.type, old.version, new.type, new.version), {})
    is_unchanged = old == new and not any(
        _nested_conversion(*pair, nested) for pair in zip(old.fields, new.fields, strict=True)
    )
    if is_unchanged and not stated:
        return None
    convert = conversion([old], new, stated, nested)
    return (lambda elements: list(map(convert, elements))) if target.array else convert


def _applied_to_field(convert_nested: Convert, index: int, attribute: str) -> Convert:
    return lambda *messages: convert_nested(getattr(messages[index], attribute))


def _checked_function(function: Convert, field: Field, sources: Sequence[Layout]) -> Convert:
    """Check a rule function's arguments, and wrap it so that its results must fit the field."""
    try:
        inspect.signature(function).bind(*sources)
    except TypeError:
        arguments = ", ".join(map(str, sources))
        raise UserError(f"its function must take one argument for each of {arguments}") from None
    except ValueError:
        pass  # Some built-in functions have no signature.
    fit = fitter(field)
    return lambda *messages: fit(function(*messages))

"""Checks a rule's values against their fields' types, so that no wrong value is sent unnoticed."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from numbers import Integral, Real
from types import SimpleNamespace
from typing import Any

import numpy as np

from carla_bridge.common.errors import suggestion
from carla_bridge.translation.codec import BYTE_TYPES
from carla_bridge.translation.layouts import Field, Layout
from carla_bridge.translation.rules import ZERO

Fit = Callable[[Any], Any]
_FLOAT32_MAX = float(np.finfo(np.float32).max)


class Message(SimpleNamespace):
    """A translated message, with an attribute for each field."""

    structure_needs_at_least_one_member = 0  # What ROS sends for a message without fields.


def fitter(field: Field) -> Fit:
    """Return a function that converts a value to a field's type, or raises ValueError."""
    if field.array:
        return _array(field)
    if isinstance(field.element, Layout):
        return _message(field.element)
    if field.element == "string":
        return _string(field.string_bound)
    if field.element == "bool":
        return _boolean
    if field.element.startswith("float"):
        return _real(_FLOAT32_MAX if field.element == "float32" else math.inf)
    return _integer(BYTE_TYPES.get(field.element, field.element))


def _boolean(value: Any) -> bool:
    if value is not ZERO and not (isinstance(value, Integral | np.bool_) and value in (0, 1)):
        raise ValueError(f"expected True or False, found {value!r}")
    return value is not ZERO and bool(value)


def _real(largest: float) -> Fit:
    def fit(value: Any) -> float:
        if value is ZERO:
            return 0.0
        if not isinstance(value, float | Real) or largest < abs(float(value)) < math.inf:
            raise ValueError(f"expected a number within its type's range, found {value!r}")
        return float(value)

    return fit


def _integer(type_name: str) -> Fit:
    low, high = int(np.iinfo(type_name).min), int(np.iinfo(type_name).max)

    def fit(value: Any) -> int:
        if value is ZERO:
            return 0
        is_number = isinstance(value, Real)
        if not is_number or not low <= value <= high or value != int(value):
            raise ValueError(f"expected a whole number from {low} to {high}, found {value!r}")
        return int(value)

    return fit


def _string(bound: int | None) -> Fit:
    def fit(value: Any) -> str:
        if value is ZERO:
            return ""
        if not isinstance(value, str):
            raise ValueError(f"expected text, found {value!r}")
        if bound and len(value.encode()) > bound:
            raise ValueError(f"expected at most {bound} bytes of text, found {value!r}")
        return value

    return fit


def _array(field: Field) -> Fit:
    fit_element, length, bound = fitter(replace(field, array="")), field.length, field.array_bound
    dtype = None
    if isinstance(field.element, str) and field.element != "string":
        dtype = np.dtype(BYTE_TYPES.get(field.element, field.element))

    def fit(value: Any) -> Any:
        if value is ZERO:
            value = [ZERO] * (length or 0)
        if isinstance(value, str | Mapping) or not hasattr(value, "__len__"):
            raise ValueError(f"expected a list, found {value!r}")
        if (length and len(value) != length) or (bound and len(value) > bound):
            raise ValueError(f"{len(value)} elements do not fit {field.type_text}")
        if dtype is None:
            return [fit_element(each) for each in value]
        if isinstance(value, np.ndarray):
            if value.ndim == 1 and np.can_cast(value.dtype, dtype):
                return np.ascontiguousarray(value, dtype)
            value = value.tolist()
        return np.array([fit_element(each) for each in value], dtype)

    return fit


def _message(layout: Layout) -> Fit:
    fitters = {field.attribute: fitter(field) for field in layout.fields}

    def fit(value: Any) -> Message:
        if value is ZERO:
            value = dict.fromkeys(fitters, ZERO)
        elif not isinstance(value, Mapping):
            value = {name: getattr(value, name) for name in fitters if hasattr(value, name)}
        for name in value.keys() - fitters.keys():
            raise ValueError(f'{layout.type} has no field "{name}"{suggestion(name, fitters)}')
        if missing := [name for name in fitters if name not in value]:
            raise ValueError(f"no value for {', '.join(missing)} of {layout.type}")
        return Message(**{name: fit_field(value[name]) for name, fit_field in fitters.items()})

    return fit

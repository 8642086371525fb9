"""Prepares rules for running: finds their definitions and builds their conversion functions."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from carla_bridge.translation.conversion import Convert, Step, conversion
from carla_bridge.translation.definitions import Definitions
from carla_bridge.translation.layouts import Definition
from carla_bridge.translation.rules import Rule, ServiceRule, Stated, Version


@dataclass(frozen=True)
class Translation:
    """A rule with its definitions and conversion functions.

    up and down each have one function for each target message or, for a service, one for the
    request and one for the response.
    """

    older: tuple[Version, ...]
    newer: tuple[Version, ...]
    definitions: tuple[Definition, ...]
    up: tuple[Convert, ...]
    down: tuple[Convert, ...]

    @property
    def versions(self) -> tuple[Version, ...]:
        """The older and then the newer versions, in the same order as definitions."""
        return self.older + self.newer

    @property
    def is_service(self) -> bool:
        """True if the translation was made from a ServiceRule."""
        return len(self.definitions[0].parts) > 1


def nested_steps(rules: Iterable[Rule | ServiceRule]) -> dict[Step, Stated]:
    """Return the values of the one-to-one rules, which also apply to nested messages.

    If several rules connect the same two versions, the first is used.
    """
    steps: dict[Step, Stated] = {}
    for rule in rules:
        if isinstance(rule, Rule) and len(rule.older) == len(rule.newer) == 1:
            old, new = ((each.type, each.number) for each in rule.older + rule.newer)
            # A rule from a type to itself is about its two topics, not about the type.
            if old != new:
                steps.setdefault((*old, *new), rule.up[0])
                steps.setdefault((*new, *old), rule.down[0])
    return steps


def prepare(
    rule: Rule | ServiceRule, definitions: Definitions, nested: Mapping[Step, Stated]
) -> Translation:
    """Check a rule against its definitions in both directions, and return its translation."""
    older, newer = (
        [definitions.version(each.type, each.number) for each in side]
        for side in (rule.older, rule.newer)
    )

    def direction(
        sources: list[Definition], targets: list[Definition], stated: tuple[Stated, ...]
    ) -> tuple[Convert, ...]:
        jobs = (
            ([source.parts[index] for source in sources], part)
            for target in targets
            for index, part in enumerate(target.parts)
        )
        return tuple(
            conversion(layouts, part, values, nested)
            for (layouts, part), values in zip(jobs, stated, strict=True)
        )

    up, down = direction(older, newer, rule.up), direction(newer, older, rule.down)
    return Translation(rule.older, rule.newer, (*older, *newer), up, down)

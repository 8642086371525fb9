"""The code that topics and services share: naming versions, and finding the nodes that use them."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from rclpy.node import Node

from carla_bridge import deprecated
from carla_bridge.common.errors import UserError
from carla_bridge.common.log import Log
from carla_bridge.common.versions import split_version
from carla_bridge.translation.codec import Codec
from carla_bridge.translation.failures import Failures
from carla_bridge.translation.graph import Graph
from carla_bridge.translation.layouts import Definition
from carla_bridge.translation.rules import Version
from carla_bridge.translation.settings import Settings
from carla_bridge.translation.translations import Translation


class NamedVersion:
    """A version of a topic or service with its resolved name. It is a vertex of the graph."""

    def __init__(self, name: str, version: Version, definition: Definition) -> None:
        self.name = name
        self.version = version
        self.definition = definition
        self.codecs = [Codec(part) for part in definition.parts]


P = TypeVar("P", bound=NamedVersion)


class Network(ABC, Generic[P]):
    """The base class for the set of all translated topics, or of all translated services.

    It keeps the graph of versions, and polls the ROS graph to find out which endpoints are needed.
    """

    noun: str

    def __init__(self, node: Node, settings: Settings, log: Log, failures: Failures) -> None:
        self._node = node
        self._settings = settings
        self._log = log
        self._failures = failures
        self._vertices: dict[str, P] = {}
        self._graph: Graph[P] = Graph()
        self._unnamed: list[Translation] = []
        self._seen: set[tuple[str, str]] = set()
        self._bound: set[tuple[int, str]] = set()

    def add(self, translation: Translation) -> None:
        """Add a translation. One without names is bound when its type is on the ROS graph."""
        if translation.older[0].name:
            self._bind(translation, translation.versions)
            return
        for version, definition in zip(translation.versions, translation.definitions, strict=True):
            # This raises at start-up any error that would otherwise come on binding.
            self._make_vertex("", version, definition)
        self._unnamed.append(translation)

    def listing(self) -> list[str]:
        """Return a line for each topic or service name, listing its known versions."""
        known = [(self._base_name(vertex), vertex.version) for vertex in self._vertices.values()]
        known += [(f"any {self.noun}", v) for each in self._unnamed for v in each.versions]
        numbers: dict[str, set[int]] = {}
        for name, version in known:
            numbers.setdefault(f"{name} ({version.type})", set()).add(version.number)
        return [
            f"{name}: {', '.join(map(str, sorted(versions)))}"
            for name, versions in sorted(numbers.items())
        ]

    def poll(self) -> None:
        """Read the ROS graph, and create and destroy endpoints to match it."""
        present = dict(self._names_and_types())
        seen = {(name, type_name) for name, types in present.items() for type_name in types}
        appeared, self._seen = seen - self._seen, seen
        for name, type_name in sorted(appeared):
            self._bind_unnamed_rules(name, type_name)
            self._warn_if_unknown(name)
        self._update(present)

    def _bind_unnamed_rules(self, name: str, type_name: str) -> None:
        """Apply the rules without names to a topic or service that has appeared with their type."""
        base = split_version(name)[0]
        for index, translation in enumerate(self._unnamed):
            versions = [version.named(base) for version in translation.versions]
            if (index, base) not in self._bound and any(v.type == type_name for v in versions):
                self._bound.add((index, base))
                try:
                    self._bind(translation, versions)
                except UserError as error:
                    self._log.once(f"Not translating {base}: {error}", key=base)

    def _warn_if_unknown(self, name: str) -> None:
        base, number = split_version(name)
        known = sorted(
            p.version.number for p in self._vertices.values() if self._base_name(p) == base
        )
        if known and name not in self._vertices:
            self._log.once(
                f"{name} is an unknown version ({number}) of {base} and is not translated; "
                f"the rules know {', '.join(map(str, known))}",
                key=f"unknown {self.noun} {base}",
            )

    def _bind(self, translation: Translation, versions: Sequence[Version]) -> None:
        """Add both directions of a translation to the graph, between the given named versions."""
        vertices = [
            self._vertex_for(*pair) for pair in zip(versions, translation.definitions, strict=True)
        ]
        older, newer = vertices[: len(translation.older)], vertices[len(translation.older) :]
        self._graph.add_edge(older, newer, translation.up)
        self._graph.add_edge(newer, older, translation.down)

    def _vertex_for(self, version: Version, definition: Definition) -> P:
        try:
            name = self._resolve(version.graph_name)
        except (RuntimeError, ValueError, TypeError):
            raise UserError(
                f'{version}: "{version.name}" is not a valid {self.noun} name'
            ) from None
        if name not in self._vertices:
            self._vertices[name] = self._make_vertex(name, version, definition)
            self._graph.add_vertex(self._vertices[name])
        known = self._vertices[name].version
        if (known.type, known.number) != (version.type, version.number):
            raise UserError(f"{name} cannot be both {known} and {version}; give one another name")
        return self._vertices[name]

    @staticmethod
    def _base_name(vertex: NamedVersion) -> str:
        """Return a vertex's name without its version suffix."""
        base, number = split_version(vertex.name)
        return base if number == vertex.version.number else vertex.name

    @contextmanager
    def _catching_refusal(self, vertex: NamedVersion) -> Iterator[None]:
        """Count an endpoint that the middleware refuses as a failure, so the others carry on."""
        try:
            yield
        except (RuntimeError, ValueError) as error:
            self._failures.add(vertex.name, "endpoint refused", str(error))

    def _of_other_nodes(self, endpoints: Iterable[Any], type_name: str) -> list[Any]:
        """Return the endpoints of a type that are not ours, including plain DDS programs'."""
        own_node = self._node.get_name(), self._node.get_namespace()
        return [
            each
            for each in endpoints
            if each.topic_type == type_name and (each.node_name, each.node_namespace) != own_node
        ]

    @abstractmethod
    def _resolve(self, name: str) -> str:
        """Return a name with the node's namespace and remapping applied."""

    @abstractmethod
    def _names_and_types(self) -> Iterable[tuple[str, list[str]]]:
        """Return the topics or services on the ROS graph, each with its type names."""

    @abstractmethod
    def _make_vertex(self, name: str, version: Version, definition: Definition) -> P:
        """Return a new vertex. Raise UserError if the version cannot be translated."""

    @abstractmethod
    def _update(self, present: Mapping[str, list[str]]) -> None:
        """Create and destroy endpoints, given the names and types on the ROS graph."""


deprecated.forward_old_names(__name__)

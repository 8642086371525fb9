"""Versions as vertices and translations as edges, without ROS."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from carla_bridge import deprecated

V = TypeVar("V", bound=Hashable)


@dataclass(eq=False)
class Edge(Generic[V]):
    """One direction of a translation: a function of all inputs for each output."""

    inputs: Sequence[V]
    outputs: Sequence[V]
    functions: Sequence[Callable[..., Any]]
    arrived: dict[V, Any] = field(default_factory=dict)

    def offer(self, vertex: V, value: Any) -> list[Any] | None:
        """Keep an input's latest value. Once all have come, return them and start afresh."""
        self.arrived[vertex] = value
        if len(self.arrived) < len(self.inputs):
            return None
        return [self.arrived.pop(each) for each in self.inputs]


class Graph(Generic[V]):
    """Cycles and several routes are allowed; of equally short ones, the first added wins."""

    def __init__(self) -> None:
        self._edges: dict[V, list[Edge[V]]] = {}

    def add_vertex(self, vertex: V) -> None:
        """Add a vertex, unless it is there."""
        self._edges.setdefault(vertex, [])

    def add_edge(
        self, inputs: Sequence[V], outputs: Sequence[V], functions: Sequence[Callable[..., Any]]
    ) -> None:
        """Add one direction of a translation, and its vertices."""
        edge = Edge(inputs, outputs, functions)
        for vertex in (*inputs, *outputs):
            self.add_vertex(vertex)
        for vertex in inputs:
            self._edges[vertex].append(edge)

    def propagate(self, source: V, value: Any, failed: Callable[[Exception], None]) -> dict[V, Any]:
        """Convert a value breadth first, and return what it became at each other vertex."""
        reached, queue = {source: value}, [source]
        for vertex in queue:
            for edge in self._edges[vertex]:
                if not reached.keys().isdisjoint(edge.outputs):
                    continue
                if inputs := edge.offer(vertex, reached[vertex]):
                    try:
                        outputs = [function(*inputs) for function in edge.functions]
                    except Exception as error:
                        failed(error)
                    else:
                        reached.update(zip(edge.outputs, outputs, strict=True))
                        queue += edge.outputs
        del reached[source]
        return reached

    def forget(self, vertex: V) -> None:
        """Drop a vertex's value from the merges where it waits."""
        for edge in self._edges[vertex]:
            edge.arrived.pop(vertex, None)

    def routes(self, source: V) -> dict[V, list[Edge[V]]]:
        """Return the shortest route to every vertex that a value at the source can affect."""
        routes: dict[V, list[Edge[V]]] = {source: []}
        queue = deque([source])
        while queue:
            vertex = queue.popleft()
            for edge in self._edges[vertex]:
                # A merge's way back ends at the source, and brings nothing to the other inputs.
                if source in edge.outputs:
                    continue
                for output in edge.outputs:
                    if output not in routes:
                        routes[output] = [*routes[vertex], edge]
                        queue.append(output)
        return routes


deprecated.forward_old_names(__name__)

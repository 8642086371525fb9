"""A graph with message versions as vertices and translations as edges. It does not use ROS."""

from collections import deque
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from carla_bridge import deprecated

V = TypeVar("V", bound=Hashable)


@dataclass(eq=False)
class Edge(Generic[V]):
    """One direction of a translation.

    It has one function for each output, which takes the values of all inputs. arrived holds the
    input values that are waiting for the other inputs of a merge.
    """

    inputs: Sequence[V]
    outputs: Sequence[V]
    functions: Sequence[Callable[..., Any]]
    arrived: dict[V, Any] = field(default_factory=dict)

    def offer(self, vertex: V, value: Any) -> list[Any] | None:
        """Store an input's latest value. Once every input has one, return and clear them all."""
        self.arrived[vertex] = value
        if len(self.arrived) < len(self.inputs):
            return None
        return [self.arrived.pop(each) for each in self.inputs]


class Graph(Generic[V]):
    """A directed graph of translations.

    Cycles and several routes between two vertices are allowed. Of equally short routes, the one
    that was added first is used.
    """

    def __init__(self) -> None:
        self._edges: dict[V, list[Edge[V]]] = {}

    def add_vertex(self, vertex: V) -> None:
        """Add a vertex, unless the graph already has it."""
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
        """Convert a value breadth first, and return the result at each other vertex reached.

        failed is called with the exception of each conversion that raises.
        """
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
        """Discard a vertex's value from the merges in which it waits for other inputs."""
        for edge in self._edges[vertex]:
            edge.arrived.pop(vertex, None)

    def routes(self, source: V) -> dict[V, list[Edge[V]]]:
        """Return the shortest route to every vertex that a value at the source can affect."""
        routes: dict[V, list[Edge[V]]] = {source: []}
        queue = deque([source])
        while queue:
            vertex = queue.popleft()
            for edge in self._edges[vertex]:
                # The reverse edge of a merge leads back to the source. It is never run for the
                # source's values, so it is no route to the merge's other inputs.
                if source in edge.outputs:
                    continue
                for output in edge.outputs:
                    if output not in routes:
                        routes[output] = [*routes[vertex], edge]
                        queue.append(output)
        return routes


deprecated.forward_old_names(__name__)

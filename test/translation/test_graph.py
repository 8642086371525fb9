"""Tests of how values propagate through the graph, without ROS. A1 is topic A at version 1."""

import random

import networkx
import pytest

from carla_bridge.translation.graph import Graph


class Paths:
    """A graph whose values spell out the route that they took."""

    def __init__(self, *links):
        self.graph, self.written = Graph(), []
        for link in links:
            older, newer = (side.split() for side in link.split("="))
            for inputs, outputs in ((older, newer), (newer, older)):
                self.graph.add_edge(inputs, outputs, [self._writer(name) for name in outputs])

    def _writer(self, name):
        def write(*values):
            self.written.append(name)
            return f"{name}({' '.join(values)})"

        return write

    def send(self, source, value=None):
        self.written.clear()
        reached = self.graph.propagate(source, value or source.lower(), pytest.fail)
        assert sorted(self.written) == sorted(reached), "a vertex was written twice"
        return reached


def test_one_way_translation():
    graph = Graph()
    graph.add_edge(["A1"], ["A4"], [lambda value: [value[0] + 4]])
    graph.add_vertex("A1")  # Which must not forget its edge.
    source = [3]
    assert graph.propagate("A1", source, pytest.fail) == {"A4": [7]}
    assert source == [3]
    assert graph.propagate("A4", [7], pytest.fail) == {}


def test_a_cycle_reaches_each_vertex_once():
    paths = Paths("1=2", "2=3", "3=4", "1=3", "1=5", "5=6")
    expected = {"2": "2(x)", "3": "3(x)", "5": "5(x)", "4": "4(3(x))", "6": "6(5(x))"}
    assert paths.send("1", "x") == expected


def test_merge_and_split():
    paths = Paths("A1 B1 = A2", "B1 = C1 D1", "A2 = A3")
    assert paths.send("B1") == {"C1": "C1(b1)", "D1": "D1(b1)"}
    assert paths.send("A1") == {"A2": "A2(a1 b1)", "A3": "A3(A2(a1 b1))"}
    assert paths.send("A1") == {}
    assert set(paths.send("A3")) == {"A1", "B1", "C1", "D1", "A2"}


def test_three_topics_merge_into_two_and_split_into_three():
    paths = Paths("A1 B1 C1 = A2 B2", "A2 B2 = A3 B3 C3")
    for start, end in ("13", "31"):
        assert paths.send(f"B{start}", "b") == paths.send(f"A{start}", "a") == {}
        middle = {"A2": "A2(a b c)", "B2": "B2(a b c)"}
        ends = {f"{name}{end}": f"{name}{end}(A2(a b c) B2(a b c))" for name in "ABC"}
        assert paths.send(f"C{start}", "c") == middle | ends


def test_branches_of_unequal_length():
    paths = Paths("A1 B1 = A2 B4", "A2 = A3", "A3 = A4", "A4 B4 = A5")
    assert paths.send("B1") == {}
    reached = paths.send("A1")
    assert set(reached) == {"A2", "A3", "A4", "B4", "A5"}
    assert reached["A5"] == "A5(A4(A3(A2(a1 b1))) B4(a1 b1))"
    assert set(paths.send("A3")) == {"A2", "A4"}
    assert paths.send("B4") == {
        "A1": "A1(A2(a3) b4)",
        "B1": "B1(A2(a3) b4)",
        "A5": "A5(A4(a3) b4)",
    }


def test_a_merge_takes_the_latest_value_unless_it_was_forgotten():
    paths = Paths("A1 B1 = A2")
    paths.send("A1", "first")
    paths.send("A1", "second")
    assert paths.send("B1") == {"A2": "A2(second b1)"}
    paths.send("A1")
    paths.graph.forget("A1")
    assert paths.send("B1") == {}


def test_a_failing_conversion_does_not_block_the_other_routes():
    graph, errors = Graph(), []
    graph.add_edge([1], [3], [lambda value: 1 / value])
    graph.add_edge([1], [2], [str])
    graph.add_edge([2], [3], [len])
    assert graph.propagate(1, 0, errors.append) == {2: "0", 3: 1}
    assert [type(error) for error in errors] == [ZeroDivisionError]


@pytest.mark.parametrize("seed", range(20))
def test_values_take_shortest_paths(seed):
    reference = networkx.gnm_random_graph(9, random.Random(seed).randint(6, 16), seed)
    paths = Paths(*(f"{a}={b}" for a, b in reference.edges))
    for source in (vertex for vertex in reference if reference.degree[vertex]):
        hops = {int(name): value.count("(") for name, value in paths.send(str(source)).items()}
        assert hops | {source: 0} == networkx.single_source_shortest_path_length(reference, source)

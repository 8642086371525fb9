"""Offers a server's service in each other version that has clients."""

import contextlib
import importlib
import math
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from rclpy.serialization import deserialize_message, serialize_message

from carla_bridge.common.errors import UserError
from carla_bridge.translation.aliases import service_type
from carla_bridge.translation.conversion import explain
from carla_bridge.translation.definitions import Definitions, archived_type
from carla_bridge.translation.layouts import Definition
from carla_bridge.translation.network import NamedVersion, Network
from carla_bridge.translation.rules import Version

REQUEST, RESPONSE = 0, 1


class Service(NamedVersion):
    """A version of a service, with the translator's endpoint on it.

    If this version has a server, client is the translator's client of it. If only another version
    has one, proxy is the service that the translator offers here, and server is that other version.
    """

    def __init__(self, name: str, version: Version, definition: Definition) -> None:
        super().__init__(name, version, definition)
        self.type = service_type(_compiled_type(definition), version.type)
        self.client: Any = None
        self.proxy: Any = None
        self.server: Service | None = None
        self.calls: dict[Any, Call] = {}
        """The calls that this version's server has not answered yet, by future."""


@dataclass(frozen=True)
class Call:
    """A forwarded request that is waiting for its response."""

    caller: Service
    header: Any
    deadline: float


class Services(Network[Service]):
    """The set of all translated services.

    Each edge of the graph has two functions: one for the request and one for the response.
    """

    noun = "service"

    def _resolve(self, name: str) -> str:
        return str(self._node.resolve_service_name(name))

    def _names_and_types(self) -> Iterable[tuple[str, list[str]]]:
        return list(self._node.get_service_names_and_types())

    def _make_vertex(self, name: str, version: Version, definition: Definition) -> Service:
        return Service(name, version, definition)

    def _update(self, present: Mapping[str, list[str]]) -> None:
        used = [service for service in self._vertices.values() if service.name in present]
        served = {each for each in used if self._has_dds_writer(each, "rr{}Reply", "Response")}
        called = {each for each in used if self._has_dds_writer(each, "rq{}Request", "Request")}
        wanted = {}
        for service in self._vertices.values():
            if service not in served and (service in called or service.proxy):
                wanted[service] = self._only_server(service, served)
        for service in self._vertices.values():
            with self._catching_refusal(service):
                self._update_client(service, service in wanted.values())
        for service in self._vertices.values():
            server = wanted.get(service)
            # A caller that found the proxy before we found the server would lose its request.
            is_ready = server and server.client and server.client.service_is_ready()
            with self._catching_refusal(service):
                self._update_proxy(service, server if is_ready else None)
            reason = f"gave no answer in {self._settings.service_timeout:g} s"
            self._drop_calls(service, time.monotonic(), reason)

    def _has_dds_writer(self, service: Service, topic: str, part: str) -> bool:
        """Return True if another node has a writer on one of the DDS topics behind a service.

        Humble cannot count servers or clients directly. A server writes replies, and a client
        writes requests.
        """
        package, _, name = service.version.type.split("/")
        writers = self._node.get_publishers_info_by_topic(topic.format(service.name), True)
        return bool(self._of_other_nodes(writers, f"{package}::srv::dds_::{name}_{part}_"))

    def _only_server(self, service: Service, served: set[Service]) -> Service | None:
        """Return the version that has a server for a service, or None unless exactly one has."""
        servers = [each for each in self._graph.routes(service) if each in served]
        if len(servers) > 1:
            names = " and ".join(sorted(each.name for each in servers))
            self._log.once(
                f"Servers on several versions, {names}; not translating until one is left"
            )
        return servers[0] if len(servers) == 1 else None

    def _update_client(self, server: Service, is_needed: bool) -> None:
        if is_needed and not server.client:
            server.client = self._node.create_client(server.type, server.version.graph_name)
        elif server.client and not is_needed:
            self._drop_calls(server, math.inf, "is no longer the only server")
            self._node.destroy_client(server.client)
            server.client = None

    def _update_proxy(self, service: Service, server: Service | None) -> None:
        """Offer a proxy that forwards to server, or destroy the proxy if server is None."""
        if server and not service.proxy:
            service.proxy = self._node.create_service(
                service.type, service.version.graph_name, lambda request, _: request
            )
            # rclpy passes the callback's result, here the request, to send_response with the
            # caller's header. Replacing that method lets the response be sent later or never.
            service.proxy.send_response = partial(self._forward, service)
            self._log.info(f"Offering {service.name} for {server.name}")
        elif service.proxy and not server:
            self._node.destroy_service(service.proxy)
            service.proxy = None
            self._log.info(f"No longer offering {service.name}")
        service.server = server

    def _forward(self, caller: Service, request: Any, header: Any) -> None:
        """Translate a request that a proxy has received, and send it to the server."""
        server = caller.server
        if server is None:
            self._failures.add(caller.name, "call dropped", "the server has gone")
            return
        try:
            future = server.client.call_async(self._convert(request, caller, server, REQUEST))
        except Exception as error:
            self._failures.add(caller.name, "request not translated", explain(error))
            return
        deadline = time.monotonic() + self._settings.service_timeout
        server.calls[future] = Call(caller, header, deadline)
        future.add_done_callback(partial(self._return_response, server))

    def _return_response(self, server: Service, future: Any) -> None:
        """Translate a server's response, and send it to the caller through the proxy."""
        call = server.calls.pop(future, None)
        if call is None:
            return
        name, proxy = call.caller.name, call.caller.proxy
        if proxy is None:
            self._failures.add(name, "call dropped", "the answer came after the proxy had gone")
            return
        try:
            response = self._convert(future.result(), server, call.caller, RESPONSE)
            type(proxy).send_response(proxy, response, call.header)
        except Exception as error:
            self._failures.add(name, "response not delivered", explain(error))

    def _drop_calls(self, server: Service, due: float, reason: str) -> None:
        """Give up on a server's calls whose deadline is at or before the monotonic time due."""
        for future, call in list(server.calls.items()):
            if call.deadline <= due:
                del server.calls[future]
                server.client.remove_pending_request(future)
                self._failures.add(call.caller.name, "call dropped", f"{server.name} {reason}")

    def _convert(self, message: Any, source: Service, target: Service, part: int) -> Any:
        value = source.codecs[part].decode(serialize_message(message))
        for edge in self._graph.routes(source)[target]:
            value = edge.functions[part](value)
        target_type = (target.type.Request, target.type.Response)[part]
        return deserialize_message(bytes(target.codecs[part].encode(value)), target_type)


def _compiled_type(definition: Definition) -> Any:
    """Return an installed service type with the definition's fields. rclpy has no raw services."""
    installed, archived = Definitions(), archived_type(definition.type, definition.version)
    for type_name in (definition.type, archived):
        if installed.file(type_name) and installed.read(type_name).parts == definition.parts:
            package, _, name = type_name.split("/")
            with contextlib.suppress(ImportError, AttributeError):
                return getattr(importlib.import_module(f"{package}.srv"), name)
    raise UserError(
        f"version {definition.version} of {definition.type} is not compiled, which a service "
        f"needs: build and source {archived.partition('/')[0]}"
    )

"""Start-up checks that the type supports copied by aliases.py work with the installed ROS."""

from rcl_interfaces.srv import ListParameters
from rclpy.serialization import serialize_message
from sensor_msgs.msg import JointState

from carla_bridge.common.errors import UserError
from carla_bridge.common.runtime.hidden_node import LATCHED, hidden_node
from carla_bridge.common.runtime.middleware import loaded_middleware
from carla_bridge.common.self_checks import failure_of, require
from carla_bridge.translation.aliases import raw_message_type, service_type

_MESSAGE, _SERVICE = "self_check/msg/Sample", "self_check/srv/Sample"


def check_message_alias() -> None:
    """Raise unless raw bytes pass unchanged through a topic whose type has a made-up name."""
    sent, received = serialize_message(JointState(name=["a", "bc"])), list[bytes]()
    with hidden_node() as node:
        alias, name = raw_message_type(_MESSAGE), node.private_name
        subscription = node.create_subscription(alias, name, received.append, LATCHED, raw=True)
        node.create_publisher(alias, name, LATCHED).publish(sent)
        node.spin_until(lambda: received, "a message does not arrive")
        node.spin_until(lambda: node.get_publishers_info_by_topic(name), "no publisher appears")
        announced = node.get_publishers_info_by_topic(name)[0].topic_type
        with subscription.handle:
            require(
                subscription.handle.take_message(alias, True) is None, "a message arrives twice"
            )
    require(announced == _MESSAGE, f"a type keeps its old name, {announced}")
    require(received[0][4 : len(sent)] == sent[4:], "a message arrives changed")


def check_service_alias() -> None:
    """Raise unless a service whose type has a made-up name can be called."""

    def echo(request: ListParameters.Request, reply: ListParameters.Response) -> object:
        reply.result.names = request.prefixes
        return reply

    with hidden_node() as node:
        alias, name = service_type(ListParameters, _SERVICE), node.private_name
        node.create_service(alias, name, echo)
        client = node.create_client(alias, name)
        node.spin_until(client.service_is_ready, "no service appears")
        future = client.call_async(ListParameters.Request(prefixes=["a", "bc"]))
        node.spin_until(future.done, "a call is not answered")
        announced = dict(node.get_service_names_and_types()).get(name)
    require(announced == [_SERVICE], f"a type keeps its old name, {announced}")
    require(list(future.result().result.names) == ["a", "bc"], "an answer arrives changed")


def require_aliases(*, for_services: bool) -> None:
    """Raise UserError unless type aliases work for topics and, if asked, for services.

    There is no fallback, as aliases are the only way to use two versions of a type in one process.
    """
    checks = {"topics": check_message_alias}
    checks |= {"services": check_service_alias} if for_services else {}
    for noun, check in checks.items():
        if reason := failure_of(check, may_crash=True):
            raise UserError(
                f"The translator cannot translate {noun} with this ROS release and "
                f"{loaded_middleware()[0]}, as it cannot rename their types: {reason}. "
                "It is known to work on Jazzy and Kilted with Fast DDS"
            )

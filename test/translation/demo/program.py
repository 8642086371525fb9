"""An ordinary node that uses whichever demo_msgs it finds. Each argument is a job, in JSON."""

import json
import sys

import rclpy
from demo_msgs import msg, srv

from carla_bridge.common.versions import versioned_name
from carla_bridge.tools.ros_commands.messages import plain


def report(label, message):
    print(json.dumps([label, plain(message, None)]), flush=True)


def publish(name, message_type, fields):
    message_type = getattr(msg, message_type)
    if "tags" in fields:
        fields["tags"] = [msg.Tag(**tag) for tag in fields["tags"]]
    publisher = node.create_publisher(message_type, versioned_name(name, message_type), 10)
    when(publisher.get_subscription_count, lambda: publisher.publish(message_type(**fields)))


def subscribe(name, message_type):
    message_type = getattr(msg, message_type)
    node.create_subscription(
        message_type, versioned_name(name, message_type), lambda m: report(name, m), 10
    )


def serve(name):
    def add(request, response):
        report(name, request)
        response.total = request.a + getattr(request, "b", 0) + 1
        return response

    node.create_service(srv.Add, versioned_name(name, srv.Add), add)


def call(name, requests):
    client = node.create_client(srv.Add, versioned_name(name, srv.Add))

    def send(future=None):
        if future:
            report(name, future.result())
        if requests:
            client.call_async(srv.Add.Request(**requests.pop(0))).add_done_callback(send)

    when(client.service_is_ready, send)


def when(condition, action):
    def poll():
        if condition():
            timer.cancel()
            action()

    timer = node.create_timer(0.05, poll)


rclpy.init(args=[])
node = rclpy.create_node("program", start_parameter_services=False)
for job, *arguments in map(json.loads, sys.argv[1:]):
    globals()[job](*arguments)
rclpy.spin(node)

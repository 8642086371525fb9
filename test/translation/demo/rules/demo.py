"""The rule templates of new-version, filled in. Without names, they apply to every use."""

from carla_bridge.translation import ZERO, Rule, ServiceRule, Version


def step(name):
    return Version(f"demo_msgs/{name}", 0), Version(f"demo_msgs/{name}", 1)


def rules():
    return [
        Rule(*step("msg/Tag"), up={"weight": 0.5}),
        Rule(*step("msg/Grown"), up={"position": [1, 2, 3]}),
        Rule(
            *step("msg/Shrunk"),
            up={"metres": lambda old: old.millimetres / 1000},
            down={"millimetres": lambda new: round(new.metres * 1000), "samples": [0.25] * 40},
        ),
        ServiceRule(
            *step("srv/Add"),
            request_up={"b": 0},
            request_down={"a": lambda new: new.a + new.b},
            response_up={"width": 32},
            response_down={"workings": ZERO},
        ),
    ]

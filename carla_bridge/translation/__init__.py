"""The translator between message versions. Rule files import what they need from here."""

from carla_bridge.translation.rules import ZERO, Rule, ServiceRule, Version

__all__ = ["ZERO", "Rule", "ServiceRule", "Version"]

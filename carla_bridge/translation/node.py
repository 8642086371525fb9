"""The translator's ROS node."""

from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from carla_bridge.common.log import Log
from carla_bridge.common.runtime.ros_parameters import as_parameter_values, given_parameters
from carla_bridge.translation.alias_checks import require_aliases
from carla_bridge.translation.failures import Failures
from carla_bridge.translation.loading import find_sources, load
from carla_bridge.translation.services import Services
from carla_bridge.translation.settings import RuleArguments, Settings
from carla_bridge.translation.topics import Topics


class Translator(Node):
    """The node that loads the rules and translates the topics and services that are in use."""

    def __init__(self) -> None:
        # Parameters are read once, and every idle service would add to each message's latency.
        super().__init__(
            "translator",
            automatically_declare_parameters_from_overrides=True,
            start_parameter_services=False,
        )
        log = Log(self.get_logger())
        # This comes first, as Kilted calls destroy_node even if the rest of __init__ raises.
        self._failures = Failures(log)
        values = as_parameter_values(given_parameters(self))
        settings, arguments = Settings().updated(values), RuleArguments(values)
        sources = find_sources(settings.rules, defaults=settings.default_rules)
        translations = load(sources, parameters=arguments.get, warn=log.warn)
        arguments.refuse_unknown()

        require_aliases(for_services=any(each.is_service for each in translations))
        topics = Topics(self, settings, log, self._failures)
        services = Services(self, settings, log, self._failures)
        for translation in translations:
            (services if translation.is_service else topics).add(translation)
        for network in (topics, services):
            lines = "".join(f"\n  {line}" for line in network.listing())
            log.info(f"Versions of {network.noun}s:{lines or ' none'}")

        def poll() -> None:
            topics.poll()
            services.poll()

        # A paused simulation must not stop the polling.
        self.create_timer(settings.poll_period, poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        log.info(f"Translating with {len(translations)} rules")

    def destroy_node(self) -> None:
        """Log the totals of the failures, and destroy the node."""
        self._failures.report()
        super().destroy_node()

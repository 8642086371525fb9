"""Everything between a finished message and the middleware: names, QoS, buffering, encoding."""

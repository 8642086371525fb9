"""carla-bridge evaluate: scores a driving stack from the bridge's topics.

The runner package starts the processes, and the reports package writes the results.
"""

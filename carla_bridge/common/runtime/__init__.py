"""What the process of any node needs: starting up, running callbacks and shutting down."""

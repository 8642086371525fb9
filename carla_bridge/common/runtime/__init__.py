"""How a node's process is started, served and ended, whichever node it is."""

"""The controller: it starts, watches and stops the nodes, and takes no part in decisions."""

"""Jobs that give no result folder: check an installation or a policy, decode a recording."""

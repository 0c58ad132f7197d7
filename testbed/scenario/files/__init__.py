"""Load a scenario with the files and classes that it names, and save it in a result folder."""

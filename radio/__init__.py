"""Band plan, slot timing, physical layers, detector theory, and models of channels and traffic.

Nothing here is public: scenarios set all of it.
"""

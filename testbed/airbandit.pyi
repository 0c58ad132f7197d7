# Installed as airbandit-stubs, since a lone module has no other way to offer its types.
from policies import *  # noqa: F403
from testbed import *  # noqa: F403

__version__: str

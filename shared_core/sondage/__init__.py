"""Ground-penetrating radar for archaeology: from field files to depth slices on the map."""

import lazy_loader

# The public names are in __init__.pyi. They load on first use, so that `sondage --help` is quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

__version__ = "0.1.0"

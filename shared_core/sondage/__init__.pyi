from . import attributes, gridding, imaging, maps, picking, positioning, processing, progress
from .errors import Cancelled, InputError, SondageError, SondageWarning

__version__: str
__all__ = [
    "Cancelled",
    "InputError",
    "SondageError",
    "SondageWarning",
    "attributes",
    "gridding",
    "imaging",
    "maps",
    "picking",
    "positioning",
    "processing",
    "progress",
]

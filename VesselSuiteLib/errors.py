"""The one family of errors that bad input raises. Each message names the cause and the remedy."""


class VesselSuiteError(Exception):
    """Base of every error that a user can put right."""


class InputError(VesselSuiteError, ValueError):
    """An image, a file or a parameter cannot be used."""


class SeedError(InputError):
    """A given point is outside the image or in no vessel."""


class NoRouteError(VesselSuiteError):
    """No vessel joins the two points."""


class Cancelled(VesselSuiteError):
    """Raised by a progress callback to stop the work."""

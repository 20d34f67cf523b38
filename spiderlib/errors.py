"""The errors that spiderlib raises on purpose."""


class InputError(ValueError):
    """A value, a model or a study file is wrong. The message names the cause."""


class ImpossibleError(InputError):
    """Each parameter is valid, but no spider or crowd has them all."""


class RefusedError(InputError):
    """The model exists, but this method does not cover it, or it is too large."""


class ConvergenceError(RuntimeError):
    """An exact solve could not vouch for its digits."""

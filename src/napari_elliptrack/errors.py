"""What the product raises and warns about when the input, not the code, is at fault."""


class ElliptrackError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""


class ElliptrackWarning(UserWarning):
    """Something was assumed, degraded or left out, and the user should know."""

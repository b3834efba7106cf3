"""The one exception that means "this is for the user to fix"."""


class Refusal(Exception):
    """Input, settings or surroundings that cannot be used. The message gives the cause and, if it can, the remedy."""

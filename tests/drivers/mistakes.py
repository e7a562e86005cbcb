from loopwright.drivers.settings import validate


def mistakes_in(kind, table):
    """What a user is told of a table that is named "it", a line for each mistake."""
    mistakes = []
    validate(kind, table, "it", mistakes)
    return "\n".join(map(" ".join, mistakes))

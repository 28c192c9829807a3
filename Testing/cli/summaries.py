"""Reading what a command prints."""


def summary(out):
    return {line[:15].strip(): line[16:] for line in out.splitlines()}

"""Work for the tests of the workers, which must be able to import it."""

import os


def square_or_die(item):
    """Logs each attempt. A negative number always kills its process, and 3 does so once."""
    number, folder = item
    log = folder / f"{number}.log"
    first = not log.exists()
    with log.open("a") as file:
        file.write(f"{os.getpid()}\n")
    if number < 0 or (number == 3 and first):
        os._exit(1)
    return number**2

"""The command, on a mount whose reads fail in passing: python read_errors.py FOLDER SEED WORD..."""

import collections
import errno
import os
import random
import sys

from pricecube.cli.main import console

_SHARE = 0.1  # of the reads
_MOST_IN_A_ROW = 2  # of one path


def fail_reads(folder, dice):
    """Python audits every opening and listing, whichever library asks for it."""
    in_a_row = collections.Counter()

    def audit(event, arguments):
        is_read = event == "open" and arguments[2] & os.O_ACCMODE == os.O_RDONLY
        if not (is_read or event in ("os.listdir", "os.scandir")):
            return
        if not (path := str(arguments[0])).startswith(folder):
            return
        in_a_row[path] = (in_a_row[path] + 1) * (in_a_row[path] < _MOST_IN_A_ROW and dice.random() < _SHARE)
        if in_a_row[path]:
            number = dice.choice([errno.EIO, errno.ESTALE])
            os.write(2, f"injected {errno.errorcode[number]}\n".encode())
            raise OSError(number, os.strerror(number), path)

    sys.addaudithook(audit)


if __name__ == "__main__":
    fail_reads(sys.argv.pop(1), random.Random(sys.argv.pop(1)))
    console()

import io
import json
import subprocess
import sys

import numpy as np

from spaghettilens._cli.output import reporting, say


def test_what_libraries_and_their_children_print_stays_off_standard_output():
    script = (
        "import os; from spaghettilens._cli.output import reporting\n"
        "with reporting(True, []) as report:\n"
        "    print('chatter'); os.write(1, b'more'); report.ok('a', {})"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True)
    assert json.loads(done.stdout) == {"name": "a", "status": "ok"}
    assert b"chatter" in done.stderr


def test_rows_are_strict_json_whatever_happens(capsys):
    with reporting(True, []) as report:
        report.attempt("odd", lambda: {"values": np.array([np.nan, 2]), "count": np.int64(3)})
        report.attempt("broken", lambda: 1 / 0)
    odd, broken = map(json.loads, capsys.readouterr().out.splitlines())
    assert odd == {"name": "odd", "status": "ok", "values": [None, 2], "count": 3}
    assert ("ZeroDivisionError" in broken["message"], report.exit_status) == (True, 1)


def test_any_terminal_can_show_any_name():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii", newline="\n")
    say("Küng\x1b[2J 1.2″", stream)
    assert stream.buffer.getvalue() == b'K\\xfcng [2J 1.2"\n'

"""Runs in AUTO's own environment: for each line of constants on standard input, one run through AUTO's Python layer.

The layer compiles the model when needed, runs the executable, and parses its output.
"""

import contextlib
import json
import sys

import auto

if __name__ == "__main__":
    branch = None
    for line in sys.stdin:
        with open("c.model", "w") as constants:
            constants.write(json.loads(line))
        with contextlib.redirect_stdout(sys.stderr):
            if "IRS=0" in line:
                branch = auto.run(e="model", c="model")
            else:
                auto.run(e="model", c="model", s=branch)
        print("done", flush=True)

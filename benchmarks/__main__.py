"""python -m benchmarks [auto] [delay] [start] [maps] [growth] [first]"""

import sys

from benchmarks import continuation, growth, maps

PARTS = {
    "auto": continuation.against_auto,
    "delay": continuation.delay_model,
    "start": continuation.start_up,
    "maps": maps.stability_maps,
    "growth": growth.growth,
    "first": growth.first_run,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()

"""python -m benchmarks [auto] [delay] [start] [simulation] [orbits] [maps] [growth] [large] [first]"""

import sys

from benchmarks import continuation, first_run, growth, maps, simulation

PARTS = {
    "auto": continuation.against_auto,
    "delay": continuation.delay_model,
    "start": continuation.start_up,
    "simulation": simulation.against_roadrunner,
    "orbits": simulation.orbit_diagram,
    "maps": maps.stability_maps,
    "growth": growth.growth,
    "large": growth.large_models,
    "first": first_run.first_run,
}

if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(PARTS):
        sys.exit(__doc__)
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()

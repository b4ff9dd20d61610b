"""libRoadRunner's side of the simulation benchmark, run in its own environment.

The first line of input is the job. For each further line it does the work, and prints the time and the values.
"""

import json
import sys
import time

import roadrunner

if __name__ == "__main__":
    job = json.loads(input())
    runner = roadrunner.RoadRunner(job["file"])
    runner.integrator.relative_tolerance, runner.integrator.maximum_num_steps = 1e-10, 10**7
    for _ in sys.stdin:
        began, rows = time.process_time(), []
        for values in job["runs"]:
            runner.reset()
            for name, value in values.items():
                runner[name] = value
            rows.append(runner.simulate(0, job["end"], job["points"], [job["state"]]))
        seconds = time.process_time() - began
        print(json.dumps([seconds, [row[:, 0].tolist() for row in rows]]), flush=True)

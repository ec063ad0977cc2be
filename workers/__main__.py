"""Runs the worker that a command starts for itself.

The URLs come from the environment, since other users can read a command line.
"""

import os
import sys

from stopmargin.models.errors import ServerError
from stopmargin.workers.logs import log_as_json
from stopmargin.workers.serve import serve

if __name__ == "__main__":
    log_as_json("worker")
    try:
        serve(
            os.environ["STOPMARGIN_DATABASE_URL"],
            os.environ["STOPMARGIN_BROKER_URL"],
            processes=int(sys.argv[1]),
            simulates=sys.argv[2] == "simulates",
        )
    except ServerError:  # its cause has been logged
        sys.exit(3)

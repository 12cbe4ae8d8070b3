"""Make the stock folders of the operating models that start in 2023, from the real data."""

import argparse
import sys
from pathlib import Path

from mse import devices
from mse.errors import InputError
from mse.workflows.reproduce.gulf.files import FOLDER, SEASONS
from mse.workflows.reproduce.gulf.models import write_model

if __name__ == "__main__":
    parser = argparse.ArgumentParser("python -m mse.workflows.reproduce.gulf", description=__doc__)
    parser.add_argument("data", type=Path, help=f"the folder that holds {FOLDER}/")
    parser.add_argument("output", type=Path, help="where to write the two stock folders")
    given = parser.parse_args()
    devices.select("cpu")
    try:
        for season in SEASONS:
            print(f"Wrote {write_model(given.data, season, given.output)}.")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)

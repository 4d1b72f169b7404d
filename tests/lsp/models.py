"""The files that ship with the project, as inputs."""

import os

from tests.cli.support import ROOT

MODELS = sorted([*ROOT.glob("ta_specs/**/*.ta"), *ROOT.glob("ta_specs/**/*.protocol"), *ROOT.glob("examples/**/*.ta")])
#: A factor for the number of random cases.
EFFORT = int(os.environ.get("TACHECK_EDITING_EFFORT", "1"))
